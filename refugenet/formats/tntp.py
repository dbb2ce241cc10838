"""Road networks in the TNTP format: NAME_net.tntp, with NAME_trips.tntp and NAME_node.tntp.

Each destination zone is a class that can settle only there, so everyone takes a cheapest route.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import lru_cache
from itertools import dropwhile, islice
from pathlib import Path
from statistics import mode
from typing import Any

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.numerals import read_literal, shortest
from equilibrium.network.scenario import Scenario
from refugenet.formats.building import build_scenario
from refugenet.formats.text import files_in, read_text, refuse, warn

_NET = re.compile(r"(.*)_net(?:\.txt|(?:work)?(?:_\w+)?\.tntp)", re.IGNORECASE)
_COLUMNS = ("tail", "head", "capacity", "length", "free-flow time", "b", "power", "speed", "toll")
_FACTORS = {"toll_factor": "TOLL FACTOR", "distance_factor": "DISTANCE FACTOR"}
_TAGS = (*_FACTORS.values(), "FIRST THRU NODE", "DEMAND MULTIPLIER")
_TAG = re.compile(r"^[^\S\n]*+<([^<>\n]*+)>([^~\n]*+)", re.MULTILINE)
_DATA = re.compile(r"^(?:[^\S\n]|;)*+(?!<[^<>\n]*+>)([^~\n]++)", re.MULTILINE)
_ENOUGH_PROBLEMS = 1000
_ORIGIN = re.compile(r"origin\s*+([^\s;:]++)", re.IGNORECASE)
_TRIP = re.compile(r"([^\s;:]++)\s*+:\s*+([^\s;:]++)|[^\s;]++")

Trips = dict[int, dict[int, float]]


def matches(path: Path) -> bool:
    return not path.is_dir() and (path.suffix.lower() == ".tntp" or bool(_NET.fullmatch(path.name)))


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    if not (named := _NET.fullmatch(path.name)):
        refuse(path, "give the network file, NAME_net.tntp, with NAME_trips.tntp beside it")
    name = named[1]
    if not (trips_path := _beside(path, name, "trips")):
        refuse(path, f"its trips are missing: expected {name}_trips{path.suffix} beside it")
    problems: list[Problem] = []
    net, demand = _File(path, problems), _File(trips_path, problems)
    links, link_lines = _links(net)
    trips, origin_lines = _trips(demand)
    factors = {key: demand.tag(tag, net.tag(tag, 0.0)) for key, tag in _FACTORS.items()}
    first_through = net.tag("FIRST THRU NODE", 0)
    if problems:
        raise ScenarioError(*problems)
    zones = {zone for row in trips.values() for zone in row}
    if not zones:
        refuse(trips_path, "the file has no trips")
    nodes = sorted({*trips, *zones, *(link[end] for link in links for end in ("from", "to"))})
    coordinates = _coordinates(_beside(path, name, "nodes?"))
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


def _beside(path: Path, name: str, part: str) -> Path | None:
    """NAME_PART.tntp or, where it is the only one, a file such as NAME_PART_2016.tntp."""
    wanted = re.compile(rf"{re.escape(name)}_{part}(\w*)\.(?:tntp|txt)", re.IGNORECASE)
    found = {each: m[1] for each in files_in(path.parent) if (m := wanted.fullmatch(each.name))}
    exact = [each for each, addition in found.items() if not addition or len(found) == 1]
    return min(exact, key=lambda each: each.suffix != path.suffix, default=None)


class _File:
    """A file's <TAGS>, and its other lines without their ~ comments."""

    def __init__(self, path: Path, problems: list[Problem]) -> None:
        self.path, self.problems, self.text = path, problems, read_text(path)
        self.tags = {" ".join(tag[1].upper().split()): tag for tag in _TAG.finditer(self.text)}
        for name, tag in islice(self.tags.items(), 100):
            if name not in _TAGS and get_close_matches(name[:100], _TAGS, cutoff=0.88):
                self.fault(self.line_of(tag), unknown("tag", name, _TAGS))

    def line_of(self, tag: re.Match[str]) -> int:
        return self.text.count("\n", 0, tag.start()) + 1

    def lines(self) -> Iterator[tuple[int, str]]:
        number, counted = 1, 0
        for line in _DATA.finditer(self.text):
            number, counted = number + self.text.count("\n", counted, line.start()), line.start()
            yield number, line[1].rstrip("; \t")

    def at(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def fault(self, line: int, cause: object) -> None:
        self.problems.append(Problem(str(cause), source=self.at(line)))
        if len(self.problems) >= _ENOUGH_PROBLEMS:
            raise ScenarioError(*self.problems)

    def tag(self, name: str, default: float) -> float:
        if (tag := self.tags.get(name)) and (text := tag[2].strip("; \t")):
            try:
                return _number(text, f"<{name}>")
            except ValueError as error:
                self.fault(self.line_of(tag), error)
        return default


def _number(text: str, what: str) -> float:
    try:
        number: float | None = float(text)
    except ValueError:
        number = read_literal(text)
    if number is None or not math.isfinite(number):
        raise ValueError(f"expected a number for {what}, not {quoted(text)}")
    return number


@lru_cache(maxsize=2**16)
def _node(text: str) -> int:
    number = _number(text, "a node")
    if not number.is_integer() or not 0 <= number < 2**53:
        raise ValueError(f"a node is a whole number from 0 up, not {quoted(text)}")
    return int(number)


def _cells(text: str) -> list[str]:
    return text.replace(";", " ").split(maxsplit=20)


def _below_header(file: _File) -> Iterator[tuple[int, str]]:
    """A header should start with ~, but in node files it rarely does."""
    return dropwhile(lambda line: not any(map(str.isdigit, line[1])), file.lines())


def _links(net: _File) -> tuple[list[dict[str, Any]], list[int]]:
    links, lines, position = [], [], 0
    usual = mode([len(_cells(text)) for _, text in islice(net.lines(), 100)] or [0])
    for position, (line, text) in enumerate(_below_header(net), 1):
        cells = _cells(text)
        try:
            if len(cells) < 7:
                raise ValueError(f"a link needs at least these columns: {', '.join(_COLUMNS[:7])}")
            if len(cells) < usual and re.search(r"\t *\t", text):
                raise ValueError("a column is blank")
            tail, head, cost = _node(cells[0]), _node(cells[1]), _cost(cells)
        except ValueError as error:
            net.fault(line, error)
            continue
        if tail == head:
            warn(net.at(line), f"link {position} ends where it starts, so it is left out")
        else:
            links.append({"id": position, "from": tail, "to": head, "cost": cost})
            lines.append(line)
    if (stated := net.tag("NUMBER OF LINKS", position)) != position and not net.problems:
        warn(net.path, f"<NUMBER OF LINKS> is {stated:,.0f}, but the file has {position:,}")
    return links, lines


def _cost(cells: list[str]) -> str | dict[str, str]:
    """free_flow_time × (1 + b × (f / capacity)^power) + the factors × toll and length."""
    given = dict(zip(_COLUMNS, cells, strict=False))
    if given["free-flow time"].lower() in ("inf", "infinity"):
        return {}  # no class can use the link
    length, time, b, power, toll = (
        _number(given.get(column, "0"), column)
        for column in ("length", "free-flow time", "b", "power", "toll")
    )
    if time < 0 or power < 0:
        raise ValueError("the free-flow time and the power must not be negative")
    if time == 0 or b == 0 or power == 0:
        cost = shortest(time * (1 + b))
    elif (capacity := _number(given["capacity"], "capacity")) <= 0:
        raise ValueError("the capacity must be above 0, unless b is 0")
    else:
        cost = f"{shortest(time)} * (1 + {shortest(b)}*(f/{shortest(capacity)})^{shortest(power)})"
    extras = zip((toll, length), _FACTORS, strict=True)
    return cost + "".join(f" + {shortest(size)}*{factor}" for size, factor in extras if size)


def _trips(demand: _File) -> tuple[Trips, dict[int, int]]:
    """People by origin and destination, and the line where each origin starts."""
    trips: Trips = defaultdict(dict)
    lines, origin, total = {}, None, 0.0
    multiplier = demand.tag("DEMAND MULTIPLIER", 1.0)
    for line, text in demand.lines():
        try:
            if start := _ORIGIN.match(text):
                origin, text = _node(start[1]), text[start.end() :]
                lines[origin] = line
            for zone, count in _TRIP.findall(text):
                if origin is None or not zone:
                    raise ValueError("expected 'Origin NODE', and then pairs 'NODE : TRIPS;'")
                if (people := _number(count, "trips")) < 0:
                    raise ValueError(f"trips must not be negative, but are {people:g}")
                if people:
                    row, destination = trips[origin], _node(zone)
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


def _coordinates(path: Path | None) -> dict[int, dict[str, float]]:
    """Each node's lat and lon, unless the file has feet, metres or the units of a drawing."""
    if path is None:
        return {}
    nodes, points = _File(path, []), {}
    for line, text in _below_header(nodes):
        try:
            node, x, y = _cells(text)[:3]
            points[_node(node)] = {"lon": _number(x, "x"), "lat": _number(y, "y")}
        except ValueError:
            warn(nodes.at(line), "expected a node, x and y; no coordinates are used")
            return {}
    lons, lats = ([abs(point[key]) for point in points.values()] for key in ("lon", "lat"))
    if not points or max(lons) > 180 or max(lats) > 90:
        return {}
    # A drawing starts near its origin or on a grid, where no road network lies.
    drawn = min(lons) + min(lats) < 5 or all(value.is_integer() for value in lons + lats)
    return {} if drawn else points
