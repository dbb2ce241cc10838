"""The record of a run, round by round, from which its result's `history` is made.

Without a calendar it is kept route by route. With one, each round records the periods that are
being planned.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm.calendar_timeline import CalendarTimeline
from abm.engine import Engine
from abm.known_routes import GONE
from abm.search import MANY_LINKS
from abm.settings import RunSettings
from abm.state import RunState
from abm.timeline import Timeline
from equilibrium import limits
from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.ban_prices import FEW_BANS
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled, are_totals
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario import History, Scenario

ROUNDS_TO_HOLD = 32
"""On a large network, the price of a ban is worked out once in so many rounds."""


SHARE_OF_ROWS = 5
"""A calendar's history takes one part in so many of the limit on rows, which shows the approach."""


def new_recorder(timeline: Timeline, state: RunState, settings: RunSettings) -> Recorder:
    """Return the recorder that suits the timeline."""
    if isinstance(timeline, CalendarTimeline):
        return PeriodRecorder(timeline)
    return RouteRecorder(timeline.scenario, state, settings.draw_followed(state.people.sum()))


class Recorder(ABC):
    """A record of the gap, the moves and the people followed, for every round.

    Snapshots are kept for every round too, until they would pass the limit on rows. From then on
    they are kept for every second round, then every fourth, and so on.
    """

    def __init__(self, scenario: Scenario, followed: Ints) -> None:
        self.followed = followed
        self.gaps: list[float] = []
        self.moves: list[int] = []
        self.trails: list[Ints] = []
        self.snapshots: list[Any] = []
        self.every, self.rows, self.most_rows = 1, 0, limits.HISTORY_ROWS
        self._scenario, static = scenario, scenario.network
        self._places, self._classes = np.nonzero(static.costs.term[:, static.n_links :].T >= 0)

    def record(self, state: RunState, route_flows: RouteFlows, moves: int, engine: Engine) -> None:
        """Add the round that has just ended."""
        now = len(self.gaps)
        self.gaps.append(route_flows.gap)
        self.moves.append(moves)
        if now % self.every == 0:
            self.snapshots.append(self._snapshot(state, route_flows, now, is_last=False))
            self.rows += self.snapshots[-1].rows
        if self.rows > self.most_rows:
            self.keep(self.snapshots, 2 * self.every)

    def keep(self, snapshots: list[Any], every: int) -> None:
        """Keep only those of the snapshots whose round is a multiple of `every`."""
        self.snapshots = [each for each in snapshots if each.round[0] % every == 0]
        self.every, self.rows = every, sum(each.rows for each in self.snapshots)

    @property
    def notes(self) -> tuple[str, ...]:
        """A note for the result, if the history has been thinned."""
        note = (
            f"The history of links, locations, gates and routes holds one round in {self.every}, "
            f"and the last, to stay within {self.most_rows:,} rows."
        )
        return (note,) if self.every > 1 else ()

    def history(self, state: RunState, route_flows: RouteFlows, engine: Engine) -> History:
        """Return the history's tables, given the state after the last round."""
        last = len(self.gaps) - 1
        snapshots = [each for each in self.snapshots if each.round[0] < last]
        snapshots.append(self._snapshot(state, route_flows, last, is_last=True))
        rounds = pd.DataFrame({"round": np.arange(last + 1), "gap": self.gaps, "moves": self.moves})
        people = self._people(state, engine) if len(self.followed) else None
        return History(rounds, **self._tables(snapshots), people=people)

    def _keys(self) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """Return the key columns of the tables of links, locations (by class) and gates."""
        scenario = self._scenario
        sites = {
            "id": [scenario.locations[i].id for i in self._places.tolist()],
            "class": [scenario.classes[k] for k in self._classes.tolist()],
        }
        links = pd.DataFrame({"id": [link.id for link in scenario.links]})
        gates = pd.DataFrame({"id": [gate.id for gate in scenario.gates]})
        return links, pd.DataFrame(sites), gates

    @abstractmethod
    def _snapshot(self, state: RunState, route_flows: RouteFlows, now: int, is_last: bool) -> Any:
        """Return a named tuple of arrays for round `now`, with a `round` field and `rows`."""

    @abstractmethod
    def _tables(self, snapshots: list[Any]) -> dict[str, pd.DataFrame]: ...

    @abstractmethod
    def _people(self, state: RunState, engine: Engine) -> pd.DataFrame: ...


