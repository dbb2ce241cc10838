"""Road networks in the TNTP format, read as scenarios.

A network is NAME_net.tntp, with NAME_trips.tntp and perhaps NAME_node.tntp beside it. Each
destination zone becomes a class that can settle only there, so everyone takes a cheapest route, and
the scenario's equilibrium is the network's user equilibrium. A link's cost is the BPR function,
plus its weighted toll and length.

`read` comes first, and then what all three files share (<TAGS>, ~ comments, a header and numbers),
the links, the trips and the nodes' coordinates.
"""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import dropwhile, islice, takewhile
from pathlib import Path
from statistics import mode
from typing import Any, NamedTuple

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.numerals import read_literal, shortest
from equilibrium.scenario.scenario import Scenario
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.text import files_in, line_runs, listing, read_text, refuse, warn

_NET = re.compile(r"(.*)_net(?:\.txt|(?:work)?([_\d-].*)?\.tntp)", re.IGNORECASE)
_ORIGIN = re.compile(r"origin[\s,]*+([^\s;:,]++)", re.IGNORECASE)
_TRIP = re.compile(r"([^\s;:]++)\s*+:\s*+([^\s;:]++)|[^\s;]++")
_PAIR = re.compile(r"[0-9]++\s*+:\s*+[0-9]")
_AXES = {"x": r"x|x_?coord\w*|lon\w*|lng", "y": r"y|y_?coord\w*|lat\w*"}
_log = logging.getLogger(__name__)
Trips = dict[int, dict[int, float]]
_FACTORS = {"toll_factor": "TOLL FACTOR", "distance_factor": "DISTANCE FACTOR"}
_TAGS = (*_FACTORS.values(), "FIRST THRU NODE", "DEMAND MULTIPLIER")
_TAG = re.compile(r"^[^\S\n]*+<([^<>\n]*+)>([^~\n]*+)", re.MULTILINE)
_DATA = re.compile(r"^(?:[^\S\n]|;)*+(?!<[^<>\n]*+>)([^~\n]++)", re.MULTILINE)
_ENOUGH_PROBLEMS = 1000
_NUMBER = re.compile(r"[-+]?[0-9.][0-9.,]*+(?:[eE][-+]?[0-9]++)?")
_TITLE_LINES = 30
_UNIT = re.compile(r"\([^()\n]*+\)|\[[^\[\]\n]*+\]")
_COLUMN_NAMES = {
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
_USUAL_ORDER = list(_COLUMN_NAMES)[:-1]
_NEEDED = ("tail", "head", "capacity", "free-flow time", "b", "power")
_INFINITE = ("inf", "infinity")
_PHRASE = re.compile(rf"(?:{'|'.join(_COLUMN_NAMES.values())})(?![^\s])|\S+")


def matches(path: Path) -> bool:
    """Return whether a path names a TNTP file."""
    return not path.is_dir() and (path.suffix.lower() == ".tntp" or bool(_NET.fullmatch(path.name)))


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    """Read a network file and the files beside it, with `parameters` in place of its factors."""
    if not (named := _NET.fullmatch(path.name)):
        refuse(path, "give the network file, NAME_net.tntp, with NAME_trips.tntp beside it")
    name, variant = named[1], named[2] or ""
    trips_path = _trips_of(path, name, variant)
    problems: list[Problem] = []
    net, demand = _TntpFile(path, problems), _TntpFile(trips_path, problems)
    links, link_lines, tolled = _read_links(net)
    trips, origin_lines = _trips(demand)
    factors = {key: demand.tag(tag, net.tag(tag, 0.0)) for key, tag in _FACTORS.items()}
    first_through = net.tag("FIRST THRU NODE", 0)
    if problems:
        raise ScenarioError(*problems)
    is_priced = _FACTORS["toll_factor"] in net.tags | demand.tags
    if tolled and not is_priced and "toll_factor" not in map(folded, parameters):
        advice = "say what a unit of toll costs in time, by setting the parameter toll_factor"
        warn(
            path,
            f"the tolls of {tolled:,} links are ignored, as there is no <TOLL FACTOR>; {advice}",
        )
    if not links:
        refuse(path, "the file has no links")
    zones = {zone for row in trips.values() for zone in row}
    if not zones:
        refuse(trips_path, "the file has no trips")
    nodes = sorted({*trips, *zones, *(link[end] for link in links for end in ("from", "to"))})
    node_files = _beside(path, name, "node", variant)
    coordinates = _coordinates(*node_files) if len(node_files) == 1 else {}
    locations: list[dict[str, Any]] = [
        {
            "id": node,
            "population": {str(zone): count for zone, count in trips.get(node, {}).items()} or None,
            "utility": {str(node): 0.0} if node in zones else None,
            "through": node >= first_through,
            **coordinates.get(node, {}),
        }
        for node in nodes
    ]

    def source_of(problem: Problem) -> str:
        if problem.index is None:
            return str(path)
        if problem.table == "links":
            return net.at(link_lines[problem.index])
        return demand.at(origin_lines.get(nodes[problem.index], 1))

    data = {"name": name or path.stem, "classes": sorted(zones), "parameters": factors}
    data |= {"locations": locations, "links": links}
    return build_scenario(data, parameters, source_of, is_derived=True)


def _trips_of(path: Path, name: str, variant: str) -> Path:
    """Return the file of trips that goes with a network file."""
    expected = f"{name}_trips{variant}{path.suffix}"
    found = _beside(path, name, "trips", variant)
    if not found:
        refuse(path, f"its trips are missing: expected {expected} beside it")
    if len(found) > 1:
        names = listing([each.name for each in found])
        refuse(path, f"cannot tell which of {names} are its trips; name that file {expected}")
    if found[0].stem.casefold() == Path(expected).stem.casefold():
        _log.info("%s: the trips are those of %s", path, found[0].name)
    else:
        warn(path, f"there is no {expected}, so the trips are those of {found[0].name}")
    return found[0]


def _beside(path: Path, name: str, part: str, variant: str) -> list[Path]:
    """Return the files NAME_PART that may go with a network.

    One of the network's own variant comes first, then one of no variant. Failing both, all are
    returned.
    """
    stem = f"{name}_{part}".casefold()
    found = {
        each: each.stem.casefold().removeprefix(stem)
        for each in sorted(files_in(path.parent), key=lambda each: each.suffix != path.suffix)
        if each.stem.casefold().startswith(stem) and each.suffix.lower() in (".tntp", ".txt")
    }
    own = variant.casefold()
    endings = (own, f"s{own}", "", "s")  # NAME_node may also be NAME_nodes.
    fitting = (each for ending in endings for each in found if found[each] == ending)
    return list(islice(fitting, 1)) or list(found)


class _TntpFile:
    """A TNTP file's <TAGS>, and its other lines without their ~ comments."""

    def __init__(self, path: Path, problems: list[Problem]) -> None:
        self.path, self.problems, self.text = path, problems, read_text(path).replace('"', "")
        self.tags = {" ".join(tag[1].upper().split()): tag for tag in _TAG.finditer(self.text)}
        for name, tag in islice(self.tags.items(), 100):
            if name not in _TAGS and get_close_matches(name[:100], _TAGS, cutoff=0.88):
                self.fault(self.line_of(tag), unknown("tag", name, _TAGS))

    def line_of(self, tag: re.Match[str]) -> int:
        return self.text.count("\n", 0, tag.start()) + 1

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the text of each line that is neither a tag nor a comment."""
        number, counted = 1, 0
        for line in _DATA.finditer(self.text):
            number, counted = number + self.text.count("\n", counted, line.start()), line.start()
            yield number, line[1].rstrip(";, \t")

    def rows(self) -> Iterator[tuple[int, str]]:
        """Return the lines below any title and header, which often lack their ~."""
        return islice(self.lines(), self._titles, None)

    @cached_property
    def _titles(self) -> int:
        top = (text for _, text in islice(self.lines(), _TITLE_LINES))
        return len(list(takewhile(_is_prose, top)))

    def heading(self) -> list[tuple[int, str]]:
        """Return the lines above the rows, nearest first, in lower case without tags or units."""
        first = next(self.rows(), (1, ""))[0]
        above = enumerate(self.text.split("\n", first - 1)[: first - 1], 1)
        untagged = [(line, text) for line, text in above if not text.lstrip().startswith("<")]
        return [
            (line, _UNIT.sub("", text[:2000].lower()))
            for line, text in untagged[::-1][:_TITLE_LINES]
        ]

    def at(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def fault(self, line: int, cause: object) -> None:
        self.problems.append(Problem(str(cause), source=self.at(line)))
        if len(self.problems) >= _ENOUGH_PROBLEMS:
            raise ScenarioError(*self.problems)

    def tag(self, name: str, default: float) -> float:
        """Return the number that a tag gives, or `default` if the file has no such tag."""
        if (tag := self.tags.get(name)) and (text := tag[2].strip(";, \t")):
            try:
                return _number_in(text, f"<{name}>")
            except ValueError as error:
                self.fault(self.line_of(tag), error)
        return default


def _number_in(text: str, what: str) -> float:
    try:
        number: float | None = float(text)
    except ValueError:
        number = read_literal(text)
    if number is None or not math.isfinite(number):
        raise ValueError(f"expected a number for {what}, not {quoted(text)}")
    return number


@lru_cache(maxsize=2**16)
def _node_in(text: str) -> int:
    number = _number_in(text, "a node")
    if not number.is_integer() or not 0 <= number < 2**53:
        raise ValueError(f"a node is a whole number from 0 up, not {quoted(text)}")
    return int(number)


def _is_prose(text: str) -> bool:
    """Return whether a line is a title or a header, and not a row of numbers."""
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in _cells_of(text)]
    return not any(numeric[:1]) and 2 * sum(numeric) <= len(numeric)


def _cells_of(text: str) -> list[str]:
    """Split a row at spaces or semicolons, or at commas if it has neither."""
    cells = text.replace(";", " ").split(maxsplit=40)
    if all(cell[-1] == "," for cell in cells[:-1]):
        return [cell.strip() for cell in text.split(",", 40)]
    return cells


class _LinkRows(NamedTuple):
    """A network's links as a scenario's entries, the line of each, and how many have a toll."""

    entries: list[dict[str, Any]]
    lines: list[int]
    tolled: int


def _read_links(net: _TntpFile) -> _LinkRows:
    links, lines, position, tolled = [], [], 0, 0
    connectors: list[int] = []
    layout = _LinkColumns(net)
    for position, (line, text) in enumerate(net.rows(), 1):
        try:
            given = layout.cells(text)
            if _is_mere_connector(given):
                given["free-flow time"] = "0"
                connectors.append(line)
            tail, head, cost = _node_in(given["tail"]), _node_in(given["head"]), _cost(given)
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
    return _LinkRows(links, lines, tolled)


class _LinkColumns:
    """The position of each column in the rows of a network file."""

    def __init__(self, net: _TntpFile) -> None:
        self.sample = [text for _, text in islice(net.rows(), 100)]
        self.width = mode([len(_cells_of(text)) for text in self.sample] or [0])
        self.positions = {name: position for position, name in enumerate(_USUAL_ORDER)}
        for line, text in net.heading():
            words = _words(text)
            if len(set(map(_column_named, words)).intersection(_USUAL_ORDER)) >= 4:
                self.follow(words, net.at(line))
                break

    def follow(self, header: list[str], source: str) -> None:
        """Take the positions from a header.

        In a header of the usual order, a name that is not known stands for the usual column.
        """
        names = list(map(_column_named, header))
        known = {name: names.index(name) for name in _USUAL_ORDER if name in names}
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
        """Return a row's cells by the names of their columns.

        Two tabs in a row hold a blank cell if the row is short of cells. Otherwise they only line
        the columns up.
        """
        cells = _cells_of(text)
        if len(cells) < self.width and len(cells) < len(_between_tabs(text)) <= self.width:
            cells = _between_tabs(text)
        given = {name: cells[at] for name, at in self.positions.items() if at < len(cells)}
        if not given.keys() >= set(_NEEDED):
            raise ValueError(f"a link needs at least these columns: {', '.join(_USUAL_ORDER[:7])}")
        return given


def _column_named(word: str) -> str:
    return next((name for name, spelt in _COLUMN_NAMES.items() if re.fullmatch(spelt, word)), "")


def _words(header: str) -> list[str]:
    """Return the names in a header, where single spaces may stand both between and within them."""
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
    """Return whether a link's time was lost in a division by its length of 0, as in Munich's."""
    time = given["free-flow time"].lower()
    if time not in ("", "nan", *_INFINITE) or _number_in(given.get("length") or "1", "length"):
        return False
    return time not in _INFINITE or _number_in(given.get("speed") or "0", "speed") > 0


def _cost(given: dict[str, str]) -> str | dict[str, str]:
    """Return the formula time × (1 + b × (f / capacity)^power) + the weighted toll and length."""

    def value(column: str) -> float:
        if text := given.get(column):
            return _number_in(text, column)
        if column in _NEEDED:
            raise ValueError(f"a column is blank: {column}")
        return 0.0

    if given["free-flow time"].lower() in _INFINITE:
        return {}  # No class can use the link.
    length, time, b, power, toll = map(value, ("length", "free-flow time", "b", "power", "toll"))
    if time < 0 or power < 0:
        raise ValueError("the free-flow time and the power must not be negative")
    if time == 0 or b == 0 or power == 0:
        cost = shortest(time * (1 + b))
    elif (capacity := value("capacity")) <= 0:
        raise ValueError("the capacity must be above 0, unless b is 0")
    else:
        cost = f"{shortest(time)} * (1 + {shortest(b)}*(f/{shortest(capacity)})^{shortest(power)})"
    extras = zip((toll, length), _FACTORS, strict=True)
    return cost + "".join(f" + {shortest(size)}*{factor}" for size, factor in extras if size)


def _trips(demand: _TntpFile) -> tuple[Trips, dict[int, int]]:
    """Return the people by origin and destination, and the line on which each origin starts."""
    trips: Trips = defaultdict(dict)
    lines, origin, total = {}, None, 0.0
    multiplier = demand.tag("DEMAND MULTIPLIER", 1.0)
    for line, text in dropwhile(lambda each: _is_title(each[1]), demand.lines()):
        try:
            if start := _ORIGIN.match(text):
                origin, text = _node_in(start[1]), text[start.end() :]
                lines[origin] = line
            for zone, count in _TRIP.findall(text):
                if origin is None or not zone:
                    raise ValueError("expected 'Origin NODE', and then pairs 'NODE : TRIPS;'")
                if (people := _number_in(count, "trips")) < 0:
                    raise ValueError(f"trips must not be negative, but are {people:g}")
                if people:
                    row, destination = trips[origin], _node_in(zone)
                    if destination in row:
                        raise ValueError(f"trips from {origin} to {destination} are given twice")
                    row[destination] = people * multiplier
                    total += people
        except ValueError as error:
            demand.fault(line, error)
    stated = demand.tag("TOTAL OD FLOW", total)
    if not demand.problems and not math.isclose(stated, total, rel_tol=1e-4, abs_tol=0.5):
        warn(demand.path, f"<TOTAL OD FLOW> is {stated:,.10g}, but the trips sum to {total:,.10g}")
    return trips, lines


def _is_title(text: str) -> bool:
    return not ((_ORIGIN.match(text) and any(map(str.isdigit, text))) or _PAIR.match(text))


def _node_columns(nodes: _TntpFile) -> tuple[int, int, int]:
    """Return the columns of the node, of x and of y."""
    for _, text in nodes.heading():
        words = re.findall(r"\w+", re.sub(r"(?<=node) (?=id)|(?<=[xy]) (?=coord)", "", text))
        found = [[i for i, w in enumerate(words) if re.fullmatch(p, w)] for p in _AXES.values()]
        if all(found) and len(words) > 2:
            x, y = found[0][0], found[1][0]
            return min({0, 1, 2} - {x, y}), x, y
    return 0, 1, 2


def _coordinates(path: Path) -> dict[int, dict[str, float]]:
    """Return each node's lat and lon, or nothing if the file is in other units than degrees."""
    nodes, points = _TntpFile(path, []), {}
    node, x, y = _node_columns(nodes)
    for line, text in nodes.rows():
        try:
            cells = _cells_of(text)
            point = {"lon": _number_in(cells[x], "x"), "lat": _number_in(cells[y], "y")}
            points[_node_in(cells[node])] = point
        except (ValueError, IndexError):
            warn(nodes.at(line), "expected a node, x and y; no coordinates are used")
            return {}
    lons, lats = ([abs(point[key]) for point in points.values()] for key in ("lon", "lat"))
    if not points or max(lons) > 180 or max(lats) > 90:
        return {}
    # A drawing starts near its origin or on a grid, where no road network lies.
    drawn = min(lons) + min(lats) < 5 or all(value.is_integer() for value in lons + lats)
    return {} if drawn else points
