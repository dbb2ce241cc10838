"""Camp populations over time: each period's new arrivals reach equilibrium, and then stay."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.scenario import Scenario
from equilibrium.solvers import find_equilibrium
from equilibrium.solvers.solution import Settings, Solution
from refugenet.fitting.calibration.score import shares
from refugenet.fitting.crisis_model import Model, Moment
from refugenet.formats.flee.crisis import Crisis

SETTINGS = Settings(tol=1e-6, max_iterations=300, polish=False)
GOOD_ENOUGH_GAP = 1e-4
PERIODS = 6


class Forecaster:
    """It reads no counts: it is told where people were on the first day, and each later total."""

    def __init__(self, crisis: Crisis) -> None:
        self.crisis, self.model = crisis, Model(crisis)
        self.camps = list(crisis.counts)
        self.capacities = np.array([crisis.places[camp].size or np.inf for camp in self.camps])
        self._camp_numbers = np.array([list(crisis.places).index(camp) for camp in self.camps])
        self.converged = True
        self._solved: dict[tuple[int, int], Solution] = {}  # by period, to start from next time

    def period_ends(self, first_day: int, last_day: int, periods: int) -> Ints:
        """Evenly spaced days, and the eve of each change in the closures."""
        eves = [day - 1 for day in self.crisis.closure_days() if first_day < day <= last_day]
        return np.union1d(np.linspace(first_day, last_day, periods + 1).round(), eves).astype(int)

    def populations(
        self, values: Mapping[str, float], days: Ints, start: Floats, totals: Floats
    ) -> Floats:
        """Days by camps. People who find no place try again in the next period."""
        states = [start]
        for (eve, last), total in zip(pairwise(days.tolist()), totals[1:], strict=True):
            settled, arrivals = states[-1], total - states[-1].sum()
            if arrivals >= 1:
                states.append(self._after_arrivals(values, eve + 1, last, settled, arrivals))
            else:  # where the total falls, all camps shrink alike
                states.append(shares(settled) * total)
        return np.array(states)

    def daily(
        self, values: Mapping[str, float], first: int, start: Floats, totals: Floats
    ) -> Floats:
        """From day `first` on, for as many days as there are `totals`, that day's included."""
        ends = self.period_ends(first, first + len(totals) - 1, PERIODS)
        at_ends = shares(self.populations(values, ends, start, totals[ends - first]))
        days = first + np.arange(len(totals))
        return np.transpose([np.interp(days, ends, camp) for camp in at_ends.T]) * totals[:, None]

    def _after_arrivals(
        self, values: Mapping[str, float], first: int, last: int, settled: Floats, arrivals: float
    ) -> Floats:
        origins = self.crisis.flight_shares(first, last + 1)
        moment = Moment(
            {name: share * arrivals for name, share in origins.items()},
            dict(zip(self.camps, settled.tolist(), strict=True)),
            self.crisis.closed_on(first),
        )
        data = self.model.data(moment)
        data["parameters"] |= values
        scenario, period = Scenario.from_dict(data), (first, last)
        self._solved[period] = find_equilibrium(scenario, SETTINGS, self._solved.get(period))
        network, pattern = scenario.network, self._solved[period].pattern
        self.converged &= pattern.gap <= GOOD_ENOUGH_GAP
        settling = network.costs.term[0, network.n_links + self._camp_numbers]
        after = settled + pattern.volumes[settling]
        # A camp with room for part of a person is full.
        return np.where(abs(after - self.capacities) < 0.5, self.capacities, after)
