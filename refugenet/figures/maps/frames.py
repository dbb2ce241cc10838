"""What a map shows: the entries of one or more results, and their values at some moments.

The colours that tell flows apart: by class or, where there is one class, by destination.

What a map's colours mean, for the figure's key and the page's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Floats, Ints
from equilibrium.results.comparison import shared_link_ids
from equilibrium.scenario import Gate, History, Link, Result, Scenario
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
from refugenet.views.formatting import SOMEONE, wrapped
from refugenet.views.names import ids_of, links_of, place_names
from refugenet.views.periods import by_period, gate_use, periods_of, trips, waiting
from refugenet.views.rounds import (
    by_moment,
    history_of,
    limited_gates,
    moving,
    starting_people,
    stretch_numbers,
    stretches_of,
    totals,
)

DETAILED = 30
"""Links and locations. A map with no more than these has room for numbers beside the names."""


class Frames(NamedTuple):
    """Each is moments by entries of an atlas. A gate that is absent or has no limit has NaN."""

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

    def take(self, moments: int | Ints) -> Frames:
        return Frames(*(values[moments] for values in self))


def joined(frames: Sequence[Frames]) -> Frames:
    return Frames(*map(np.concatenate, zip(*frames, strict=True)))


class Atlas:
    """Every location, link and gate of some results, so that one map serves them all."""

    shows_change = False

    def __init__(self, *results: Result) -> None:
        scenarios = [result.scenario for result in results]
        self.title = scenarios[0].name
        self.names = place_names(*scenarios)
        self.classes = list(dict.fromkeys(k for s in scenarios for k in s.classes))
        self.places = list({p.id: p for s in scenarios for p in s.locations}.values())
        self._pair_links(scenarios)
        self.gates = [self._gates[id] for id in limited_gates(*results)]
        self.place_ids, self.gate_ids = ids_of(self.places), ids_of(self.gates)
        index = {id: i for i, id in enumerate(self.place_ids)}
        ends = [(index[link.from_], index[link.to]) for link in self.links]
        self.ends = np.array(ends, int).reshape(-1, 2)
        self.bands = CHANGES if self.shows_change else bands_of(results, self.names)
        self.is_detailed = max(len(self.links), len(self.places)) <= DETAILED
        self.is_stars = not np.isin(*self.ends.T).any()  # every journey is one link
        self.placed = np.array([None not in (place.lat, place.lon) for place in self.places])
        self.is_on_the_globe = self.placed.sum() >= max(2, len(self.places) / 2)
        # Amid hosts all over the world, an unknown origin would pass for the country under it.
        self.unplaced = ~self.placed & self.is_on_the_globe & self.is_stars & (not self.is_detailed)

    def inflow(self, flows: Floats) -> Floats:
        """For each place, the flows on the links that lead there."""
        return np.bincount(self.ends[:, 1], flows, len(self.places)).astype(float)

    def _pair_links(self, scenarios: Sequence[Scenario]) -> None:
        """A road has one id here, whatever each scenario calls it."""
        links: dict[str, Link] = {}
        self._gates: dict[str, Gate] = {}
        self.routes: dict[str, list[str]] = {}
        shared = shared_link_ids(dict(enumerate(scenarios))).values()
        for scenario, ids in zip(scenarios, shared, strict=True):
            for link in scenario.links:
                links[ids[link.id]] = link.model_copy(update={"id": ids[link.id]})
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
        """A frame for each result. With a class, flows and populations count only its people."""
        return joined([self._outcome(result, klass) for result in results])

    def rounds(self, run: Result, rounds: Ints, klass: str | None = None) -> Frames:
        """A frame for each of some rounds of a run."""
        stretches = stretches_of(run, ())
        frames = self._of_routes(run, history_of(run), rounds, klass)
        starts = np.array([self._starts(stretch.end, klass) for stretch in stretches])
        return frames._replace(starts=starts[stretch_numbers(stretches, rounds)])

    def periods(self, result: Result, klass: str | None = None) -> Frames:
        """A frame for each period of a timed result. A link's flow is those who enter it."""

        def on_links(table: pd.DataFrame | None, value: str) -> Floats:
            ids = ids_of(result.scenario.links)
            return self._on_links(result, by_period(result, _own(table, klass), value, ids))

        flows = on_links(result.entries, "flow")
        if self.bands.column == "class":
            named = [on_links(_own(result.entries, key), "flow") for key in self.bands.keys]
        else:
            heads = np.array(self.place_ids, object)[self.ends[:, 1]]
            named = [flows * (heads == place) for place in self.bands.keys]
        frames = self._frames(result, result, periods_of(result.scenario), klass, flows, named)
        return frames._replace(
            loads=gate_use(result, self.gate_ids),
            waiting=waiting(result, self.place_ids, klass),
            stranded=by_period(result, _own(result.stranded, klass), "people", self.place_ids),
            underway=on_links(result.underway, "people"),
        )

    def _outcome(self, result: Result, klass: str | None) -> Frames:
        if result.scenario.time is None:
            return self._of_routes(result, result, np.zeros(1, int), klass)
        every = self.periods(result, klass)
        flows, bands = (each.sum(axis=0, keepdims=True) for each in (every.flows, every.bands))
        return every.take(np.array([-1]))._replace(flows=flows, bands=bands)

    def _of_routes(
        self, result: Result, tables: Result | History, rounds: Ints, klass: str | None
    ) -> Frames:
        routes = moving(tables.routes)

        def flows_of(column: str, keys: Sequence[str]) -> list[Floats]:
            found = along_routes(result.scenario, routes, rounds, column, keys)
            return [self._on_links(result, flows) for flows in found]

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
        gates = with_bans_priced(tables.gates, result.temperature)
        loads, limits, prices = (
            by_moment(gates, value, moments, self.gate_ids) for value in ("flow", "limit", "price")
        )
        in_force = pd.Index(self.gate_ids).isin(result.gates["id"]) & np.isfinite(limits)
        crowds = by_moment(_own(tables.locations, klass), "population", moments, self.place_ids)
        return Frames(
            flows=flows,
            bands=self.bands.split(flows, named),
            populations=crowds,
            starts=np.broadcast_to(self._starts(result, klass), crowds.shape),
            loads=loads,
            limits=np.where(in_force, limits, np.nan),
            prices=prices,
            waiting=np.zeros(crowds.shape),
            stranded=np.zeros(crowds.shape),
            underway=np.zeros(flows.shape),
        )

    def _starts(self, result: Result, klass: str | None) -> Floats:
        return totals(_own(starting_people(result), klass), "population", self.place_ids)

    def _on_links(self, result: Result, values: Floats) -> Floats:
        """From the links of the result's own scenario to those of the atlas."""
        placed = np.zeros((len(values), len(self.links)))
        placed[:, self._columns[_roads(result.scenario)]] = values
        return placed


