"""One stretch of one run, held to its equilibrium."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.results.patterns import errors_by_round
from equilibrium.results.result import History, Result
from validation.agreement.distances import Distances
from validation.agreement.tolerances import DEVIATIONS
from validation.verdict import Check, number, worst

LAST_ROUNDS = 5

NOT_UNIQUE = (
    "There is more than one equilibrium. The agents are held to the one nearest to them, which the "
    "certificate accepts; `solve` gives another."
)
FLAT_COSTS = (
    "Nobody could gain by moving alone, and some costs are so flat that whole people cannot tell "
    "these flows from the equilibrium's. So each count is also allowed as many people as change "
    "its cost by one person's weight, which is {weight} here."
)
TOO_SOON = (
    "Events come faster than people settle: plans were still changing when the event of round "
    "{round} came. A round is a round of thought and not a day, so put the events further apart, "
    "or give the scenario a [time] table."
)


@dataclass(frozen=True, eq=False)
class Stretch:
    """`end` is the agents' result for the rounds from `first_round` to the next event.

    They are held to the `equilibrium`, which is another than the solver's if `replaced`.
    """

    end: Result
    first_round: int
    history: History | None
    equilibrium: Result
    distances: Distances
    replaced: bool

    @cached_property
    def checks(self) -> list[Check]:
        checks = list(self.distances.checks)
        if not self.end.temperature:
            checks.append(Check("gap", self.end.gap, self.distances.tolerances.gap))
        if self.history is not None:
            checks.append(self._swing() if self.end.temperature else self._unrest(self.history))
            checks.append(self._over_limits(self.history))
        return checks

    def notes(self, cut_short_by_event: bool) -> Iterator[str]:
        if self.replaced:
            yield NOT_UNIQUE
        if self.distances.at_rest:
            yield FLAT_COSTS.format(weight=number(self.distances.tolerances.weight))
        settings = self.end.settings
        can_settle = settings.get("gate") != "lottery" and settings.get("update") != "simultaneous"
        failed = not all(check.passed for check in self.checks)
        if cut_short_by_event and can_settle and failed and not self.end.converged:
            yield TOO_SOON.format(round=self._last_round + 1)

    def outcome(self) -> dict[str, float | None]:
        """A row of `Validation.stretches`."""
        end, equilibrium, distance = self.end, self.equilibrium, self.distances.largest
        lost = equilibrium.welfare - end.welfare
        return {
            "seed": end.seed,
            "first_round": self.first_round,
            "rounds_taken": self._rounds_taken(),
            "distance": distance,
            "share_of_movers": distance / max(self.distances.tolerances.movers, 1.0),
            "welfare_lost": lost,
            "welfare_lost_after_wait": lost - _waiting(equilibrium) + _waiting(end),
        }

    @property
    def _last_round(self) -> int:
        return self.end.rounds or 0

    def _unrest(self, history: History) -> Check:
        """Agents that swing past the equilibrium in the last round have not reached it."""
        moves = self._during(history.rounds)["moves"].tail(LAST_ROUNDS)
        value, detail = 0.0, "they came to rest"
        if not self.end.converged:
            value, detail = float(moves.max()), f"not at rest by round {self.end.rounds}"
        allowed = self.distances.tolerances.people
        return Check("plans still changing in a round", value, allowed, "", detail)

    def _swing(self) -> Check:
        """The mean of a crowd that swings from one route to another proves nothing."""
        errors = self._errors
        late = errors[errors.index >= (self.first_round + self._last_round) / 2]
        spread = late.std(ddof=0).fillna(0.0)
        return worst("standard deviation", spread, self._noise, "people", self.distances.names.arc)

    def _over_limits(self, history: History) -> Check:
        gates = self._during(history.gates)
        excess = gates["flow"] - gates["limit"]
        return worst(
            "people over a limit in any round",
            excess.where(excess > 1e-6, 0.0),
            0,
            "people",
            lambda row: f"gate {gates['id'].iloc[row]!r}, round {gates['round'].iloc[row]}",
        )

    def _rounds_taken(self) -> float:
        """Until every flow and population is within tolerance for good; with noise, at first."""
        if self.history is None or self.distances.wrong_classes:
            return np.nan
        if self.end.temperature:
            within = (self._errors.abs() <= self._noise).all(axis=1)
        else:
            within = (self._errors.abs() <= self.distances.allowed).all(axis=1)[::-1].cummin()
        return float(within.index[within].min() - self.first_round)

    @cached_property
    def _noise(self) -> Floats:
        tolerances = self.distances.tolerances
        return tolerances.arcs + DEVIATIONS * tolerances.spread

    @cached_property
    def _errors(self) -> pd.DataFrame:
        assert self.history is not None
        return errors_by_round(self.history, self.equilibrium, self.first_round, self._last_round)

    def _during(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["round"].between(self.first_round, self._last_round)]


def _waiting(result: Result) -> float:
    return float(result.gates["price"] @ result.gates["flow"])
