"""The certificate's own model of a calendar: what people may do, and what their plans lead to.

A situation is a place, with all of a person's past that bears on their future. An option is what
someone in a situation may do next: enter a link, stay for a period, or wait stranded.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from validation.certificate.newcomers import Newcomers
from validation.certificate.reading import Array, ScenarioArrays
from validation.certificate.standards import HALF_A_PERSON

STAY, WAIT = -1, -2
"""These stand in for a link's number, in the options that take no link."""


class Impossible(ValueError):
    """A row of plans that the scenario does not allow."""


class Plans:
    """Everything that follows from what one stretch planned, and from its prices.

    Arrays have the period first, counted from `first`, and then the group or the class. `carried`
    has the people whom the stretch before left in each situation, and `used` what each gate has
    counted before it. `present` adds to those the people who appear.
    """

    def __init__(
        self,
        options: NextMoves,
        first: int,
        tables: tuple[pd.DataFrame, pd.DataFrame],
        carried: Array,
        used: Array,
        newcomers: Newcomers,
    ) -> None:
        self.options, self.reading, self.first, self.used = options, options.reading, first, used
        scenario = self.reading.scenario
        self.schedule = newcomers.schedule
        self.parameters = list(self.schedule.expected(first))
        assert scenario.time
        self.n_periods, self.tail = len(self.parameters), scenario.time.tail
        self.flows, self.posted = self._flows(tables[0]), self._prices(tables[1])
        at_start = np.zeros((self.n_periods, *newcomers.population.shape))
        at_start[0] = newcomers.population * (first == 1)
        self.inflow = newcomers.inflow(first, self._from_nowhere(carried) - at_start)
        self.appearing = at_start + self.inflow
        present, (classes, homes) = carried.copy(), np.nonzero(options.homes)
        present[:, options.group[classes, homes], homes] += self.appearing[:, classes, homes]
        self.present = self._allowed_to_wait(present)
        # Those who are yet to appear are made anew at the next surprise.
        self.carried = self.present.copy()
        entering = options.group[classes, homes], self.entered_at(classes, homes)
        self.carried[:, entering[0], entering[1]] -= self.appearing[:, classes, homes]
        let_wait = np.maximum(present - self.present, 0.0)
        self.share_let_wait = let_wait / np.where(present > 0, present, 1.0)
        self.limits = np.array([self.reading.limits_at(each) for each in self.parameters])
        self.is_total = np.array([not gate.per for gate in scenario.gates], bool)
        self.counts = ((self.flows @ options.counted) * options.counts).sum(axis=1)
        self.room = np.maximum(self.limits - used * self.is_total, 0.0)
        self.closed = (self.room <= 1e-9 * self.limits) & np.isfinite(self.limits)
        self.loads = np.where(self.is_total, self.counts.cumsum(axis=0), self.counts)
        # Nobody pays the infinite price that a closed gate has under logit.
        self.priceless = self.closed & np.isposinf(self.posted)
        self.prices = np.where(self.priceless, 0.0, self.posted)
        following = np.vstack((self.prices[1:], np.zeros(len(used))))
        self.multipliers = np.where(self.priceless, 0.0, self.prices - following * self.is_total)
        self.on_links = self.by_class(options.link >= 0, options.link, len(scenario.links))
        self.populations = self.by_class(
            options.link == STAY, options.place, len(scenario.locations)
        )
        each_period = zip(self.on_links, self.populations, self.parameters, strict=True)
        values = [self.reading.costs_and_utilities(*each) for each in each_period]
        self.costs, self.utilities = (np.array(each) for each in zip(*values, strict=True))

    def entered_at(self, classes: Array, homes: Array) -> Array:
        """Return the situation in which people of some classes and homes appear."""
        may_wait = (self.first > 1) & ~self.reading.can_settle[classes, homes]
        return np.where(may_wait, self.options.let_wait[homes], homes)

    def by_class(self, chosen: Array, entry: Array, size: int) -> Array:
        """Add up the people on the `chosen` options by period, class, and link or place."""
        people = np.zeros((self.n_periods, len(self.reading.classes), size))
        where = np.arange(self.n_periods)[:, None, None], self.options.klass[:, None], entry[chosen]
        np.add.at(people, where, self.flows[:, :, chosen])
        return people

    def arriving(self, periods: int) -> Array:
        """Count who comes into each situation by the options of the first `periods` periods."""
        options = self.options
        people = np.zeros((self.n_periods + 1, len(options.klass), len(options.situations)))
        period, group, option = np.nonzero(self.flows[:periods])
        where = period + options.duration[option], group, options.head[option]
        np.add.at(people, where, self.flows[period, group, option])
        return people

    @cached_property
    def leaving(self) -> Array:
        """The people who take some option from each situation."""
        return np.add.reduceat(self.flows, self.options.first, axis=2)

    @cached_property
    def payoffs(self) -> Array:
        """The payoff of each option, which is −inf where it cannot be taken."""
        options, earned = self.options, self.utilities.copy()
        earned[-1] *= 1 + self.tail
        by_arc = np.concatenate((-self.costs, earned, np.zeros((*earned.shape[:2], 1))), axis=2)
        arc = np.where(options.link >= 0, options.link, len(self.reading.links) + options.place)
        payoffs = by_arc[:, options.klass[:, None], np.where(options.link == WAIT, -1, arc)]
        return np.where(self._too_late[:, None], -np.inf, payoffs)

    def paid(self, prices: Array) -> Array:
        """Return what each option pays at the gates that count it."""
        return (prices[:, None] * self.options.counts) @ self.options.counted.T

    @cached_property
    def net_payoffs(self) -> Array:
        return np.where(self.paid(self.closed) > 0, -np.inf, self.payoffs - self.paid(self.prices))

    def values(self, payoffs: Array, temperature: float | None) -> Array:
        """Work out each situation's value backward: the best payoff, or the logit log-sum."""
        options = self.options
        values = np.full(self.arriving(0).shape, -np.inf)
        values[-1] = 0.0
        for period in reversed(range(self.n_periods)):
            # Links of no duration lead to the same period, so repeat until nothing changes.
            for _ in range(len(options.situations) + 1):
                onward = payoffs[period] + self._after(values, period)
                if temperature:
                    found = np.logaddexp.reduceat(onward / temperature, options.first, axis=1)
                    found *= temperature
                else:
                    found = np.maximum.reduceat(onward, options.first, axis=1)
                if np.array_equal(found, values[period], equal_nan=True):
                    break
                values[period] = found
            else:
                values[period] = np.nan
        return values

    def value_drops(self, values: Array) -> Array:
        """Return, for each option, its situation's value less that of where it leads."""
        after = np.array([self._after(values, period) for period in range(self.n_periods)])
        return values[:-1, :, self.options.tail] - after

    def _after(self, values: Array, period: int) -> Array:
        then = np.minimum(period + self.options.duration, self.n_periods)
        return values[then, :, self.options.head].T

    @cached_property
    def _too_late(self) -> Array:
        """Whether each option, in each period, would deliver people after the last one."""
        then = np.arange(self.n_periods)[:, None] + self.options.duration
        return (self.options.link >= 0) & (then >= self.n_periods)

    def _from_nowhere(self, carried: Array) -> Array:
        """Count those who have a plan at a home and did not come there, by class and place."""
        options, (classes, homes) = self.options, np.nonzero(self.options.homes)
        extra = self.leaving - self.arriving(self.n_periods)[:-1] - carried
        group, people = options.group[classes, homes], np.zeros((len(extra), *options.homes.shape))
        people[:, classes, homes] = (
            extra[:, group, homes] + extra[:, group, options.let_wait[homes]]
        )
        return people

    def _flows(self, rows: pd.DataFrame) -> Array:
        options, reading = self.options, self.reading
        numbers = {key: i for i, key in enumerate(zip(options.tail, options.link, strict=True))}
        flows = np.zeros((self.n_periods, len(options.klass), len(numbers)))
        columns = [
            "class",
            "like",
            "period",
            "at",
            "inside",
            "arrived",
            "may_wait",
            "for_good",
            "link",
        ]
        rows = rows.assign(for_good=rows.get("for_good", False))
        for row in rows[[*columns, "waits", "people"]].to_numpy().tolist():
            klass, like, period, at, inside, *flags, link, waits, people = row
            try:
                group = options.group[reading.classes[klass], reading.places[like]]
                now = Situation(reading.places[at], frozenset(inside), *flags)
                doing = (WAIT if waits else STAY) if pd.isna(link) else reading.links[link]
                lag, option = period - self.first, numbers[options.numbers[now], doing]
                sound = group >= 0 and lag >= 0 and not self._too_late[lag, option]
            except (LookupError, TypeError):
                sound = False
            if not (sound and 0 <= people < np.inf):
                what = f"stay at {at!r}" if pd.isna(link) else f"enter {link!r} from {at!r}"
                raise Impossible(f"{people} people cannot {what} in period {period}")
            flows[lag, group, option] += people
        return flows

    def _prices(self, rows: pd.DataFrame) -> Array:
        stated = dict(zip(zip(rows["period"], rows["id"], strict=True), rows["price"], strict=True))
        periods, gates = range(self.first, self.first + self.n_periods), self.reading.scenario.gates
        return np.array([[stated.get((t, g.id), np.nan) for g in gates] for t in periods], float)

    def _allowed_to_wait(self, present: Array) -> Array:
        """At a surprise, let those at or bound for a place where they cannot settle wait there.

        So may those whom a gate would count if they stayed, where the plans have them do so.
        """
        options = self.options
        if self.first == 1:
            return present
        waits = self.flows[:, :, options.link == WAIT].sum()
        if waits >= HALF_A_PERSON and all(each > self.first for each in self.schedule.surprises()):
            raise Impossible(f"people wait stranded from period {self.first}, with no surprise")
        present = present.copy()
        claimed = self.leaving - self.arriving(self.n_periods)[:-1] - present
        for period, group, now in np.argwhere(present).tolist():
            situation, people = options.situations[now], present[period, group, now]
            waiting = options.let_wait[now]
            if self.reading.can_settle[options.klass[group], situation.place]:
                gated = (options.counted[options.first[now]] & options.counts[group]).any()
                people = np.clip(claimed[period, group, waiting], 0.0, people * gated)
            present[period, group, now] -= people
            present[period, group, waiting] += people
        return present


