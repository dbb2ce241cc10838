"""What every solver is asked, and what every solver answers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from equilibrium.network.variational_inequality import Pattern


@dataclass(frozen=True)
class Settings:
    tol: float = 1e-10
    temperature: float | None = None
    max_iterations: int | None = None
    progress: Callable[[str], None] | None = None

    def report(self, iteration: int, gap: float) -> None:
        if self.progress:
            self.progress(f"iteration {iteration:,}: gap {gap:.1e}, aiming for {self.tol:.0e}")


class Solution(NamedTuple):
    """The best pattern found. Whether it converged is judged from the pattern alone."""

    pattern: Pattern
    iterations: int
    why_stopped: str  # shown, with what to try, only where the pattern falls short
