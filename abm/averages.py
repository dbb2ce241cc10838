"""What noisy agents report: their mean over the second half of a stretch, and when it is known.

How far the means of a noisy run may be from those of an endless one.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from abm.gates import worth_of_refusals
from abm.search import find_missing_routes
from abm.state import State
from equilibrium.arrays import Floats
from equilibrium.calendar.moves import as_elements, split
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.network import Network
from equilibrium.network.variational_inequality import RouteFlows

PEOPLE, SHARE_OF_MOVERS, SHARE_OF_SPREAD = 0.5, 0.0025, 0.5
"""A mean is known when its standard error is within so many people, or within both this share of
the movers and this share of the square root of the mean."""
SETTLED, ROUGHLY_KNOWN = 2, 4
"""Multiples of that: enough for a run that is cut off, and for judging routes."""
FEWEST_ROUNDS = 24
CLEARLY_LESS = 0.4
"""Chance alone seldom makes the errors of fewer rounds this much smaller."""
FEWEST_BLOCKS, MOST_BLOCKS = 8, 48
SLACK_WHEN_SETTLED, SLACK_IN_PASSING = 0.01, 3.0
"""In temperatures, what a detour must gain. Chance, or a passing rush, should add none."""
PATIENCE = 200
A_FEW, ROUNDS_TO_ADAPT = 3, 4
"""After a route is found for more than a few people, the mean begins again so many rounds later."""


class RunningAverage:
    """Sums over blocks of consecutive rounds. Checkpoints save its attributes.

    Blocks are dropped as the half-way point passes them. Where the stretch has a set `length`, one
    begins exactly there.
    """

    def __init__(self, state: State, length: float, priced: bool) -> None:
        self.priced = priced
        self.half = length // 2 if length < math.inf else -1
        self.before = 0  # the rounds before the first block
        self.block = 1  # the rounds in a full one
        self.sizes = np.zeros(0)
        self.by_flow = np.zeros((0, 0))
        self.by_gate = np.zeros((0, 3, len(state.unused)))  # prices, admissions and refusals
        self.known = False

    def add(self, state: State, now: int) -> None:
        """Count round `now` of the stretch. Now and then, take stock."""
        if now == self.half + 1:
            self._drop(len(self.sizes))
        if now > self.before:
            if not len(self.sizes) or self.sizes[-1] >= self.block:
                self._begin_block(now)
            loads, flows = state.loads, _flows_now(state)
            self.sizes[-1] += 1
            self._widened(len(flows))[-1] += flows
            self.by_gate[-1] += loads.prices, loads.admitted, loads.refused
        # Every 4 rounds up to the 96th, then half as often each time that the rounds double.
        if now % max(4, 2 ** (now // 3).bit_length() // 8) == 0:
            self._review(state, now)

    def mean(self, state: State) -> RouteFlows:
        """With no round to go by, this is the latest. A price includes what the cap does for it."""
        latest = state.pattern()
        if not (rounds := self.sizes.sum()):
            return latest
        prices, admitted, refused = self.by_gate.sum(axis=0)
        prices /= rounds
        if self.priced and state.temperature:
            prices += worth_of_refusals(admitted, refused, state.temperature)
        flows = self._summed(state).sum(axis=0) / rounds
        if isinstance(network := state.network, Unrolled):
            lists, flows = split(network.moves, flows, network.start, state.people.astype(float))
            latest = replace(latest, routes=as_elements(network.moves, lists))
        return replace(latest, flows=flows, prices=prices)

    def error_table(self, state: State) -> tuple[pd.DataFrame | None, bool]:
        """The standard errors of the `mean`, given rounds enough, and whether they are small."""
        if not self._has_errors:
            return None, False
        means, errors, doubt = _estimate(self.sizes, self._counts(state), state.movers)
        table = name_counts(state.network, mean=means, standard_error=errors)
        return table.assign(rounds=int(self.sizes.sum())), doubt <= SETTLED

    def _review(self, state: State, now: int) -> None:
        """People judge detours by the mean, once they roughly know it or cannot wait for that."""
        doubt = self._drop_approach(state) if self._has_errors else math.inf
        if not (state.complete or state.searching):
            if doubt <= ROUGHLY_KNOWN:
                pattern, slack = self.mean(state), SLACK_WHEN_SETTLED
            else:
                patience = PATIENCE if self.half < 0 else self.half - 4 * ROUNDS_TO_ADAPT
                pattern, slack = state.pattern(), SLACK_IN_PASSING if now > patience else math.inf
            if find_missing_routes(state, pattern, slack, self.priced) > A_FEW:
                self._drop(len(self.sizes))
                self.before = now + ROUNDS_TO_ADAPT
        self.known = doubt <= 1 and self.sizes.sum() >= FEWEST_ROUNDS

    def _drop_approach(self, state: State) -> float:
        """Leave out early blocks that do more harm than good. Returns the doubt that is left."""
        counts, movers = self._counts(state), state.movers
        doubt, early = _estimate(self.sizes, counts, movers)[2], len(self.sizes) // 3
        while self.half < 0 and doubt > 1 and len(self.sizes) - early >= FEWEST_BLOCKS:
            later = _estimate(self.sizes[early:], counts[early:], movers)[2]
            if later > doubt * CLEARLY_LESS:
                break
            self._drop(early)
            doubt, counts, early = later, counts[early:], len(self.sizes) // 3
        return doubt

    def _counts(self, state: State) -> Floats:
        return self._summed(state) @ counted_in(state)

    @property
    def _has_errors(self) -> bool:
        return len(self.sizes) >= FEWEST_BLOCKS

    def _summed(self, state: State) -> Floats:
        """Blocks by the routes on offer, or with a calendar by moves."""
        if isinstance(state.network, Unrolled):
            return self.by_flow
        return self._widened(len(state.loads.flows))[:, state.loads.options]

    def _widened(self, columns: int) -> Floats:
        if more := columns - self.by_flow.shape[1]:
            self.by_flow = np.pad(self.by_flow, [(0, 0), (0, more)])
        return self.by_flow

    def _begin_block(self, now: int) -> None:
        if now <= self.half or self.half < 0:
            self._drop(int((self.before + self.sizes.cumsum() <= now / 2).sum()))
        if len(self.sizes) >= MOST_BLOCKS:
            pairs = np.arange(0, len(self.sizes), 2)
            self.sizes, self.by_flow, self.by_gate = (
                np.add.reduceat(each, pairs) for each in self._sums
            )
            self.block = 2 * self.block
        self.sizes, self.by_flow, self.by_gate = (
            np.concatenate((each, np.zeros((1, *each.shape[1:])))) for each in self._sums
        )

    def _drop(self, blocks: int) -> None:
        self.before = self.before + int(self.sizes[:blocks].sum())
        self.sizes, self.by_flow, self.by_gate = (each[blocks:] for each in self._sums)
        if not len(self.sizes):
            self.block = 1

    @property
    def _sums(self) -> tuple[Floats, Floats, Floats]:
        return self.sizes, self.by_flow, self.by_gate


def _estimate(sizes: Floats, counts: Floats, movers: int) -> tuple[Floats, Floats, float]:
    """Each count's mean and error, and the largest multiple that one is of what would do."""
    means = counts.sum(axis=0) / sizes.sum()
    errors = standard_errors(counts / sizes[:, None], sizes)
    enough = np.minimum(SHARE_OF_MOVERS * movers, SHARE_OF_SPREAD * np.sqrt(means))
    return means, errors, float((errors / np.maximum(enough, PEOPLE)).max())


