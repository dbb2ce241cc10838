"""The bands of a result, worked out again from its tables and the scenario's baselines.

The lower edges rest on a second result, at the low end of `diverted`. The result offers that one,
and it is certified before it is believed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from equilibrium.results.result import Result
from validation.certificate.reading import Array
from validation.certificate.standards import as_stated
from validation.verdict import Check

FIGURES = ["people", "p5", "p25", "p75", "p95"]
SHARE, SLIVER = 1e-6, 0.01
"""Two solves of the low end may differ by this share of a figure, and this part of a person."""


def band_checks(result: Result, fault_of: Callable[[Result], Check | None]) -> Iterator[Check]:
    """Check the bands that a result works out, and those that its file stated."""
    stored, baselines = result.stated or {}, result.scenario.baselines
    if not baselines or result.charges is not None:
        if "bands" in stored:
            yield Check("error in the stated bands", math.inf, 0, "", "it should have none")
        return
    low = result.least_diverted
    fault = _of_low_end(result, low, fault_of)
    yield Check("faults at the low end of diverted", int(bool(fault)), 0, detail=fault)
    keys = [(each.klass or "all", each.host) for each in baselines]
    due = np.array(list(map(_DueBands(result, low).band, range(len(baselines)))))
    tables = [result.bands, *([stored["bands"]] if "bands" in stored else [])]
    checks = [_as_due(table, keys, due) for table in tables]
    yield next((check for check in checks if check.failed), checks[0])


def _of_low_end(result: Result, low: Result, fault_of: Callable[[Result], Check | None]) -> str:
    """Say what is wrong with the result that is offered for the low end, if anything is."""
    given = dict(result.parameters)
    own = given.get("diverted", 0.0)
    end = min(result.scenario.ranges.get("diverted", [own])[0], own)
    if low is result:
        return "" if end == own or _none_held_back(result, own) else "it was not solved"
    if dict(low.parameters) != given | {"diverted": end} or low.temperature != result.temperature:
        return "it was solved at other values"
    fault = fault_of(low)
    return "" if fault is None else f"{fault.name}: {fault.detail}"


def _none_held_back(result: Result, diverted: float) -> bool:
    """Tell whether just the share `diverted` of everyone leaves, as when nothing is capped."""
    people = (result.origins["people"] if result.periods else result.routes["flow"]).sum()
    return bool(abs(result.movers - diverted * people) <= SHARE * result.movers)


def _as_due(table: pd.DataFrame | None, keys: list[tuple[str, str]], due: Array) -> Check:
    if table is None or list(zip(table["origin"], table["host"], strict=True)) != keys:
        return Check("error in the stated bands", math.inf, 0, "", "its rows are wrong")

    def name(row: int, column: int) -> str:
        return f"{FIGURES[column]} of {keys[row][0]!r} in {keys[row][1]!r}"

    stated = table[FIGURES].fillna(np.inf).to_numpy(float)
    return as_stated("bands", stated, due, SLIVER + SHARE * due, "people", name)


class _DueBands:
    """The bands that follow from a result's tables, and from those at the low end."""

    def __init__(self, result: Result, low: Result) -> None:
        self.scenario, gates = result.scenario, result.gates
        self.periods = result.periods or 1
        column = "arrivals" if self.scenario.time else "population"
        self.people, self.fewest = (
            each.locations.groupby(["id", "class"])[column].sum().to_dict()
            for each in (result, low)
        )
        limited = set(gates["id"][gates["limit"] < math.inf])
        self.caps = [
            (gate, self._places(gate.destinations), gates["limit"][gates["id"] == gate.id])
            for gate in self.scenario.gates
            if gate.id in limited and gate.destinations
            if all(each is None for each in (gate.links, gate.routes, gate.via))
        ]

    def band(self, index: int) -> list[float]:
        """Return the people of one baseline, and the four edges of its band."""
        baseline = self.scenario.baselines[index]
        classes = list(self.scenario.classes) if baseline.klass is None else [baseline.klass]
        hosts = self._places([baseline.host])
        people, fewest = (
            max(sum(table.get((host, klass), 0.0) for host in hosts for klass in classes), 0.0)
            for table in (self.people, self.fewest)
        )
        is_rise = baseline.measure == "rise"
        counts = np.array([np.nan if isinstance(n, str) else n for n in baseline.counts], float)
        steps = np.diff(np.log(np.where(is_rise & (counts <= 0), np.nan, counts) + 10))
        sigma = math.sqrt((np.nansum(steps**2) + 4 * 0.267) / (np.isfinite(steps).sum() + 4))
        lower = (-math.inf, -2.37) if is_rise else (-2.37, -0.79)
        edges = [(min(people, fewest) + 10) * math.exp(z * sigma) - 10 for z in lower]
        edges += [(people + 10) * math.exp(z * sigma) - 10 for z in (0.52, 1.81)]
        most = max(people, self._cap(hosts, classes))
        return [people, *(min(max(edge, 0.0), most) for edge in edges)]

    def _cap(self, hosts: set[str], classes: list[str]) -> float:
        """Return the most people of some classes whom the gates let into some hosts."""
        in_all, in_each = math.inf, np.full(self.periods, math.inf)
        for gate, destinations, limits in self.caps:
            if not hosts <= destinations or not set(classes) <= set(gate.classes or classes):
                continue
            homes = self._homes(classes)
            origins = homes if gate.origins is None else self._places(gate.origins)
            if gate.classes == () or hosts & homes or homes - origins:
                continue
            if gate.per:
                in_each = np.minimum(in_each, limits.to_numpy(float))
            else:
                in_all = min(in_all, limits.iloc[-1])
        return float(min(in_all, in_each.sum()))

    def _homes(self, classes: list[str]) -> set[str]:
        return {
            place.id
            for place in self.scenario.locations
            for given in (place.population, place.inflow)
            if (any(klass in given for klass in classes) if isinstance(given, dict) else given)
        }

    def _places(self, names: Sequence[str]) -> set[str]:
        return {p.id for p in self.scenario.locations if p.id in names or p.country in names}
