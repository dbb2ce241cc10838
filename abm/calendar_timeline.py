"""The timeline of a calendar: its surprises, and the plans that people live out between them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from abm import placement
from abm.engine import Engine
from abm.known_routes import GONE, KnownPlans
from abm.roster import Roster
from abm.rounding import refuse_nobody, rounding_notes, whole_people
from abm.sampling import deal_routes
from abm.settings import RunSettings
from abm.state import RunState, padded
from abm.stretch_outcome import StretchOutcome
from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.states import Calendar
from equilibrium.calendar.tables import itineraries, tabulate_calendar
from equilibrium.calendar.traffic import Traffic, follow_to_surprise
from equilibrium.calendar.triggers import set_off
from equilibrium.calendar.unrolled import Unrolled, unroll
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.scenario import Result, Scenario, ScenarioError
from equilibrium.scenario.timing import waiting_events

IGNORED_WEIGHT = 0.5
"""The share of their own weight that people on a calendar do not count.

People who count their whole weight leave each link half a person short, on average. Over many
periods that adds up, so they count half: the mean of arriving first and arriving last.
"""
MOST_LIVES = 2_000_000
"""With up to so many people, the tables of journeys are counted person by person."""
LAST_ROUND_SHOWN = (
    "The mean of people's plans would set off an event, but their last plans do not. The tables "
    "show those last plans, which are the ones lived, and not the mean."
)


class _LivedStretch(NamedTuple):
    """The plans that people held at the end of a stretch. Checkpoints store the fields by name."""

    cohort: Ints
    start: Ints
    elements: Ints
    flows: Floats
    prices: Floats
    named: Ints
    """The plan of each person whom the engine tracks, or −1 if they are not in this stretch."""

    @property
    def plans(self) -> RouteSet:
        return RouteSet(self.cohort, self.start, self.elements)


class CalendarTimeline:
    """A calendar: people revise whole plans until they settle, and follow them to a surprise.

    There they plan again from where they are, on the network of the periods that are left. Those
    who are yet to appear plan too. With an inflow, a `Roster` says who they are in each stretch.

    An event with a condition is set off by the plans that people live out. Only then does the
    calendar learn its date, so the number of stretches is not known in advance.
    """

    def __init__(self, scenario: Scenario, settings: RunSettings) -> None:
        self.scenario = self.stage = scenario
        self.settings, self._calendar = settings, Calendar(scenario)
        if settings.temperature:
            self._calendar.refuse_cycles()
        self._roster: Roster | None = None
        self._notes: tuple[str, ...] = ()
        if any(place.inflow is not None for place in scenario.locations):
            self._count_whole_people()
        self._networks = [unroll(self._calendar, self._calendar.start)]
        self.followed = self._draw_followed()
        self._lived: list[_LivedStretch] = []
        # For each past stretch, these hold the cohort of the next that each plan leads to, and
        # the last round, with whether people had settled by then.
        self._leads_to: list[Ints] = []
        self._ends: list[tuple[int, bool]] = []
        self._due = False

    def empty_state(self) -> RunState:
        network, settings = self._networks[-1], self.settings
        state = RunState(network, KnownPlans(network), settings.temperature, settings.all_at_once)
        if not (settings.temperature or settings.custom):
            state.loads = state.loads._replace(ignored_weight=IGNORED_WEIGHT)
        state.notes += self._notes
        return state

    def populate(self, state: RunState, flows: Ints, engine: Engine) -> None:
        if not self._roster:
            engine.add(state, flows)
            return
        owners, cohorts = state.loads.routes.cohort, self._cohorts_of_tracked(0)
        dealt = deal_routes(flows, owners, cohorts, engine.assignment_rng)
        engine.write(state, np.maximum(dealt, GONE))
        state.count(flows)

    def set_parameters(self, values: dict[str, float]) -> None:
        raise ScenarioError(
            "with [time], a change needs a period and not a round: add an event to the scenario, "
            "or start a new model with other parameters"
        )

    def last_round(self, now: int) -> int:
        """Return this stretch's last round. A given number is shared evenly among the stretches.

        A stretch that is set off when they are all spent gets a share on top.
        """
        if self.settings.rounds is None:
            return self.settings.last_round(now)
        last = self._rounds_for(len(self._networks))
        return last if last >= now else now - 1 + self._rounds_for(1)

    def next_after(self, now: int) -> float:
        return math.inf

    def goes_on(self, now: int, state: RunState, settled: bool, out_of_rounds: bool) -> bool:
        rounds = self.settings.rounds or 0
        # A stretch that sets nothing off takes the rounds that were kept for those after it.
        is_prolonged = self._rounds_for(len(self._networks)) < now < rounds
        over = (settled or out_of_rounds) and not is_prolonged
        self._due = over and self._meets_surprise(state)
        return self._due or not over or now < rounds

    def due(self, now: int) -> bool:
        return self._due

    def apply(
        self, before: StretchOutcome, state: RunState, engine: Engine, rng: np.random.Generator
    ) -> RunState:
        """Live out the plans up to the surprise. Everyone then begins by staying, if they can."""
        self._due = False
        self._ends.append((before.details["rounds"], before.settled))
        followed = self.followed
        self._live_out(_as_held(state, engine))
        if not (self._tracks_everyone or np.array_equal(followed, self.followed)):
            self._deal_pasts(engine.assignment_rng)
        state = self.empty_state()
        flows = placement.at_home(state, state.people)
        cohorts = self._cohorts_of_tracked(len(self._lived))
        engine.write(state, np.append(state.first_routes, GONE)[cohorts])
        state.count(flows)
        return state

    def result(
        self, latest: StretchOutcome, state: RunState, engine: Engine, ended: bool
    ) -> Result:
        """Return the periods as they were lived, and from the last surprise on as planned."""
        if ended and self._roster:
            refuse_nobody(self._roster.appearing)
        past = [Traffic.of(self._route_flows(index)) for index in range(len(self._lived))]
        rounds, settled = zip(*self._ends, (latest.details["rounds"], latest.settled), strict=True)
        countable = state.people.sum() <= MOST_LIVES and not self.settings.temperature
        lives = self._everyone(_as_held(state, engine)) if countable else None
        last, details = Traffic.of(latest.route_flows), dict(latest.details)
        all_lived = not self._meets_surprise(state)
        if all_lived and _ends_in_surprise((last := set_off(last)).network):
            last = set_off(Traffic.of(state.route_flows()))
            details |= {"errors": None, "notes": (*details["notes"], LAST_ROUND_SHOWN)}
        if ended and (asked := self.settings.rounds) and self._ends and rounds[-2] >= asked:
            details["notes"] += (
                f"The plans of round {asked:,} set off an event, so the run went on to round "
                f"{rounds[-1]:,} for people to answer it.",
            )
        result = tabulate_calendar([*past, last], lives, converged=list(settled), **details)
        assert result.stretches is not None
        stretches = result.stretches.assign(rounds=rounds)
        return result.replace(stretches=stretches, converged=result.converged and all_lived)

    def itineraries(self, state: RunState, engine: Engine) -> pd.DataFrame:
        """Return a table of the journeys of the people who are followed."""
        stretches, followed = [*self._lived, _as_held(state, engine)], self.followed
        choices = [(each.plans, each.named) for each in stretches]
        if self._tracks_everyone:
            size = max(len(stretches[-1].named), followed[-1] + 1)
            choices = [(plans, _or_absent(named, size)[followed]) for plans, named in choices]
        table = itineraries(self._networks, choices)
        scenario, cohorts, who = self.scenario, self._calendar.network.cohorts, table["person"]
        roster = self._roster
        cohort = (roster.homes(followed) if roster else stretches[0].cohort[choices[0][1]])[who]
        table.insert(1, "class", [scenario.classes[k] for k in cohorts.klass[cohort]])
        table.insert(2, "origin", [scenario.locations[i].id for i in cohorts.origin[cohort]])
        return table.assign(person=followed[who] + 1)

    def first_periods(self, rounds: Ints) -> Ints:
        """Return the period from which people were planning in each of these rounds."""
        stretch = np.searchsorted([last for last, _ in self._ends], rounds)
        return np.array(self._calendar.first_periods)[stretch]

    def stored(self) -> tuple[list[Any], dict[str, Any]]:
        """Return what a checkpoint stores of the timeline: plain data, and arrays."""
        arrays = {
            f"{index}.{name}": values
            for index, lived in enumerate(self._lived)
            for name, values in lived._asdict().items()
        }
        return self._ends, arrays

    def restore(self, now: int, earlier: list[Any], arrays: Mapping[str, Any]) -> None:
        self._ends = [(last, settled) for last, settled in earlier]
        for index in range(len(earlier)):
            self._live_out(
                _LivedStretch(*(arrays[f"{index}.{name}"] for name in _LivedStretch._fields))
            )

    @property
    def _tracks_everyone(self) -> bool:
        return self.settings.engine == "mesa"

    def _count_whole_people(self) -> None:
        """Change to a calendar in which whole people appear, and number them."""
        exact = self._calendar
        whole = whole_people(exact.network.cohorts._replace(people=exact.population))
        self._calendar = Calendar(self.scenario, whole=whole)
        self._number_people()
        self._notes = rounding_notes(exact.population, whole)

    def _number_people(self) -> None:
        """Draw up the roster for the surprises known so far. No number that is in use changes."""
        self._roster = Roster(self._calendar)
        self.settings.check_people(self._roster.numbered[-1])

    def _draw_followed(self) -> Ints:
        """Return whom to follow, among those who appear unless another event is set off."""
        roster = self._roster
        people = roster.appearing if roster else whole_people(self._networks[0].cohorts).sum()
        if not (roster and self._waiting):
            refuse_nobody(people)
        ranks = self.settings.draw_followed(people)
        return roster.numbers(ranks) if roster else ranks

    def _deal_pasts(self, rng: np.random.Generator) -> None:
        """Draw the past plans of people who are newly followed. A cohort's people are alike."""
        for stretch, lived in enumerate(self._lived):
            cohorts = self._cohorts_of_tracked(stretch)
            named = deal_routes(lived.flows.astype(np.int64), lived.cohort, cohorts, rng)
            self._lived[stretch] = lived._replace(named=named.astype(np.int64))

    @property
    def _waiting(self) -> int:
        """The number of events whose condition has not held so far."""
        return len(waiting_events(self.scenario)) - len(self._calendar.triggered)

    def _rounds_for(self, stretches: int) -> int:
        """Return the given rounds that fall to so many stretches, of all that may yet come."""
        most = len(self._calendar.first_periods) + self._waiting
        return (self.settings.rounds or 0) * stretches // most

    def _meets_surprise(self, state: RunState) -> bool:
        """Return whether people who lived out the plans that they hold would meet a surprise."""
        if _ends_in_surprise(self._networks[-1]):
            return True
        return bool(self._waiting) and _ends_in_surprise(
            set_off(Traffic.of(state.route_flows())).network
        )

    def _cohorts_of_tracked(self, stretch: int) -> Ints:
        """Return the cohort of each tracked person as a `stretch` begins, or −1 for none."""
        carried = np.empty(0, np.int64)
        if stretch:
            carried = np.append(self._leads_to[stretch - 1], -1)[self._lived[stretch - 1].named]
        if not (roster := self._roster):
            return carried
        tracked = np.arange(roster.numbered[stretch]) if self._tracks_everyone else self.followed
        appearing = roster.newcomers(stretch, self._networks[stretch].positions, tracked)
        return np.where(appearing >= 0, appearing, _or_absent(carried, len(tracked)))

    def _live_out(self, lived: _LivedStretch) -> None:
        """Follow the plans to the next surprise, which they may set off themselves."""
        self._lived.append(lived)
        if self._waiting:
            self._networks[-1] = set_off(Traffic.of(self._route_flows(-1))).network
            self._calendar = self._networks[-1].calendar
            if self._roster:
                self._number_people()
                self.followed = self._draw_followed()
        positions, leads_to = follow_to_surprise(self._route_flows(-1))
        self._leads_to.append(leads_to)
        self._networks.append(unroll(self._calendar, positions))

    def _route_flows(self, index: int) -> RouteFlows:
        network: Unrolled = self._networks[index]
        lived = self._lived[index]
        return RouteFlows(
            network, lived.plans, lived.flows, lived.prices, self.settings.temperature
        )

    def _everyone(self, latest: _LivedStretch) -> list[tuple[RouteSet, Ints]]:
        """Return each person's plan in each stretch. Those in one place get its plans at random."""
        rng, choices = np.random.default_rng([self.settings.seed, 3]), []
        others = np.empty(0, np.int64)
        for index, lived in enumerate([*self._lived, latest]):
            named = _or_absent(lived.named, len(latest.named))
            left = lived.flows.astype(int) - np.bincount(named[named >= 0], None, len(lived.flows))
            if lived is not latest:  # The plans of those who are yet to appear come to nothing.
                left[self._leads_to[index] < 0] = 0
            # Plans are in the order of their cohorts, in which those who appear come last.
            carried, new = np.split(np.repeat(np.arange(len(left)), left), [len(others)])
            if index:
                position = self._leads_to[index - 1][others]
                others[np.argsort(position + rng.random(len(others)))] = carried
            others = np.append(others, new)
            choices.append((lived.plans, np.append(named, others)))
        return [(plans, _or_absent(chosen, len(choices[-1][1]))) for plans, chosen in choices]


def _ends_in_surprise(network: Unrolled) -> bool:
    return network.first < network.calendar.first_periods[-1]


def _or_absent(values: Ints, size: int) -> Ints:
    """Return `values` with −1 appended, up to `size`, for people who were not yet in the run."""
    return padded(values + 1, size) - 1


def _as_held(state: RunState, engine: Engine) -> _LivedStretch:
    """Return the plans that people hold now, in the order of their cohorts."""
    loads = state.loads
    used = loads.options[loads.flows[loads.options] > 0]
    index = np.full(len(loads.flows), -1)
    index[used] = np.arange(len(used))
    flows = loads.flows[used].astype(float)
    return _LivedStretch(*loads.routes.take(used), flows, loads.prices.copy(), index[engine.read()])
