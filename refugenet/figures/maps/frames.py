"""What a map shows: the entries of one or more scenarios, and their values at some moments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import History, Result, Scenario
from refugenet.figures.reading.names import links_of, place_names
from refugenet.figures.reading.timeline import (
    by_round,
    history_of,
    moving,
    starting_people,
    stretch_numbers,
    stretches_of,
    totals,
)


class Frames(NamedTuple):
    """Each is moments by entries of an atlas. A gate that a scenario lacks has no limit (NaN)."""

    flows: Floats
    populations: Floats
    starts: Floats
    loads: Floats
    limits: Floats
    prices: Floats

    def take(self, moments: int | Ints) -> Frames:
        return Frames(*(values[moments] for values in self))


def joined(frames: Sequence[Frames]) -> Frames:
    return Frames(*map(np.vstack, zip(*frames, strict=True)))


class Atlas:
    """Every location, link and gate of some scenarios, so that one map serves them all."""

    def __init__(self, *scenarios: Scenario) -> None:
        self.title = scenarios[0].name
        self.names = place_names(*scenarios)
        self.classes = list(dict.fromkeys(k for s in scenarios for k in s.classes))
        self.places = list({p.id: p for s in scenarios for p in s.locations}.values())
        self.links = list({(a.id, a.from_, a.to): a for s in scenarios for a in s.links}.values())
        self.gates = list({gate.id: gate for s in scenarios for gate in s.gates}.values())
        self.routes = {route.id: route.links for s in scenarios for route in s.routes}
        self.place_ids = [place.id for place in self.places]
        index = {id: i for i, id in enumerate(self.place_ids)}
        self.ends = np.array([(index[a.from_], index[a.to]) for a in self.links], int).reshape(
            -1, 2
        )

    def outcomes(self, results: Sequence[Result], klass: str | None = None) -> Frames:
        """A frame for each result. With a class, flows and populations count only its people."""
        return joined([self._frames(r, r, np.zeros(1, int), [r], klass) for r in results])

    def rounds(self, run: Result, rounds: Ints, klass: str | None = None) -> Frames:
        """A frame for each of some rounds of a run."""
        stretches = stretches_of(run, ())
        frames = self._frames(run, history_of(run), rounds, [s.end for s in stretches], klass)
        return frames._replace(starts=frames.starts[stretch_numbers(stretches, rounds)])

    def _frames(
        self,
        result: Result,
        tables: Result | History,
        rounds: Ints,
        stages: Sequence[Result],
        klass: str | None,
    ) -> Frames:
        def own(table: pd.DataFrame) -> pd.DataFrame:
            return table if klass is None else table[table["class"] == klass]

        link_ids = [link.id for link in result.scenario.links]
        if klass is None:
            own_flows = by_round(tables.links, "flow", rounds, link_ids)
        else:
            own_flows = _along_routes(result, moving(own(tables.routes)), rounds, link_ids)
        column = {(a.id, a.from_, a.to): i for i, a in enumerate(self.links)}
        flows = np.zeros((len(rounds), len(self.links)))
        flows[:, [column[a.id, a.from_, a.to] for a in result.scenario.links]] = own_flows
        gate_ids = [gate.id for gate in self.gates]
        loads, limits, prices = (
            by_round(tables.gates, value, rounds, gate_ids) for value in ("flow", "limit", "price")
        )
        limits[:, ~pd.Index(gate_ids).isin(result.gates["id"])] = np.nan
        populations = by_round(own(tables.locations), "population", rounds, self.place_ids)
        starts = [totals(own(starting_people(r)), "population", self.place_ids) for r in stages]
        return Frames(flows, populations, np.array(starts), loads, limits, prices)


def _along_routes(
    result: Result, routes: pd.DataFrame, rounds: Ints, link_ids: list[str]
) -> Floats:
    """Rounds by links: the flows that some routes add up to."""
    known = {route.id: list(route.links) for route in result.scenario.routes}
    if "links" in routes:
        known |= dict(zip(routes["id"], routes["links"], strict=True))
    ids = list(routes["id"].unique())
    column = {id: i for i, id in enumerate(link_ids)}
    paths = [[column.get(a, -1) for a in known.get(id) or links_of(id, column)] for id in ids]
    row = np.repeat(np.arange(len(ids)), [len(path) for path in paths])
    links = np.array([link for path in paths for link in path], int)
    entries = np.ones((links >= 0).sum()), (row[links >= 0], links[links >= 0])
    incidence = sparse.csr_array(entries, shape=(len(ids), len(link_ids)))
    return by_round(routes, "flow", rounds, ids) @ incidence
