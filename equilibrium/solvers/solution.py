"""The settings that every solver takes, and the solution that every solver returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from equilibrium.network.choice_set import ChoiceSet
from equilibrium.network.variational_inequality import RouteFlows


@dataclass(frozen=True)
class Settings:
    """What a solver is asked to do. All but `polish` are as in `solve`."""

    tol: float = 1e-10
    temperature: float | None = None
    max_iterations: int | None = None
    progress: Callable[[str], None] | None = None
    polish: bool = True  # Whether to settle the last digits, and prices that are not unique.

    def report(self, iteration: int, gap: float) -> None:
        """Tell `progress`, if there is one, how far the solver has come."""
        if self.progress:
            self.progress(f"iteration {iteration:,}: gap {gap:.1e}, aiming for {self.tol:.0e}")


class Solution(NamedTuple):
    """The best flows and prices that a solver found, whether or not it converged.

    Attributes
    ----------
    route_flows
        The routes with their flows, and the gates' prices.
    iterations
        The number of iterations taken.
    why_stopped
        Why the solver stopped and what to try. It is shown only if the solution falls short.
    choices
        Under logit, the routes that were on offer at first.
    lacks_routes
        Whether the solver stopped before it had added every route that matters.
    """

    route_flows: RouteFlows
    iterations: int
    why_stopped: str
    choices: ChoiceSet | None = None
    lacks_routes: bool = False

    def meets(self, tol: float) -> bool:
        """Return whether this is an equilibrium, to within a gap of `tol`."""
        return self.route_flows.feasible and self.route_flows.gap <= tol and not self.lacks_routes
