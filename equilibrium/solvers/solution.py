"""What every solver is asked, and what every solver answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from equilibrium.network.choice_set import ChoiceSet
from equilibrium.network.variational_inequality import RouteFlows


@dataclass(frozen=True)
class Settings:
    tol: float = 1e-10
    temperature: float | None = None
    max_iterations: int | None = None
    progress: Callable[[str], None] | None = None
    polish: bool = True  # whether to settle the last digits, and prices that are not unique

    def report(self, iteration: int, gap: float) -> None:
        if self.progress:
            self.progress(f"iteration {iteration:,}: gap {gap:.1e}, aiming for {self.tol:.0e}")


class Solution(NamedTuple):
    """The best pattern found."""

    pattern: RouteFlows
    iterations: int
    why_stopped: str  # shown, with what to try, only where the pattern falls short
    choices: ChoiceSet | None = None  # under logit, the routes that were on offer at first
    lacks_routes: bool = False  # whether it stopped before all that matter were added

    def meets(self, tol: float) -> bool:
        return self.pattern.feasible and self.pattern.gap <= tol and not self.lacks_routes
