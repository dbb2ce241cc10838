"""What noisy agents report: their mean over the later half of the rounds since an event."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium.network.variational_inequality import Pattern

STEADY_PEOPLE, STEADY_SHARE = 6, 0.03
"""How far the two halves of the mean may differ: so many people, or this share of the movers."""


class Average:
    """Sums over the third and the fourth quarter of so many `rounds`."""

    def __init__(self, pattern: Pattern, rounds: int) -> None:
        self.quarters = np.array([rounds // 2, 3 * rounds // 4]) + 1
        self.rounds = np.zeros(2)
        self.flows = np.zeros((2, len(pattern.flows)))
        self.prices = np.zeros((2, len(pattern.prices)))

    def add(self, pattern: Pattern, now: int) -> None:
        if (quarter := (now >= self.quarters).sum() - 1) >= 0:
            self.rounds[quarter] += 1
            self.flows[quarter] += pattern.flows
            self.prices[quarter] += pattern.prices

    def mean(self, latest: Pattern) -> Pattern:
        """Until the second half has begun, this is the latest round."""
        if not (rounds := self.rounds.sum()):
            return latest
        return replace(latest, flows=self.flows.sum(0) / rounds, prices=self.prices.sum(0) / rounds)

    def steady(self, latest: Pattern) -> bool:
        """Whether the two quarters agree on every link and location."""
        if not self.rounds.all():
            return False
        third, fourth = self.flows / self.rounds[:, None]
        drift = np.abs(latest.network.volumes(latest.routes, fourth - third)).max()
        movers = fourth[np.diff(latest.routes.start) > 1].sum()
        return bool(drift <= max(STEADY_PEOPLE, STEADY_SHARE * movers))
