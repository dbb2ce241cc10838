"""What a map shows: the network of one or more results, and its values at some moments.

A link's flow is split into coloured bands, by class or, where one class moves, by destination. The
legend at the end says what the colours mean, for figures and pages alike.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats, Ints
from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import shared_link_ids
from equilibrium.scenario import Gate, History, Link, Result, Scenario
from refugenet.figures.maps.route_loads import RouteLoads
from refugenet.figures.style import (
    FLOW,
    FLOWS,
    GAIN,
    GATE,
    LOSS,
    MUTED,
    STRANDED,
    UNDERWAY,
    WAITING,
    shade,
)
from refugenet.studies.bans import with_bans_priced
from refugenet.views.formatting import SOMEONE, wrapped_apart
from refugenet.views.names import gate_names, ids_of, place_names
from refugenet.views.periods import (
    ByPeriod,
    of_class,
)
from refugenet.views.rounds import (
    by_moment,
    history_of,
    limited_gates,
    rows_at,
    stretch_numbers,
    stretches_of,
    totals,
)

DETAILED = 30
"""A map with at most this many links and locations has room for numbers beside the names."""


class Frames(NamedTuple):
    """The values that a map shows, with a row for each moment and a column for each entry.

    The limit of a gate that is absent or unlimited is NaN.
    """

    flows: Floats
    bands: Floats  # moments by bands by links: the flows, told apart
    populations: Floats
    starts: Floats
    loads: Floats
    limits: Floats
    prices: Floats
    waiting: Floats  # at places, and counted in their populations
    stranded: Floats  # at places
    underway: Floats  # on links
    newcomers: Floats  # at places: those who appear there, by an inflow

    def take(self, moments: int | Ints) -> Frames:
        """Return the frames of some moments, or the values of one."""
        return Frames(*(values[moments] for values in self))


def joined(frames: Sequence[Frames]) -> Frames:
    """Return several runs of frames as one, in order."""
    return Frames(*map(np.concatenate, zip(*frames, strict=True)))


class MapNetwork:
    """Every location, link and gate of some results, so that one map serves them all."""

    shows_change = False

    def __init__(self, *results: Result) -> None:
        scenarios = [result.scenario for result in results]
        self.title = scenarios[0].name
        self.names, self.gate_names = place_names(*scenarios), gate_names(*scenarios)
        self.classes = list(dict.fromkeys(k for s in scenarios for k in s.classes))
        self.places = list({p.id: p for s in scenarios for p in s.locations}.values())
        self._pair_links(scenarios)
        self._loads: WeakKeyDictionary[Result, dict[object, RouteLoads]] = WeakKeyDictionary()
        self.gates = [self._gates[id] for id in limited_gates(*results)]
        self.place_ids, self.gate_ids = ids_of(self.places), ids_of(self.gates)
        self.assumed = pd.Index(self.place_ids).isin(assumed_homes(*scenarios))
        index = {id: i for i, id in enumerate(self.place_ids)}
        ends = [(index[link.from_], index[link.to]) for link in self.links]
        self.ends = np.array(ends, int).reshape(-1, 2)
        self.bands = CHANGES if self.shows_change else _bands_of(results, self.names)
        self.is_detailed = max(len(self.links), len(self.places)) <= DETAILED
        self.has_only_direct_links = not np.isin(*self.ends.T).any()
        self.placed = np.array([None not in (place.lat, place.lon) for place in self.places])
        self.is_on_the_globe = self.placed.sum() >= max(2, len(self.places) / 2)
        # Amid hosts all over the world, an unknown origin would pass for the country under it.
        self.unplaced = ~self.placed & self.is_on_the_globe & self.has_only_direct_links

    def inflow(self, flows: Floats) -> Floats:
        """Return, for each place, the sum of the flows on the links that lead there."""
        return np.bincount(self.ends[:, 1], flows, len(self.places)).astype(float)

    def _pair_links(self, scenarios: Sequence[Scenario]) -> None:
        """Give each link one id, whatever each scenario calls it."""
        links: dict[str, Link] = {}
        self._gates: dict[str, Gate] = {}
        self.routes: dict[str, list[str]] = {}
        shared = shared_link_ids(dict(enumerate(scenarios))).values()
        for scenario, ids in zip(scenarios, shared, strict=True):
            for link in scenario.links:
                id = ids[link.id]
                links[id] = link if id == link.id else link.model_copy(update={"id": id})
            for gate in scenario.gates:
                own = gate.links and tuple(ids[each] for each in gate.links)
                self._gates[gate.id] = gate.model_copy(update={"links": own})
            self.routes |= {route.id: [ids[a] for a in route.links] for route in scenario.routes}
        self.links, column = list(links.values()), {id: i for i, id in enumerate(links)}
        self._columns = {
            _roads(scenario): [column[ids[link.id]] for link in scenario.links]
            for scenario, ids in zip(scenarios, shared, strict=True)
        }

    def outcomes(self, results: Sequence[Result], klass: str | None = None) -> Frames:
        """Return a frame for each result. With `klass`, it counts only that class's people."""
        return joined([self._outcome(result, klass) for result in results])

    def rounds(self, run: Result, rounds: Ints, klass: str | None = None) -> Frames:
        """Return a frame for each of some rounds of a run."""
        stretches = stretches_of(run, ())
        frames = self._of_routes(run, history_of(run), rounds, klass)
        starts = np.array([self._starts(stretch.end, klass) for stretch in stretches])
        return self._counted(frames._replace(starts=starts[stretch_numbers(stretches, rounds)]))

    def periods(self, result: Result, klass: str | None = None) -> Frames:
        """Return a frame for each period of a calendar. A link's flow is those who enter it."""
        view, link_ids = ByPeriod(result, klass), ids_of(result.scenario.links)
        flows = self._on_links(result, view.link_entries(link_ids))
        if self.bands.column == "class":
            named = [
                self._on_links(result, ByPeriod(result, key).link_entries(link_ids))
                * (klass in (None, key))
                for key in self.bands.keys
            ]
        else:
            heads = np.array(self.place_ids, object)[self.ends[:, 1]]
            named = [flows * (heads == place) for place in self.bands.keys]
        frames = self._frames(result, result, view.periods, klass, flows, named)
        frames = frames._replace(
            loads=view.gate_loads(self.gate_ids),
            waiting=view.waiting(self.place_ids),
            stranded=view.stranded(self.place_ids),
            newcomers=view.inflows(self.place_ids),
            underway=self._on_links(result, view.underway(link_ids)),
        )
        return self._counted(frames)

    def _counted(self, frames: Frames) -> Frames:
        """Give a home whose people are assumed no total, but only the change as people leave."""
        if not self.assumed.any():
            return frames
        change = frames.populations - frames.starts - frames.newcomers.cumsum(axis=0)
        return frames._replace(
            populations=np.where(self.assumed, change, frames.populations),
            starts=frames.starts * ~self.assumed,
            newcomers=frames.newcomers * ~self.assumed,
        )

    def _outcome(self, result: Result, klass: str | None) -> Frames:
        """Return one result's frame. A calendar's has its total flows and its last period."""
        if result.scenario.time is None:
            return self._counted(self._of_routes(result, result, np.zeros(1, int), klass))
        every = self.periods(result, klass)
        summed = ("flows", "bands", "newcomers")
        sums = {name: getattr(every, name).sum(axis=0, keepdims=True) for name in summed}
        return every.take(np.array([-1]))._replace(**sums)

    def _of_routes(
        self, result: Result, tables: Result | History, rounds: Ints, klass: str | None
    ) -> Frames:
        """Return frames from the tables of a result without a calendar, or of its history."""
        known, when = self._loads.setdefault(result, {}), (tables is result, *rounds.tolist())

        def flows_of(column: str, keys: Sequence[str]) -> list[Floats]:
            if when not in known:
                known[when] = RouteLoads(result.scenario, tables.routes, rounds)
            return [self._on_links(result, known[when].of(column, key)) for key in keys]

        if klass is None:
            link_ids = ids_of(result.scenario.links)
            flows = self._on_links(result, by_moment(tables.links, "flow", rounds, link_ids))
            named = flows_of(self.bands.column, self.bands.keys) if self.bands.keys else []
        else:
            [flows] = flows_of("class", [klass])
            named = [flows * (key == klass) for key in self.bands.keys]
        return self._frames(result, tables, rounds, klass, flows, named)

    def _frames(
        self,
        result: Result,
        tables: Result | History,
        moments: Ints,
        klass: str | None,
        flows: Floats,
        named: list[Floats],
    ) -> Frames:
        """Add gates and populations to `flows`, of which `named` holds each band's part."""
        gates = with_bans_priced(tables.gates)
        loads, limits, prices = (
            by_moment(gates, value, moments, self.gate_ids) for value in ("flow", "limit", "price")
        )
        in_force = pd.Index(self.gate_ids).isin(result.gates["id"]) & np.isfinite(limits)
        places = of_class(rows_at(tables.locations, moments)[0], klass)
        populations = by_moment(places, "population", moments, self.place_ids)
        return Frames(
            flows=flows,
            bands=self.bands.split(flows, named),
            populations=populations,
            starts=np.broadcast_to(self._starts(result, klass), populations.shape),
            loads=loads,
            limits=np.where(in_force, limits, np.nan),
            prices=prices,
            waiting=np.zeros(populations.shape),
            stranded=np.zeros(populations.shape),
            underway=np.zeros(flows.shape),
            newcomers=np.zeros(populations.shape),
        )

    def _starts(self, result: Result, klass: str | None) -> Floats:
        return totals(ByPeriod(result, klass).starting_people, "population", self.place_ids)

    def _on_links(self, result: Result, values: Floats) -> Floats:
        """Move columns from the order of the result's own links to that of the map's."""
        placed = np.zeros((len(values), len(self.links)))
        placed[:, self._columns[_roads(result.scenario)]] = values
        return placed


