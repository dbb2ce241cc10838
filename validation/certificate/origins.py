"""A calendar's table of origins, row by row, and the journeys of each home's people.

Flows do not say who is who. The solver and logit agents let all who meet go on in the same
proportions, so a backward pass gives each of their rows exactly. Best-response agents each have a
plan of their own. Their row must lie between the worst and the best plan in use from that home, and
the rows of a group must add up to its flows, which is exact where the group has one home.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from equilibrium.results.result import Result
from validation.certificate.plans import STAY, WAIT, Plans
from validation.certificate.reading import Array
from validation.certificate.standards import HALF_A_PERSON, PAYOFF_SHARE, as_stated
from validation.verdict import Check, worst

WORDS = {
    "lambda": "λ",
    "net_payoff": "net payoff",
    "waiting": "time spent waiting",
    "underway": "time spent underway",
    "stranded": "people ever stranded",
}
"""What a check calls a column, where that is not the column's name."""


def yet_to_leave(present: Array) -> Array:
    """Return the share by which each population, given by period, is still to fall."""
    remaining = np.minimum.accumulate(present[::-1])[::-1]
    return np.nan_to_num((present - remaining) / present)


class Origins:
    """The stated rows of `origins`, beside the flows that were lived.

    `flows` and all gains are by period, group and option. `appearing` is by period, class and
    place.
    """

    def __init__(
        self, result: Result, plans: Sequence[Plans], flows: Array, appearing: Array, slack: float
    ) -> None:
        self.result, self.plans, self.flows, self.slack = result, plans, flows, slack
        self.options, reading = plans[0].options, plans[0].reading
        self.klass, self.home = np.nonzero(self.options.homes)
        self.group = self.options.group[self.klass, self.home]
        self.appearing = appearing[:, self.klass, self.home]
        self.people = self.appearing.sum(axis=0)
        self.own_plans = result.rounds is not None and not result.temperature
        scenario = reading.scenario
        homes = [scenario.locations[i].id for i in self.home.tolist()]
        self.keys = pd.MultiIndex.from_arrays([homes, np.array(scenario.classes)[self.klass]])

    def checks(self, payoffs: Mapping[str, Array], staying: Array, unit: float) -> Iterator[Check]:
        """Check every column, given each option's `payoffs` for the columns that are their means.

        `staying` is the payoff of never leaving from each period on, by class and place, and `unit`
        a typical cost.
        """
        table = self.result.origins.set_index(["id", "class"])
        if len(table) != len(self.keys) or set(table.index) != set(self.keys):
            yield Check("error in the stated origins", math.inf, 0, "", "a row is missing or wrong")
            return
        link = self.options.link
        times = {"waiting": self._waiting(), "underway": (link >= 0) * self.options.duration}
        firsts = {"movers": link >= 0, "stranded": link == WAIT}
        gains = {**payoffs, **times, **firsts}
        table = table.reindex(self.keys, columns=["people", *gains]).astype(float)
        people = table["people"].to_numpy()
        yield as_stated("people at home", people, self.people, self.slack, "people", self._name)

        stacked = np.stack([np.broadcast_to(each, self.flows.shape) for each in gains.values()], 1)
        stacked = np.where(self.flows[:, None] > 0, stacked, 0.0)
        once = np.array([name in firsts for name in gains])
        ways = (np.minimum, np.maximum) if self.own_plans else (np.add,)
        found = [self._to_come(stacked, once, way) for way in ways]
        for index, name in enumerate(gains):
            least, most = found[0][index], found[-1][index]
            stated, terms = table[name].to_numpy(), self.flows * stacked[:, index]
            if name in payoffs:
                if name == "lambda":
                    stated = self._best_payoff(stated, staying[:, self.klass, self.home], least)
                stated = np.where(self.people > 0, self.people * stated, 0.0)
                size = np.abs(stacked[:, index]).max(axis=2).sum(axis=0)[self.group] + unit
                slack = PAYOFF_SHARE * self.people * size
            else:
                slack = np.full(len(stated), self.slack * (1 if once[index] else len(terms)))
            what = WORDS.get(name, name)
            yield as_stated(what, stated, np.clip(stated, least, most), slack, "", self._in_all)
            if self.own_plans and name != "movers":
                total = terms.sum(axis=(0, 2))
                bounds = self._ever_stranded() if once[index] else (total, total)
                yield self._by_group(what, stated, bounds, slack)
        yield self._journeys(table)

    def _best_payoff(self, lambdas: Array, staying: Array, due: Array) -> Array:
        """Return the best payoff that each λ implies. It must be empty where nobody can stay."""
        staying = (self.appearing * staying).sum(axis=0) / self.people
        must_leave = np.where(np.isnan(lambdas), due / self.people, np.inf)
        return np.where(np.isfinite(staying), lambdas + staying, must_leave)

    def _by_group(self, what: str, stated: Array, bounds: Sequence[Array], slack: Array) -> Check:
        total, allowed = np.bincount(self.group, stated), np.bincount(self.group, slack)
        if what == WORDS["lambda"]:  # An empty λ says nothing of its group's total.
            can_stay = self.options.reading.can_settle[self.klass, self.home]
            allowed[self.group[~can_stay]] = np.inf

        def name(group: int) -> str:
            return f"{self._name(int(np.argmax(self.group == group)))}, with the homes like it,"

        return as_stated(what, total, np.clip(total, *bounds), allowed, "", name)

    def _to_come(self, gains: Array, once: Array, way: np.ufunc) -> Array:
        """Return what the people of each row collect of each of `gains`, working backward.

        `way` says how the options in use combine: `np.add` for their mean, or the least or the
        most. A gain that counts `once` ends the sum.
        """
        options, n_periods = self.options, len(self.flows)
        leaving = np.add.reduceat(self.flows, options.first, axis=2)
        shares = np.nan_to_num(self.flows / leaving[:, :, options.tail])
        unused = {"add": 0.0, "minimum": np.inf, "maximum": -np.inf}[way.__name__]
        values = np.zeros((n_periods + 1, gains.shape[1], *leaving.shape[1:]))
        collected = np.zeros((gains.shape[1], len(self.people)))
        entering = {each.first - 1: each.entered_at(self.klass, self.home) for each in self.plans}
        surprises = {each.first - 1: each.share_let_wait for each in self.plans}
        for period in reversed(range(n_periods)):
            then = np.minimum(period + options.duration, n_periods)
            goes_on = ~(once[:, None, None] & (gains[period] > 0))
            # Links of no duration lead to the same period, so repeat until nothing changes.
            for _ in range(len(options.situations) + 1):
                after = values[then, :, :, options.head].transpose(1, 2, 0)
                onward = gains[period] + goes_on * after
                if way is np.add:
                    onward *= shares[period]
                found = way.reduceat(np.where(shares[period] > 0, onward, unused), options.first, 2)
                found = np.where(leaving[period] > 0, found, 0.0)
                if np.array_equal(found, values[period], equal_nan=True):
                    break
                values[period] = found
            at = entering[max(first for first in entering if first <= period)]
            people = self.appearing[period]
            collected += np.where(people > 0, people * values[period][:, self.group, at], 0.0)
            if period in surprises:
                share, rest = surprises[period][:, None], values[period:-1]
                waits = rest[..., options.let_wait]
                mixed = (1 - share) * rest + share * waits if way is np.add else way(rest, waits)
                rest[:] = np.where(share == 0, rest, np.where(share == 1, waits, mixed))
        return collected

    def _waiting(self) -> Array:
        """Return the share of each option's people who are stranded, or who are yet to go on."""
        options = self.options
        stays = options.link == STAY
        present = np.zeros((len(self.flows), len(options.reading.places)))
        np.add.at(present.T, options.place[stays], self.flows[..., stays].sum(axis=1).T)
        share = yet_to_leave(present)
        return ((options.link == WAIT) + stays * share[:, options.place])[:, None]

    def _ever_stranded(self) -> tuple[Array, Array]:
        """Return the fewest and the most people of each group who can have been stranded."""
        options, waits = self.options, self.options.link == WAIT
        waiting = self.flows[..., waits]
        before = np.concatenate((np.zeros_like(waiting[:1]), waiting[:-1]))
        there = np.add.reduceat(self.flows, options.first, axis=2)[..., options.tail[waits]]
        # Each surprise can strand a person once.
        spells = np.maximum(waiting - before, 0.0).sum(axis=(0, 2))
        surprises = max(sum(each.share_let_wait.any() for each in self.plans), 1)
        fewest = np.maximum(spells / surprises, waiting.sum(axis=2).max(axis=0))
        return fewest, np.minimum(waiting, there - before).sum(axis=(0, 2))

    def _journeys(self, table: pd.DataFrame) -> Check:
        """Check that each home's journeys account for its movers, and for their time on the way."""
        name, rows = "error in the stated journeys", self.result.journeys
        if rows is None:
            return Check(name, math.inf, 0, "people", "there are none")
        row = self.keys.get_indexer(pd.MultiIndex.from_frame(rows[["home", "class"]]))
        people, n_periods = rows["people"].to_numpy(float), len(self.flows)
        arriving = rows["arriving"].to_numpy(float)
        lasts = np.nan_to_num(arriving, nan=n_periods + 1) - rows["leaving"].to_numpy(float)
        if not ((row >= 0) & (people >= 0) & (lasts >= 0)).all():
            return Check(name, math.inf, 0, "people", "a row is of a journey that nobody can make")

        def total(each: Array | pd.Series) -> Array:
            return np.bincount(row, people * np.asarray(each), len(self.keys))

        left = total(rows["from"] == rows["home"])
        back = total((rows["to"] == rows["home"]) & ~np.isnan(arriving))
        movers, underway, waiting, stranded = (
            table[each].to_numpy() for each in ("movers", "underway", "waiting", "stranded")
        )
        excesses = [
            left - back - movers,
            total(lasts) - underway - np.where(stranded > 0, waiting, 0.0),
            total(np.isnan(arriving)) - stranded,
        ]
        if not self.result.temperature:  # Under logit the table leaves out the smallest journeys.
            excesses += [movers - left, underway - total(lasts)]
        return worst(
            "journeys at odds with the origins",
            np.maximum(excesses, 0.0),
            max(self.slack * n_periods, HALF_A_PERSON),
            "",
            lambda _, index: f"those of the people from {self._name(index)}",
        )

    def _name(self, row: int) -> str:
        place, klass = self.keys[row]
        return repr(place) + (f" ({klass})" if len(self.result.scenario.classes) > 1 else "")

    def _in_all(self, row: int) -> str:
        return f"for all its people together, {self._name(row)}"
