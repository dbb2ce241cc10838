"""The rows of a network file as links. The header, where there is one, says what they hold."""

from __future__ import annotations

import re
from itertools import islice
from statistics import mode
from typing import Any, NamedTuple

from equilibrium.errors import quoted
from equilibrium.formulas.numerals import shortest
from refugenet.formats.text import line_runs, refuse, warn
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
    columns = _columns(net)
    least = 1 + max(columns[name] for name in _NEEDED)
    usual = mode([len(cells_of(text)) for _, text in islice(net.rows(), 100)] or [0])
    has_gaps = any(_has_gap(text) for _, text in islice(net.rows(), 100))
    for position, (line, text) in enumerate(net.rows(), 1):
        cells = cells_of(text)
        if (has_gaps or len(cells) < usual) and _has_gap(text):
            cells = _with_blanks(text, cells, len(columns))
        try:
            if len(cells) < least:
                raise ValueError(f"a link needs at least these columns: {', '.join(_USUAL[:7])}")
            given = {name: cells[at] for name, at in columns.items() if at < len(cells)}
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


def _columns(net: File) -> dict[str, int]:
    """Each column's position. A name that is not known here stands for the usual column there."""
    usual = {name: position for position, name in enumerate(_USUAL)}
    for line, text in net.heading():
        words = _words(text)
        names = [next((n for n, p in _NAMES.items() if re.fullmatch(p, w)), "") for w in words]
        known = {name: names.index(name) for name in _USUAL if name in names}
        if len(known) < 4:
            continue
        if all(usual[name] == position for name, position in known.items()):
            return {n: at for n, at in usual.items() if names[at : at + 1] in ([n], [""], [])}
        if missing := [name for name in _NEEDED if name not in known]:
            cause = f"the header names no column for {', '.join(missing)}"
            strangers = [quoted(word) for word, name in zip(words, names, strict=True) if not name]
            refuse(net.at(line), cause + (f"; rename {', '.join(strangers)}" if strangers else ""))
        return known
    return usual


def _words(header: str) -> list[str]:
    """The names in a header, where single spaces may stand both between and within them."""
    text = header.strip("~;, \t")
    parts = [each for each in re.split(r"\s*[\t;,]\s*| {2,}", text) if each]
    plain = [re.sub(r"[_-]", " ", each).strip() for each in parts]
    if len(parts) >= len(_NEEDED):
        return plain
    # An underscore binds more tightly than a space, so a name that has one is a whole name.
    words: list[str] = []
    for run in re.split(r"(\S*_\S*)", " ".join(parts)):
        spaced = re.sub(r"[_-]", " ", run).strip()
        words += [spaced] if "_" in run else _PHRASE.findall(spaced)
    return words


def _has_gap(text: str) -> bool:
    return bool(re.search(r"\S *(?:\t *\t|; *;)", text))


def _with_blanks(text: str, cells: list[str], width: int) -> list[str]:
    """Two tabs hold a blank cell between them, unless they only line the columns up."""
    split = [cell.strip() for cell in re.split("\t" if "\t" in text else ";", text.strip())]
    is_aligned = len(cells) >= width and split.count("") > 2
    return cells if is_aligned else split


def _is_mere_connector(given: dict[str, str]) -> bool:
    """Whether its time was lost in a division by its length of 0, as in Munich's network."""
    time = given["free-flow time"].lower()
    if time not in ("", "nan", *_ENDLESS) or number_in(given.get("length") or "1", "length"):
        return False
    return time not in _ENDLESS or number_in(given.get("speed") or "0", "speed") > 0


def _cost(given: dict[str, str]) -> str | dict[str, str]:
    """free_flow_time × (1 + b × (f / capacity)^power) + the factors × toll and length."""

    def value(column: str) -> float:
        if not given.get(column) and column in _NEEDED:
            raise ValueError(f"a column is blank: {column}")
        return number_in(given.get(column) or "0", column)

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