class ChangeNetwork(MapNetwork):
    """A network whose frames are differences from the first result, which is the base."""

    shows_change = True

    def __init__(self, base: Result, *others: Result) -> None:
        super().__init__(base, *others)
        self._base = base

    def outcomes(self, results: Sequence[Result], klass: str | None = None) -> Frames:
        """Return a frame for each result, less the base's."""
        base, own = super().outcomes([self._base], klass), super().outcomes(results, klass)
        more = own.flows - base.flows
        return own._replace(
            flows=np.abs(more),
            bands=np.maximum(np.stack((more, -more), axis=1), 0),
            populations=own.populations - base.populations,
            starts=np.zeros(own.starts.shape),
            stranded=np.maximum(own.stranded - base.stranded, 0),
        )


def _roads(scenario: Scenario) -> tuple[tuple[str, str, str], ...]:
    return tuple((link.id, link.from_, link.to) for link in scenario.links)


class Bands(NamedTuple):
    """The coloured bands of a flow: one for each of `keys` in `column`, and one for the rest."""

    column: str
    keys: list[str]
    names: list[str]
    colours: list[str]

    def split(self, flows: Floats, named: Sequence[Floats]) -> Floats:
        """Return an array of moments by bands by links, given all flows and those of each key."""
        return np.stack([*named, np.maximum(flows - sum(named), 0)], axis=1)


