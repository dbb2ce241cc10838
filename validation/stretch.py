"""The checks, notes and figures of one stretch of one run, against its equilibrium."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.network.variational_inequality import RouteFlows
from equilibrium.results.arrays import arc_loads, people_by_round
from equilibrium.results.result import History, Result
from validation.distances import Distances
from validation.noise import Noise
from validation.verdict import Check, number, worst

LAST_ROUNDS = 5
LAST_NOISY_ROUNDS = 24
"""Before these, logit agents may have found a new route, and moved to it once and for all."""
SHARE_OF_NOISE = 0.25
"""Logit agents must show this share of the least spread, and of the least changes of plan."""
VISIBLE_SPREAD, VISIBLE_CHANGES = 0.6, 4.0
"""Whole people can hide less noise than this, so it is not asked for."""

NOT_UNIQUE = (
    "There is more than one equilibrium. The agents are held to the one nearest to them, which the "
    "certificate accepts; `solve` gives another."
)
PRICES_NOT_UNIQUE = (
    "A gate that is only just full, or gates that count the same people, can have more than one "
    "price. The agents' prices are held to the nearest that the certificate accepts; `solve` gives "
    "the least."
)
TOO_SOON = (
    "Events come faster than people settle: plans were still changing when the event of round "
    "{round} came. A round is a round of thought and not a day, so put the events further apart, "
    "or give the scenario a [time] table."
)


@dataclass(frozen=True, eq=False)
class JudgedStretch:
    """The `rounds` of a `run` from one event or surprise to the next, with their equilibrium.

    `solved` is the equilibrium that the solver first gave. Where there are several, `equilibrium`
    is the one nearest to the agents, and `certificate` holds its checks. Under logit, `noise` is
    that equilibrium's.
    """

    run: Result
    rounds: range
    settled: bool
    distances: Distances
    equilibrium: Result
    certificate: tuple[Check, ...]
    solved: RouteFlows
    noise: Noise | None
    first_period: int = 1

    @cached_property
    def checks(self) -> list[Check]:
        """The checks of where the agents ended, and of the run's history if it has one."""
        checks, history = list(self.distances.checks), self.run.history
        if self.noise:
            checks += self._temperature(self.noise)
        if history is not None:
            noise = None if self.distances.tolerances.fixed_tastes else self.noise
            checks += self._noisy(noise, history) if noise else [self._unrest(history)]
            checks.append(self._over_limits(history))
        return checks

    def notes(self) -> Iterator[str]:
        """Yield what a reader needs to know to understand the checks."""
        yield from self.equilibrium.notes
        if (distances := self.distances).equilibrium is not self.solved:
            same_flows = np.abs(arc_loads(self.solved) - distances.due).max() < 0.5
            yield PRICES_NOT_UNIQUE if same_flows else NOT_UNIQUE
        run, settings = self.run, self.run.settings
        can_settle = settings.get("gate") != "lottery" and settings.get("update") != "simultaneous"
        ended_by_event = not run.scenario.time and self.rounds.stop <= (run.rounds or 0)
        failed = any(check.failed for check in self.checks)
        if ended_by_event and can_settle and failed and not self.settled:
            yield TOO_SOON.format(round=self.rounds.stop)

    def outcome(self) -> dict[str, float | None]:
        """Return this stretch's row of `Validation.stretches`."""
        distances = self.distances
        lost, lost_after_wait = _costs(distances.agents) - _costs(distances.equilibrium)
        return {
            "seed": self.run.seed,
            "first_round": self.rounds.start,
            "rounds_taken": self._rounds_taken(),
            "distance": distances.largest,
            "share_of_movers": distances.largest / max(distances.tolerances.movers, 1.0),
            "welfare_lost": lost,
            "welfare_lost_after_wait": lost_after_wait,
            "reached": all(check.passed for check in self.checks),
        }

    def _unrest(self, history: History) -> Check:
        """Check that agents have stopped moving, and are not just swinging past."""
        moves = self._during(history.rounds)["moves"].tail(LAST_ROUNDS)
        value, detail = 0.0, "they came to rest"
        if not self.settled:
            value, detail = float(moves.max()), f"not at rest by round {self.rounds.stop - 1}"
        allowed = self.distances.tolerances.people
        return Check("plans still changing in a round", value, allowed, "", detail)

    def _temperature(self, noise: Noise) -> Iterator[Check]:
        """Check the temperature that the counts imply, if they depend on it."""
        if noise.tells_temperature:
            stated, implied = noise.temperature, noise.implied_temperature(self.distances.agents)
            detail = f"the counts fit a temperature of {number(implied)}, against {number(stated)}"
            allowed = self.distances.tolerances.temperature(noise)
            yield Check("error in temperature", abs(implied - stated), allowed, "", detail)

    def _noisy(self, noise: Noise, history: History) -> Iterator[Check]:
        """Check that counts vary as noise explains: no more, as a herd's would, and no less."""
        rounds, distances = self.rounds, self.distances
        first = max((rounds.start + rounds.stop - 1) / 2, rounds.stop - LAST_NOISY_ROUNDS)
        late = self._errors[self._errors.index >= first]
        spread, allowed = late.std(ddof=0).fillna(0.0), distances.tolerances.one_round
        yield worst("standard deviation", spread, allowed, "people", distances.names.arc)
        family = distances.tolerances.family  # Whole families hide more noise than people do.
        # A thinned history may hold too few of these rounds to show a spread.
        if (
            noise.least_spread >= VISIBLE_SPREAD * family**0.5
            and len(late) >= LAST_NOISY_ROUNDS / 2
        ):
            least = SHARE_OF_NOISE * noise.least_spread
            yield Check("largest standard deviation", spread.max(), least, "people", "", True)
        if noise.least_changes >= VISIBLE_CHANGES * family:
            moves = self._during(history.rounds).query("round >= @first")["moves"].mean()
            least = SHARE_OF_NOISE * noise.least_changes
            yield Check("changes of plan in a round", moves, least, must_exceed=True)

    def _over_limits(self, history: History) -> Check:
        gates = self._during(history.gates)
        excess = gates["flow"] - gates["limit"]
        if "used" in gates:  # A total that a surprise cut below its count expels nobody.
            over = np.minimum(gates["used"] - gates["limit"], gates["flow"])
            excess = excess.where(gates["used"].isna(), over)

        def where(index: int) -> str:
            row = gates.iloc[index]
            period = f" in period {row['period']}" if "period" in row else ""
            return f"gate {row['id']!r}{period}, round {row['round']}"

        name = "people over a limit in any round"
        return worst(name, excess.where(excess > 1e-6, 0.0), 0, "people", where)

    def _rounds_taken(self) -> float:
        """Count the rounds until all counts stay within tolerance or, with noise, first are."""
        if self.run.history is None or not self.distances.reached:
            return np.nan
        if self.run.temperature and not self.distances.tolerances.fixed_tastes:
            within = ~(self._errors.abs() > self.distances.tolerances.one_round).any(axis=1)
        else:
            within = (
                ~(self._errors.abs() > self.distances.tolerances.arcs).any(axis=1)[::-1].cummax()
            )
        return float(within.index[within].min() - self.rounds.start)

    @cached_property
    def _errors(self) -> pd.DataFrame:
        """The agents' count less the equilibrium's, with a row for each round and arc columns."""
        return people_by_round(self.run, self.rounds, self.first_period) - self.distances.due

    def _during(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["round"].between(self.rounds.start, self.rounds.stop - 1)]


def posts_prices(run: Result) -> bool:
    """Tell whether a run's gates post prices, as only a queue does."""
    return run.settings.get("gate", "queue") == "queue"


def _costs(state: RouteFlows) -> Floats:
    """Return everyone's total cost less utility, without and then with the wait at gates."""
    n_terms = state.network.n_terms
    cost = state.volumes[:n_terms] @ state.costs[:n_terms]
    return cost + np.array([0.0, state.prices @ state.gate_loads])