class ChangeAtlas(Atlas):
    """Flows and populations less those of the first result, which is the base."""

    shows_change = True

    def __init__(self, base: Result, *others: Result) -> None:
        super().__init__(base, *others)
        self._base = base

    def outcomes(self, results: Sequence[Result], klass: str | None = None) -> Frames:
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


def _own(table: pd.DataFrame | None, klass: str | None) -> pd.DataFrame:
    return table if klass is None or table is None else table[table["class"] == klass]


class Bands(NamedTuple):
    """One for each of `keys`, the values of a `column` of the routes, and a last for the rest."""

    column: str
    keys: list[str]
    names: list[str]
    colours: list[str]

    def split(self, flows: Floats, named: Sequence[Floats]) -> Floats:
        """Moments by bands by links, given all flows and those of each key."""
        return np.stack([*named, np.maximum(flows - sum(named), 0)], axis=1)


PLAIN = Bands("", [], ["flow"], [FLOW])
CHANGES = Bands("", [], ["more travel", "fewer travel"], [shade(GAIN, 2), shade(LOSS, 2)])


def bands_of(results: Sequence[Result], place_names: Mapping[str, str]) -> Bands:
    """For the largest classes or destinations. By date, a destination is where a link leads."""
    rows = pd.concat(map(trips, results))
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


def along_routes(
    scenario: Scenario, routes: pd.DataFrame, rounds: Ints, column: str, keys: Sequence[str]
) -> list[Floats]:
    """For each key, rounds by links: the flows of the routes that have it in `column`."""
    routes = routes[routes[column].isin(keys)]
    known = {route.id: list(route.links) for route in scenario.routes}
    if "links" in routes:
        known |= dict(zip(routes["id"], routes["links"], strict=True))
    ids = list(routes["id"].unique())
    number = {link.id: i for i, link in enumerate(scenario.links)}
    paths = [[number.get(a, -1) for a in known.get(id) or links_of(id, number)] for id in ids]
    row = np.repeat(np.arange(len(ids)), [len(path) for path in paths])
    links = np.array([link for path in paths for link in path], int)
    entries = np.ones((links >= 0).sum()), (row[links >= 0], links[links >= 0])
    incidence = sparse.csr_array(entries, shape=(len(ids), len(number)))
    return [by_moment(routes[routes[column] == k], "flow", rounds, ids) @ incidence for k in keys]


class LegendEntry(NamedTuple):
    name: str
    colour: str
    shape: str  # "disc", "band", "gate" or "outline"


MARKS = {
    "waiting": LegendEntry("waiting to leave", WAITING, "disc"),
    "underway": LegendEntry("on the road", UNDERWAY, "disc"),
    "stranded": LegendEntry("stranded", STRANDED, "disc"),
}
"""The people whom only a calendar has, by their field of `Frames`."""


def marks_in(frames: Frames) -> list[str]:
    return [name for name in MARKS if (getattr(frames, name) >= SOMEONE).any()]


def place_colours(change: Floats) -> list[str]:
    return np.select([change < -SOMEONE, change > SOMEONE], [LOSS, GAIN], MUTED).tolist()


def key_of(atlas: Atlas, frames: Frames) -> list[LegendEntry]:
    """Only what some frame shows."""
    used = frames.bands.max(axis=(0, 2), initial=0) >= SOMEONE
    bands = zip(atlas.bands.names, atlas.bands.colours, used, strict=True)
    return [
        LegendEntry("loses people", LOSS, "disc"),
        LegendEntry("gains people", GAIN, "disc"),
        *(MARKS[name] for name in marks_in(frames)),
        *(
            LegendEntry(wrapped(name, 24, 1), colour, "band")
            for name, colour, seen in bands
            if seen
        ),
        *[LegendEntry("gate, filling", GATE, "gate")] * bool(atlas.gates),
    ]