class Situation(NamedTuple):
    """All of a person's past that bears on their future."""

    place: int
    inside: frozenset[str]  # the gates on destinations whose places the journey has never left
    arrived: bool  # by a link, and not yet stayed; False where nothing depends on it
    may_wait: bool
    for_good: bool = False  # has spent a period at a final place


class NextMoves:
    """Every option from every situation, and the gates that count it.

    Arrays are by option, in the order of the situations that they start from. People whom the gates
    and the formulas treat alike are a group. `homes` marks where anyone may appear, by class.
    """

    def __init__(self, reading: ScenarioArrays, homes: Array) -> None:
        self.reading, self.homes, gates = reading, homes, reading.scenario.gates
        self._holds = {g.id: reading.named(g.destinations) for g in gates if g.destinations}
        self._on_journeys = {g.id for g in gates if not (g.links or g.via or g.destinations)}
        self._on_link = self._gates_on_links()
        self.situations = [self.settled(place) for place in range(len(reading.places))]
        self.numbers = {each: index for index, each in enumerate(self.situations)}
        rows, counted, let_wait = [], [], []
        for tail, situation in enumerate(self.situations):  # which grows as more are met
            let_wait.append(self._number(situation._replace(may_wait=True)))
            for link, after, names in self._from(situation):
                rows.append((tail, link, self._number(after)))
                counted.append([gate.id in names for gate in gates])
        self.tail, self.link, self.head = np.array(rows).T
        self.let_wait = np.array(let_wait)  # by situation: the same, with leave to wait
        self.counted = np.array(counted, bool).reshape(len(rows), len(gates))
        self.place = np.array([each.place for each in self.situations])[self.tail]
        durations = [link.duration or 0 for link in reading.scenario.links]
        self.duration = np.array([*durations, 1, 1])[self.link]
        self.first = np.searchsorted(self.tail, np.arange(len(self.situations)))
        self._find_groups()

    def settled(self, place: int) -> Situation:
        """Return the situation of someone who lives at a place."""
        inside = frozenset(name for name, holds in self._holds.items() if holds[place])
        return Situation(place, inside, False, False)

    def _number(self, situation: Situation) -> int:
        if situation not in self.numbers:
            self.numbers[situation] = len(self.situations)
            self.situations.append(situation)
        return self.numbers[situation]

    def _from(self, now: Situation) -> Iterator[tuple[int, Situation, set[str]]]:
        """Yield each option's link, next situation and gates. Staying always comes first."""
        reading, settled = self.reading, self.settled(now.place)
        journeys = self._on_journeys if now.arrived else set()
        stayed = settled._replace(for_good=reading.scenario.locations[now.place].final)
        yield STAY, stayed, journeys | (settled.inside - now.inside)
        if now.for_good:
            return
        if now.may_wait:
            yield WAIT, now, set()
        if reading.through[now.place] or not now.arrived:
            for link in np.flatnonzero(reading.tail == now.place).tolist():
                place = int(reading.head[link])
                inside = frozenset(name for name in now.inside if self._holds[name][place])
                arrived = bool(self._on_journeys) or not reading.through[place]
                yield link, Situation(place, inside, arrived, False), self._on_link[link]

    def _gates_on_links(self) -> list[set[str]]:
        reading = self.reading
        names: list[set[str]] = [set() for _ in reading.links]
        for gate in reading.scenario.gates:
            via = reading.named(gate.via or ())
            leaving = np.flatnonzero(via[reading.tail] & ~via[reading.head]).tolist()
            for link in (*leaving, *(reading.links[name] for name in gate.links or ())):
                names[link].add(gate.id)
        return names

    def _find_groups(self) -> None:
        reading = self.reading
        classes, homes = np.nonzero(self.homes)
        # The table of plans tells homes apart even for a gate that counts another class.
        origins = reading.gate_origins[:, homes].T
        kinds, group = np.unique(np.column_stack((classes, origins)), axis=0, return_inverse=True)
        self.klass: Array = kinds[:, 0]
        counts_class = reading.gate_classes[:, self.klass].T
        self.counts: Array = kinds[:, 1:].astype(bool) & counts_class  # groups by gates
        self.group = np.full(reading.people.shape, -1)  # by class and home
        self.group[classes, homes] = group.ravel()