def _flows_now(state: State) -> Floats:
    """On each known route. Plans come and go by the thousand, so there it is on each move."""
    if isinstance(state.network, Unrolled):
        return Traffic.of(state.pattern()).flows
    return state.loads.flows.astype(float)


def from_quarters(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that stand for those in a checkpoint of format 1.

    It has sums over the last two quarters of a set length, for the routes on offer by cohort.
    """
    options = np.flatnonzero(stored["atlas.offered"])
    options = options[np.argsort(stored["atlas.cohort"][options], kind="stable")]
    sizes, half = stored["average.rounds"], stored["average.quarters"][0] - 1
    by_route = np.zeros((2, len(stored["atlas.offered"])))
    by_route[:, options] = stored["average.flows"]
    by_gate = stored["average.prices"][:, None] * np.array([[1], [0], [0]])
    begun = sizes > 0
    sums = {"sizes": sizes[begun], "by_flow": by_route[begun], "by_gate": by_gate[begun]}
    return sums | {"half": half, "before": half}


MOST_CORRELATION = 0.95


def standard_errors(means: Floats, sizes: Floats) -> Floats:
    """Of each column's mean, from its means over consecutive blocks of so many rounds.

    This is the method of batch means, widened for the correlation of each block with the next.
    A trend counts as such correlation, so what is left of the approach shows as error.
    """
    n_blocks, weights = len(sizes), np.sqrt(sizes / sizes.sum())
    deviations = (means - sizes @ means / sizes.sum()) * weights[:, None]
    squares = np.square(deviations).sum(axis=0)
    lagged = (deviations[1:] * deviations[:-1]).sum(axis=0)
    correlation = np.divide(lagged, squares, out=np.zeros(len(squares)), where=squares > 0)
    correlation += (1 + 3 * correlation) / n_blocks  # few blocks understate it by this much
    correlation = correlation.clip(0, MOST_CORRELATION)
    return np.sqrt(squares / (n_blocks - 1) * (1 + correlation) / (1 - correlation))


def counted_in(state: State) -> sparse.csr_array:
    """The routes on offer (with a calendar, the moves) by counts: link flows, then populations."""
    network = state.network
    if isinstance(network, Unrolled):
        routes, classes_of = network.moves.steps, network.calendar.klass
    else:
        routes, classes_of = state.on_offer, network.cohorts.klass
    settling = network.costs.term[:, network.n_links :]
    places, classes = np.nonzero(settling.T >= 0)
    n_counts = network.n_links + len(places)
    count = np.full((len(settling), network.n_elements), n_counts, np.int32)
    count[:, : network.n_terms] = network.costs.arc
    count[classes, settling[classes, places]] = np.arange(network.n_links, n_counts)
    klass = np.repeat(classes_of[routes.cohort], np.diff(routes.start))
    with_gates = routes._replace(elements=count[klass, routes.elements]).incidence(n_counts + 1)
    return with_gates[:, :n_counts]


def name_counts(network: Network, **columns: Floats) -> pd.DataFrame:
    """A row for each count, with the table of a result that holds it."""
    scenario, timed = network.scenario, isinstance(network, Unrolled)
    links = [link.id for link in scenario.links]
    places = [place.id for place in scenario.locations] + [None] * timed  # the last is waiting
    arcs, classes = np.nonzero(network.costs.term[:, network.n_links :].T >= 0)
    link_lag, link = np.divmod(np.arange(network.n_links), max(len(links), 1))
    place_lag, place = np.divmod(arcs, len(places))
    names = {
        "table": ["links"] * len(link) + ["locations"] * len(place),
        "id": [links[index] for index in link] + [places[index] for index in place],
        "class": [None] * len(link) + [scenario.classes[index] for index in classes.tolist()],
    }
    table = pd.DataFrame(names | columns)
    if isinstance(network, Unrolled):
        table.insert(3, "period", network.first + np.append(link_lag, place_lag))
    return table.dropna(subset="id", ignore_index=True)