def _each_round(rounds: Ints, keys: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    rows = np.tile(np.arange(len(keys)), len(rounds))
    return _long_table(np.repeat(rounds, len(keys)), keys, rows, **columns)


def _long_table(
    rounds: Ints, keys: pd.DataFrame, rows: Ints, **columns: np.ndarray
) -> pd.DataFrame:
    named = {name: keys[name].array.take(rows) for name in keys}
    return pd.DataFrame({"round": rounds} | named | columns, copy=False)


class RouteSnapshot(NamedTuple):
    """One round in detail. `round` has one entry. Checkpoints store the fields by name."""

    round: Ints
    routes: Ints
    flows: Ints
    links: Floats
    utilities: Floats
    limits: Floats
    loads: Floats
    prices: Floats

    @property
    def rows(self) -> int:
        return len(self.routes) + len(self.links) + len(self.utilities) + len(self.loads)


class RouteRecorder(Recorder):
    """The recorder of a scenario without a calendar."""

    def __init__(self, scenario: Scenario, state: RunState, followed: Ints) -> None:
        super().__init__(scenario, followed)
        self._known, network = state.known, state.network
        self._settling = network.costs.term[self._classes, network.n_links + self._places]

    def record(self, state: RunState, route_flows: RouteFlows, moves: int, engine: Engine) -> None:
        """Add the round that has just ended, with the routes of the people followed."""
        super().record(state, route_flows, moves, engine)
        self.trails.append(engine.routes_of(self.followed))

    def _tables(self, snapshots: list[RouteSnapshot]) -> dict[str, pd.DataFrame]:
        all_ = RouteSnapshot(*map(np.concatenate, zip(*snapshots, strict=True)))
        links, sites, gates = self._keys()
        which = np.repeat(np.arange(len(snapshots)), [len(each.routes) for each in snapshots])
        shown = np.bincount(all_.routes) > 0
        row = (shown.cumsum() - 1)[all_.routes]
        described = self._known.describe(np.flatnonzero(shown)).drop(columns="links")
        site = pd.MultiIndex.from_frame(sites).get_indexer(
            pd.MultiIndex.from_frame(described[["destination", "class"]])
        )
        people = np.bincount(which * len(sites) + site[row], all_.flows, len(all_.utilities))
        at_gates = {"limit": all_.limits, "flow": all_.loads, "price": all_.prices}
        return {
            "links": _each_round(all_.round, links, flow=all_.links),
            "locations": _each_round(all_.round, sites, population=people, utility=all_.utilities),
            "gates": _each_round(all_.round, gates, **at_gates),
            "routes": _long_table(all_.round[which], described, row, flow=all_.flows.astype(float)),
        }

    def _snapshot(
        self, state: RunState, route_flows: RouteFlows, now: int, is_last: bool
    ) -> RouteSnapshot:
        network, loads = state.network, state.loads
        shown = loads.options if state.complete else np.flatnonzero(loads.flows[1:]) + 1
        by_arc = np.bincount(
            network.costs.arc, route_flows.volumes[: network.n_terms], network.n_links
        )
        return RouteSnapshot(
            np.array([now]),
            shown,
            loads.flows[shown],
            by_arc[: network.n_links].astype(float),
            0.0 - route_flows.costs[self._settling],
            network.gates.stated,
            route_flows.gate_loads.copy(),
            route_flows.reported_prices() if is_last else self._prices(route_flows, now),
        )

    def _prices(self, route_flows: RouteFlows, now: int) -> Floats:
        """Return the gates' prices. A ban's takes a search, so a large network reuses it."""
        network, earlier = route_flows.network, self.snapshots[-1:]
        is_held = network.n_links > MANY_LINKS and now % ROUNDS_TO_HOLD and earlier
        if is_held and (earlier[0].limits == network.gates.stated).all():
            return np.where(network.gates.limit == 0, earlier[0].prices, route_flows.prices)
        return route_flows.reported_prices()

    def _people(self, state: RunState, engine: Engine) -> pd.DataFrame:
        trails = np.array(self.trails)
        rounds, who = np.nonzero(trails != GONE)
        numbers, row = np.unique(trails[rounds, who], return_inverse=True)
        described = self._known.describe(numbers).rename(columns={"id": "route"})
        table = _long_table(rounds, described[["class", "origin", "route"]], row)
        table.insert(1, "person", self.followed[who] + 1)
        return table


class PeriodSnapshot(NamedTuple):
    """One round in detail, period by period. Checkpoints store the fields by name."""

    round: Ints
    period: Ints
    links: Floats
    populations: Floats
    utilities: Floats
    limits: Floats
    counts: Floats
    used: Floats
    prices: Floats

    @property
    def rows(self) -> int:
        return len(self.links) + len(self.populations) + len(self.counts)


class PeriodRecorder(Recorder):
    """The recorder of a scenario with a calendar."""

    def __init__(self, timeline: CalendarTimeline) -> None:
        super().__init__(timeline.scenario, timeline.followed)
        self._timeline = timeline
        self.most_rows //= SHARE_OF_ROWS

    def history(self, state: RunState, route_flows: RouteFlows, engine: Engine) -> History:
        self.followed = self._timeline.followed  # An event may have changed who appears.
        history = super().history(state, route_flows, engine)
        history.rounds["stretch"] = self._timeline.first_periods(history.rounds["round"].to_numpy())
        return history

    def _snapshot(
        self, state: RunState, route_flows: RouteFlows, now: int, is_last: bool
    ) -> PeriodSnapshot:
        network = state.network
        assert isinstance(network, Unrolled)
        calendar, caps, static = network.calendar, network.caps, self._scenario.network
        used = route_flows.flows > 0
        flows = network.moves_of(route_flows.routes.take(used)).loads(
            route_flows.flows[used], len(network.move_terms)
        )
        lags = np.arange(network.n_periods)[:, None]
        arcs = network.n_links + lags * (len(static.graph.through) + 1) + self._places
        on_arcs = np.zeros(network.costs.term.shape)
        klass = calendar.klass[network.moves.steps.cohort]
        np.add.at(on_arcs, (klass, network.costs.arc[network.move_terms]), flows)
        utilities = 0.0 - route_flows.costs[network.costs.term[self._classes, arcs]]
        utilities[-1] /= 1 + calendar.time.tail
        counts = (flows @ network.counted).reshape(caps.stated.shape)
        so_far = np.where(are_totals(calendar), network.positions.used + counts.cumsum(0), np.nan)
        return PeriodSnapshot(
            np.full(network.n_periods, now),
            network.first + lags.ravel(),
            on_arcs[:, : network.n_links].sum(axis=0),
            on_arcs[self._classes, arcs].ravel(),
            utilities.ravel(),
            caps.stated.ravel(),
            counts.ravel(),
            so_far.ravel(),
            self._prices(
                Traffic(network, flows, route_flows.prices, route_flows.temperature), now, is_last
            ),
        )

    def _prices(self, traffic: Traffic, now: int, is_last: bool) -> Floats:
        """Return the gates' prices. A ban's takes a search, so a large network reuses it."""
        network, earlier = traffic.network, self.snapshots[-1:]
        bans = network.gates.limit == 0
        is_large = network.n_links > MANY_LINKS or bans.sum() > FEW_BANS
        is_held = is_large and now % ROUNDS_TO_HOLD and earlier and not is_last
        if is_held and earlier[0].period[0] == network.first:
            closed, posted = (
                network.caps.crossing_prices(p).ravel() for p in (bans, traffic.prices)
            )
            return np.where(closed > 0, earlier[0].prices, posted)
        return traffic.crossing_prices.ravel()

    def _tables(self, snapshots: list[PeriodSnapshot]) -> dict[str, pd.DataFrame]:
        all_ = PeriodSnapshot(*map(np.concatenate, zip(*snapshots, strict=True)))

        def each_period(keys: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
            rounds, period = np.repeat(all_.round, len(keys)), np.repeat(all_.period, len(keys))
            rows = np.tile(np.arange(len(keys)), len(all_.round))
            return _long_table(rounds, keys, rows, period=period, **columns)

        links, sites, gates = self._keys()
        at_gates = {"limit": all_.limits, "flow": all_.counts, "used": all_.used}
        return {
            "links": each_period(links, flow=all_.links),
            "locations": each_period(sites, population=all_.populations, utility=all_.utilities),
            "gates": each_period(gates, **at_gates, price=all_.prices),
            "routes": pd.DataFrame(
                columns=["round", "id", "class", "origin", "destination", "flow"]
            ),
        }

    def _people(self, state: RunState, engine: Engine) -> pd.DataFrame:
        return self._timeline.itineraries(state, engine)
