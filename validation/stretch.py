"""One stretch of one run, held to its equilibrium."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from equilibrium.arrays import Floats
from equilibrium.results.patterns import errors_by_round, on_arcs, pattern_of
from equilibrium.scenario import History, Result
from validation.certificate import audit
from validation.nearest import equilibria_near
from validation.tolerances import DEVIATIONS, Tolerances
from validation.verdict import Check, number, worst

LAST_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Stretch:
    """`end` is the agents' result for the rounds from `first_round` to the next event."""

    end: Result
    first_round: int
    history: History | None
    equilibrium: Result
    tolerances: Tolerances

    def against_the_nearest(self) -> Stretch:
        """Itself, unless it misses the solver's equilibrium and meets another."""
        if not self.books.passed or all(check.passed for check in self._agreement()):
            return self
        for other in equilibria_near(self.end, self.equilibrium, self.tolerances):
            nearer = replace(self, equilibrium=other, tolerances=Tolerances(pattern_of(other)))
            if _passes(nearer._agreement()) > _passes(self._agreement()):
                return nearer
        return self

    @cached_property
    def books(self) -> Check:
        """The audit of the run's tables. Unless it passes, nothing else can be read from them."""
        faults = [check for check in audit(self.end) if not check.passed]
        return Check("faults in the tables", len(faults), 0, "", str(faults[0]) if faults else "")

    @cached_property
    def checks(self) -> list[Check]:
        if not self.books.passed:
            return [self.books]
        checks = list(self._agreement())
        if not self.end.temperature:
            checks.append(Check("gap", self.end.gap, self.tolerances.gap))
        if self.history is not None:
            checks.append(self._swing() if self.end.temperature else self._unrest(self.history))
            checks.append(self._over_limits(self.history))
        return [*checks, self.books]

    def rests_on_flat_costs(self) -> bool:
        """Whether the agents rest away from the equilibrium with next to nothing to gain."""
        if self.end.temperature or not self.end.converged:
            return False
        failed = {check.name for check in self.checks if not check.passed}
        return bool(failed) and failed <= {"error in link flows", "error in populations"}

    def outcome(self) -> dict[str, float | None]:
        """A row of `Validation.stretches`."""
        end, equilibrium = self.end, self.equilibrium
        distance = float(np.abs(on_arcs(end) - self._due).max())
        if self._by_class:
            mix = end.locations["population"] - equilibrium.locations["population"]
            distance = max(distance, float(mix.abs().max()))
        lost = equilibrium.welfare - end.welfare
        return {
            "seed": end.seed,
            "first_round": self.first_round,
            "rounds_taken": self._rounds_taken(),
            "distance": distance,
            "share_of_movers": distance / max(equilibrium.movers, 1.0),
            "welfare_lost": lost,
            "welfare_lost_after_wait": lost - _waiting(equilibrium) + _waiting(end),
        }

    @property
    def _by_class(self) -> bool:
        """Whether to compare the mix of classes at each location, beside the totals.

        Noise makes the mix unique. Without noise it may be free, and a gap within tolerance shows
        that nobody is much the worse for it; with a larger gap, it may be all that is wrong.
        """
        end = self.end
        matters = bool(end.temperature) or end.gap > self.tolerances.gap
        return matters and len(end.scenario.classes) > 1

    @property
    def _last_round(self) -> int:
        return self.end.rounds or 0

    @cached_property
    def _arc_names(self) -> list[str]:
        scenario = self.end.scenario
        links = [f"link {link.id!r}" for link in scenario.links]
        return links + [f"location {place.id!r}" for place in scenario.locations]

    @cached_property
    def _due(self) -> Floats:
        return on_arcs(self.equilibrium)

    def _agreement(self) -> Iterator[Check]:
        scenario, allowed = self.end.scenario, self.tolerances.arcs
        found, due, n = on_arcs(self.end), self._due, len(scenario.links)
        links, places = self._arc_names[:n], self._arc_names[n:]
        yield self._distance("link flows", links, found[:n], due[:n], allowed[:n])
        if self._by_class:
            yield self._class_populations()
        else:
            yield self._distance("populations", places, found[n:], due[n:], allowed[n:])
        # Under noise the cap itself does part of the rationing, so the price need not reach μ.
        priced = self.end.settings.get("gate", "queue") == "queue" and not self.end.temperature
        if priced and scenario.gates:
            yield self._prices()

    def _class_populations(self) -> Check:
        ours, theirs, scenario = self.end.locations, self.equilibrium.locations, self.end.scenario
        n, places = len(scenario.links), [place.id for place in scenario.locations]
        rows = n + pd.Index(places).get_indexer(ours["id"])
        return self._distance(
            "populations",
            self._arc_names[n:]
            + [f"location {i!r} ({k})" for i, k in zip(ours["id"], ours["class"], strict=True)],
            np.append(on_arcs(self.end)[n:], ours["population"]),
            np.append(self._due[n:], theirs["population"]),
            np.append(self.tolerances.arcs[n:], self.tolerances.arcs[rows]),
        )

    def _distance(
        self, what: str, names: list[str], found: Floats, due: Floats, allowed: Floats
    ) -> Check:
        def where(i: int) -> str:
            share = abs(found[i] - due[i]) / max(self.tolerances.movers, 1.0)
            amounts = f"{found[i]:,.1f} against {due[i]:,.1f}"
            return f"{names[i]} has {amounts}, off by {number(100 * share)}% of the movers"

        return worst(f"error in {what}", np.abs(found - due), allowed, "people", where)

    def _prices(self) -> Check:
        """A ban has no queue, and so no price of the agents' making."""
        gates, found = self.equilibrium.gates, self.end.gates["price"].to_numpy()
        due = gates["price"].to_numpy()
        is_open = np.flatnonzero(gates["limit"] > 0)
        names, found, due = gates["id"].to_numpy()[is_open], found[is_open], due[is_open]
        return worst(
            "error in gate prices",
            np.abs(found - due),
            self.tolerances.prices[is_open],
            "",
            lambda h: f"gate {names[h]!r} posts {found[h]:,.6g} against μ = {due[h]:,.6g}",
        )

    def _unrest(self, history: History) -> Check:
        """Agents that swing past the equilibrium in the last round have not reached it."""
        moves = self._during(history.rounds)["moves"].tail(LAST_ROUNDS)
        value, detail = 0.0, "they came to rest"
        if not self.end.converged:
            value, detail = float(moves.max()), f"not at rest by round {self.end.rounds}"
        return Check("plans still changing in a round", value, self.tolerances.people, "", detail)

    def _swing(self) -> Check:
        """The mean of a crowd that swings from one route to another proves nothing."""
        errors = self._errors
        late = errors[errors.index >= (self.first_round + self._last_round) / 2]
        spread = late.std(ddof=0).fillna(0.0)
        return worst(
            "standard deviation", spread, self._noise, "people", self._arc_names.__getitem__
        )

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
        if self.history is None or (self._by_class and not self._class_populations().passed):
            return np.nan
        if self.end.temperature:
            within = (self._errors.abs() <= self._noise).all(axis=1)
        else:
            within = (self._errors.abs() <= self.tolerances.arcs).all(axis=1)[::-1].cummin()
        return float(within.index[within].min() - self.first_round)

    @cached_property
    def _noise(self) -> Floats:
        """People who choose independently spread a count by at most its square root."""
        return self.tolerances.arcs + DEVIATIONS * np.sqrt(
            np.minimum(self._due, self.tolerances.movers)
        )

    @cached_property
    def _errors(self) -> pd.DataFrame:
        assert self.history is not None
        return errors_by_round(self.history, self.equilibrium, self.first_round, self._last_round)

    def _during(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["round"].between(self.first_round, self._last_round)]


def _passes(checks: Iterator[Check]) -> int:
    return sum(check.passed for check in checks)


def _waiting(result: Result) -> float:
    return float(result.gates["price"] @ result.gates["flow"])
