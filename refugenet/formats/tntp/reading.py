"""A TNTP network as a scenario.

Each destination zone is a class that can settle only there, so everyone takes a cheapest route.
"""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import dropwhile, islice
from pathlib import Path
from typing import Any

from equilibrium.errors import Problem, ScenarioError
from equilibrium.network.scenario import Scenario
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.text import files_in, listing, refuse, warn
from refugenet.formats.tntp.file import FACTORS, File, cells_of, node_in, number_in
from refugenet.formats.tntp.links import read_links

_NET = re.compile(r"(.*)_net(?:\.txt|(?:work)?([_\d-].*)?\.tntp)", re.IGNORECASE)
_ORIGIN = re.compile(r"origin[\s,]*+([^\s;:,]++)", re.IGNORECASE)
_TRIP = re.compile(r"([^\s;:]++)\s*+:\s*+([^\s;:]++)|[^\s;]++")
_PAIR = re.compile(r"[0-9]++\s*+:\s*+[0-9]")
_AXES = {"x": r"x|x_?coord\w*|lon\w*|lng", "y": r"y|y_?coord\w*|lat\w*"}
_log = logging.getLogger(__name__)

Trips = dict[int, dict[int, float]]


def matches(path: Path) -> bool:
    return not path.is_dir() and (path.suffix.lower() == ".tntp" or bool(_NET.fullmatch(path.name)))


def read(path: Path, parameters: Mapping[str, float]) -> Scenario:
    if not (named := _NET.fullmatch(path.name)):
        refuse(path, "give the network file, NAME_net.tntp, with NAME_trips.tntp beside it")
    name, variant = named[1], named[2] or ""
    trips_path = _trips_of(path, name, variant)
    problems: list[Problem] = []
    net, demand = File(path, problems), File(trips_path, problems)
    links, link_lines, tolled = read_links(net)
    trips, origin_lines = _trips(demand)
    factors = {key: demand.tag(tag, net.tag(tag, 0.0)) for key, tag in FACTORS.items()}
    first_through = net.tag("FIRST THRU NODE", 0)
    if problems:
        raise ScenarioError(*problems)
    is_priced = FACTORS["toll_factor"] in net.tags | demand.tags
    if tolled and not is_priced and "toll_factor" not in map(folded, parameters):
        advice = "say what a unit of toll costs in time, with --set toll_factor=…"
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


def _beside(path: Path, name: str, part: str, variant: str) -> list[Path]:
    """The files NAME_PART that may go with a network: of its own variant, else plain, else any."""
    stem = f"{name}_{part}".casefold()
    found = {
        each: each.stem.casefold().removeprefix(stem)
        for each in sorted(files_in(path.parent), key=lambda each: each.suffix != path.suffix)
        if each.stem.casefold().startswith(stem) and each.suffix.lower() in (".tntp", ".txt")
    }
    own = variant.casefold()
    endings = (own, f"s{own}", "", "s")  # NAME_node, or NAME_nodes
    fitting = (each for ending in endings for each in found if found[each] == ending)
    return list(islice(fitting, 1)) or list(found)


def _trips_of(path: Path, name: str, variant: str) -> Path:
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


def _trips(demand: File) -> tuple[Trips, dict[int, int]]:
    """People by origin and destination, and the line where each origin starts."""
    trips: Trips = defaultdict(dict)
    lines, origin, total = {}, None, 0.0
    multiplier = demand.tag("DEMAND MULTIPLIER", 1.0)
    for line, text in dropwhile(lambda each: _is_title(each[1]), demand.lines()):
        try:
            if start := _ORIGIN.match(text):
                origin, text = node_in(start[1]), text[start.end() :]
                lines[origin] = line
            for zone, count in _TRIP.findall(text):
                if origin is None or not zone:
                    raise ValueError("expected 'Origin NODE', and then pairs 'NODE : TRIPS;'")
                if (people := number_in(count, "trips")) < 0:
                    raise ValueError(f"trips must not be negative, but are {people:g}")
                if people:
                    row, destination = trips[origin], node_in(zone)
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


def _node_columns(nodes: File) -> tuple[int, int, int]:
    """Those of the node, of x and of y."""
    for _, text in nodes.heading():
        words = re.findall(r"\w+", re.sub(r"(?<=node) (?=id)|(?<=[xy]) (?=coord)", "", text))
        found = [[i for i, w in enumerate(words) if re.fullmatch(p, w)] for p in _AXES.values()]
        if all(found) and len(words) > 2:
            x, y = found[0][0], found[1][0]
            return min({0, 1, 2} - {x, y}), x, y
    return 0, 1, 2


def _coordinates(path: Path) -> dict[int, dict[str, float]]:
    """Each node's lat and lon, unless the file has feet, metres or the units of a drawing."""
    nodes, points = File(path, []), {}
    node, x, y = _node_columns(nodes)
    for line, text in nodes.rows():
        try:
            cells = cells_of(text)
            point = {"lon": number_in(cells[x], "x"), "lat": number_in(cells[y], "y")}
            points[node_in(cells[node])] = point
        except (ValueError, IndexError):
            warn(nodes.at(line), "expected a node, x and y; no coordinates are used")
            return {}
    lons, lats = ([abs(point[key]) for point in points.values()] for key in ("lon", "lat"))
    if not points or max(lons) > 180 or max(lats) > 90:
        return {}
    # A drawing starts near its origin or on a grid, where no road network lies.
    drawn = min(lons) + min(lats) < 5 or all(value.is_integer() for value in lons + lats)
    return {} if drawn else points
