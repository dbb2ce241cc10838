"""The rows of a network file as links. The header, where there is one, says what they hold."""

from __future__ import annotations

import re
from itertools import islice
from statistics import mode
from typing import Any, NamedTuple

from equilibrium.formulas.numerals import shortest
from refugenet.formats.text import line_runs, listing, refuse, warn
from refugenet.formats.tntp.file import FACTORS, File, cells_of, node_in, number_in

_NAMES = {
    "tail": r"(?:init(?:ial)?|tail|from|start)(?: ?node)?(?: id)?|a ?node",
    "head": r"(?:term(?:inal)?|head|to|end)(?: ?node)?(?: id)?|b ?node",
    "capacity": r"(?:total )?cap(?:acity)?",
    "length": r"len(?:gth)?|dist(?:ance)?",
    "free-flow time": r"free ?flow(?: ?travel)?(?: ?time)?|fftt?|ff? ?time|time|t0",
    "b": r"(?:bpr )?(?:b|alpha)",
    "power": r"(?:bpr )?(?:power|beta)",
    "speed": r"(?:ff |free ?flow )?speed(?: ?limit)?",
    "toll": r"tolls?",
    "other": r"(?:link ?)?(?:type|id)|critical speed|lanes",
}
"""The columns in their usual order, and how headers spell them."""
_USUAL = list(_NAMES)[:-1]
_NEEDED = ("tail", "head", "capacity", "free-flow time", "b", "power")
_ENDLESS = ("inf", "infinity")
_PHRASE = re.compile(rf"(?:{'|'.join(_NAMES.values())})(?![^\s])|\S+")


class Links(NamedTuple):
    entries: list[dict[str, Any]]
    lines: list[int]
    tolled: int


def read_links(net: File) -> Links:
    links, lines, position, tolled = [], [], 0, 0
    connectors: list[int] = []
    layout = _Layout(net)
    for position, (line, text) in enumerate(net.rows(), 1):
        try:
            given = layout.cells(text)
            if _is_mere_connector(given):
                given["free-flow time"] = "0"
                connectors.append(line)
            tail, head, cost = node_in(given["tail"]), node_in(given["head"]), _cost(given)
        except ValueError as error:
            net.fault(line, error)
            continue
        if tail == head:
            warn(net.at(line), f"link {position} ends where it starts, so it is left out")
        else:
            links.append({"id": position, "from": tail, "to": head, "cost": cost})
            lines.append(line)
            tolled += "toll_factor" in cost
    if connectors:
        cause = "a link of no length whose free-flow time is blank or inf is read as taking no time"
        warn(f"{net.path}, {line_runs(connectors)}", cause)
    if (stated := net.tag("NUMBER OF LINKS", position)) != position and not net.problems:
        warn(net.path, f"<NUMBER OF LINKS> is {stated:,.0f}, but the file has {position:,}")
    return Links(links, lines, tolled)


class _Layout:
    """Which cell of a row holds what."""

    def __init__(self, net: File) -> None:
        self.sample = [text for _, text in islice(net.rows(), 100)]
        self.width = mode([len(cells_of(text)) for text in self.sample] or [0])
        self.positions = {name: position for position, name in enumerate(_USUAL)}
        for line, text in net.heading():
            words = _words(text)
            if len(set(map(_column_named, words)).intersection(_USUAL)) >= 4:
                self.follow(words, net.at(line))
                break

    def follow(self, header: list[str], source: str) -> None:
        """In a header of the usual order, a name that is not known stands for the usual column."""
        names = list(map(_column_named, header))
        known = {name: names.index(name) for name in _USUAL if name in names}
        widths = {len(_between_tabs(text)) for text in self.sample}
        fits = len(header) == self.width or self.width < max(widths, default=0) <= len(header)
        if fits:
            self.width = len(header)
        if known.items() <= self.positions.items():
            others = {at for at, name in enumerate(names) if name and name not in known}
            self.positions = {n: at for n, at in self.positions.items() if at not in others}
        elif not fits and sorted(known.values()) != list(known.values()):
            cause = f"the header has {len(header)} names for {self.width} columns"
            refuse(source, f"{cause}, in an unusual order; give each column one name")
        elif fits and (missing := [name for name in _NEEDED if name not in known]):
            cause = f"the header names no column for {', '.join(missing)}"
            strangers = [word for word, name in zip(header, names, strict=True) if not name]
            refuse(source, cause + (f"; rename {listing(strangers)}" if strangers else ""))
        elif fits:
            self.positions = known

    def cells(self, text: str) -> dict[str, str]:
        """Two tabs hold a blank cell where one is missing; else they only line the columns up."""
        cells = cells_of(text)
        if len(cells) < self.width and len(cells) < len(_between_tabs(text)) <= self.width:
            cells = _between_tabs(text)
        given = {name: cells[at] for name, at in self.positions.items() if at < len(cells)}
        if not given.keys() >= set(_NEEDED):
            raise ValueError(f"a link needs at least these columns: {', '.join(_USUAL[:7])}")
        return given


def _column_named(word: str) -> str:
    return next((name for name, spelt in _NAMES.items() if re.fullmatch(spelt, word)), "")


def _words(header: str) -> list[str]:
    """The names in a header, where single spaces may stand both between and within them."""
    parts = re.split(r"\s*[\t;,]\s*| {2,}", header.strip("~;, \t"))
    words: list[str] = []
    for part in filter(None, parts):
        # An underscore binds more tightly than a space, so a name that has one is a whole name.
        runs = [(re.sub("[_-]", " ", run), "_" in run) for run in re.split(r"(\S*_\S*)", part)]
        pieces = [w for run, whole in runs for w in ([run] if whole else _PHRASE.findall(run))]
        is_one_name = len(parts) >= len(_NEEDED) and not all(map(_column_named, pieces))
        words += [" ".join(pieces)] if is_one_name else pieces
    return words


def _between_tabs(text: str) -> list[str]:
    return [cell.strip() for cell in text.strip().split("\t" if "\t" in text else ";")]


def _is_mere_connector(given: dict[str, str]) -> bool:
    """Whether its time was lost in a division by its length of 0, as in Munich's network."""
    time = given["free-flow time"].lower()
    if time not in ("", "nan", *_ENDLESS) or number_in(given.get("length") or "1", "length"):
        return False
    return time not in _ENDLESS or number_in(given.get("speed") or "0", "speed") > 0


def _cost(given: dict[str, str]) -> str | dict[str, str]:
    """free_flow_time × (1 + b × (f / capacity)^power) + the factors × toll and length."""

    def value(column: str) -> float:
        if text := given.get(column):
            return number_in(text, column)
        if column in _NEEDED:
            raise ValueError(f"a column is blank: {column}")
        return 0.0

    if given["free-flow time"].lower() in _ENDLESS:
        return {}  # no class can use the link
    length, time, b, power, toll = map(value, ("length", "free-flow time", "b", "power", "toll"))
    if time < 0 or power < 0:
        raise ValueError("the free-flow time and the power must not be negative")
    if time == 0 or b == 0 or power == 0:
        cost = shortest(time * (1 + b))
    elif (capacity := value("capacity")) <= 0:
        raise ValueError("the capacity must be above 0, unless b is 0")
    else:
        cost = f"{shortest(time)} * (1 + {shortest(b)}*(f/{shortest(capacity)})^{shortest(power)})"
    extras = zip((toll, length), FACTORS, strict=True)
    return cost + "".join(f" + {shortest(size)}*{factor}" for size, factor in extras if size)