PLAIN = Bands("", [], ["flow"], [FLOW])
CHANGES = Bands("", [], ["more travel", "fewer travel"], [shade(GAIN, 2), shade(LOSS, 2)])


def _bands_of(results: Sequence[Result], place_names: Mapping[str, str]) -> Bands:
    """Choose bands for the largest classes or destinations.

    With a calendar, a destination is where a link leads.
    """
    rows = pd.concat(ByPeriod(result).journeys for result in results)
    column = "class" if rows["class"][rows["flow"] >= SOMEONE].nunique() > 1 else "destination"
    if column == "destination" and results[0].scenario.time:
        rows = pd.concat(result.links for result in results).rename(columns={"to": column})
    sizes = rows.groupby(column)["flow"].sum()
    largest = sizes[sizes >= SOMEONE].nlargest(len(FLOWS))
    if len(largest) < 2 or largest.sum() < sizes.sum() / 3:
        return PLAIN
    keys = list(largest.index)
    names = keys if column == "class" else [f"to {place_names[key]}" for key in keys]
    return Bands(column, keys, [*names, "others"], [*FLOWS[: len(keys)], shade(MUTED, 2)])


class LegendEntry(NamedTuple):
    """One line of a map's legend."""

    name: str
    colour: str
    shape: str  # "disc", "band", "gate" or "outline"


MARKS = {
    "waiting": LegendEntry("waiting to leave", WAITING, "disc"),
    "underway": LegendEntry("on the road", UNDERWAY, "disc"),
    "stranded": LegendEntry("stranded", STRANDED, "disc"),
}
"""The legend for people who are waiting, on the road or stranded, by their field of `Frames`."""


def marks_in(frames: Frames) -> list[str]:
    """Return the names of the `MARKS` that have anyone in some frame."""
    return [name for name in MARKS if (getattr(frames, name) >= SOMEONE).any()]


def place_colours(change: Floats) -> list[str]:
    """Return each place's colour, by whether it loses people, gains them or stays the same."""
    return np.select([change < -SOMEONE, change > SOMEONE], [LOSS, GAIN], MUTED).tolist()


def key_of(network: MapNetwork, frames: Frames) -> list[LegendEntry]:
    """Return the legend of a map, with only the entries that some frame shows."""
    used = frames.bands.max(axis=(0, 2), initial=0) >= SOMEONE
    bands = zip(wrapped_apart(network.bands.names, 24, 1), network.bands.colours, used, strict=True)
    return [
        LegendEntry("loses people", LOSS, "disc"),
        LegendEntry("gains people", GAIN, "disc"),
        *(MARKS[name] for name in marks_in(frames)),
        *(LegendEntry(name, colour, "band") for name, colour, seen in bands if seen),
        *[LegendEntry("gate, filling", GATE, "gate")] * bool(network.gates),
    ]
