"""The mean of a logit run over its later rounds, and the standard errors of that mean.

People who choose with noise never rest, so a run reports their mean over the second half of a
stretch (the rounds since the last event). The first half is burn-in, and so are the rounds until
everyone has had a turn or two. The errors come from the method of batch means, and the run may stop
once they are small enough. The *error ratio* is the largest standard error of any link's flow or
location's population, as a multiple of its target.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from abm.gates import IDLE, SWAMPED, oversubscription, spare_places, worth_of_refusals
from abm.logit_search import find_missing_routes
from abm.state import RunState
from equilibrium.arrays import Floats
from equilibrium.calendar.moves import as_elements, decompose_into_plans
from equilibrium.calendar.traffic import Traffic
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.network.network import Network
from equilibrium.network.variational_inequality import RouteFlows

PEOPLE, SHARE_OF_MOVERS, SHARE_OF_SPREAD = 0.5, 0.0025, 0.5
"""The target for a standard error is the smaller of `SHARE_OF_MOVERS` of the movers and
`SHARE_OF_SPREAD` of the mean's square root, but no less than `PEOPLE`.
"""
SETTLED, ROUGHLY_KNOWN = 2, 4
"""A run that is cut off counts as settled at an error ratio of `SETTLED`. People judge detours by
the mean from an error ratio of `ROUGHLY_KNOWN`.
"""
FEWEST_ROUNDS = 24
"""A mean over fewer rounds than this never ends a run."""
TURNS_BEFORE = 2
"""The mean begins after so many rounds in which everyone had a turn. Until then, some people are
still on the route that they started on, however poor it is.
"""
CLEARLY_LESS = 0.4
"""Early blocks are dropped if that cuts the error ratio to this share, as chance seldom does."""
FEWEST_BLOCKS, MOST_BLOCKS = 8, 48
"""Standard errors need `FEWEST_BLOCKS` blocks. At `MOST_BLOCKS`, neighbours are merged."""
SLACK_WHEN_SETTLED, SLACK_IN_PASSING = 0.01, 3.0
"""A detour must gain so many temperatures to be added, judged by the mean or by a single round.
Neither chance nor a passing rush should add one.
"""
PATIENCE = 200
"""After so many rounds without a usable mean, detours are judged by a single round."""
PATIENCE_WITH_PRICES = 600
"""After so many rounds, unsettled prices no longer cut the mean short, so that one is left."""
FAR_FALL = 2
"""Prices that fall together by so many temperatures during the mean have not settled."""
A_FEW, ROUNDS_TO_ADAPT = 3, 4
"""When a route is found for more than `A_FEW` people, the mean restarts `ROUNDS_TO_ADAPT` later."""


MOST_CORRELATION = 0.95
"""The correlation between blocks is capped, so that a standard error stays finite."""


class RunningAverage:
    """Sums of flows and prices over blocks of consecutive rounds.

    Blocks are dropped as the half-way point passes them. Where the stretch has a set `length`, a
    block begins exactly there. No block begins during the `ramp`, in which only some people get a
    turn, unless the stretch would then be too short for standard errors. Checkpoints store the
    attributes by name.

    Attributes
    ----------
    half : The last round of burn-in, or −1 if the stretch has no set length.
    before : The number of rounds before the first block.
    block : The number of rounds in a full block.
    sizes : The number of rounds in each block.
    by_flow : Each block's sum of the flows.
    by_gate : Each block's sums of the gates' prices, admissions and refusals.
    known : Whether the mean is precise enough to end the run.
    """

    def __init__(self, state: RunState, length: float, priced: bool, ramp: int) -> None:
        self.priced = priced
        self.half = length // 2 if length < math.inf else -1
        self.before = ramp + TURNS_BEFORE if ramp + TURNS_BEFORE + FEWEST_BLOCKS <= length else 0
        self.block = 1
        self.sizes = np.zeros(0)
        self.by_flow = np.zeros((0, 0))
        self.by_gate = np.zeros((0, 3, len(state.unused)))
        self.known = False

    def add(self, state: RunState, now: int) -> None:
        """Add round `now` of the stretch to the sums, and now and then review the errors."""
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

    def mean(self, state: RunState) -> RouteFlows:
        """Return the mean flows and prices, or the latest if no round has been summed.

        A price includes the worth of its gate's refusals, which ration as a price would.
        """
        latest = state.route_flows()
        if not (rounds := self.sizes.sum()):
            return latest
        prices, admitted, refused = self.by_gate.sum(axis=0)
        prices /= rounds
        if self.priced and state.temperature:
            prices += worth_of_refusals(
                admitted / state.family, refused / state.family, state.temperature
            )
        flows = self._summed(state).sum(axis=0) / rounds
        if isinstance(network := state.network, Unrolled):
            lists, flows = decompose_into_plans(
                network.moves, flows, network.start, state.people.astype(float)
            )
            latest = replace(latest, routes=as_elements(network.moves, lists))
        return replace(latest, flows=flows, prices=prices)

    def error_table(self, state: RunState) -> tuple[pd.DataFrame | None, bool]:
        """Return the mean's standard errors, given enough rounds, and whether they are small."""
        if not self._has_errors:
            return None, False
        means, errors, error_ratio = _estimate(self.sizes, self._counts(state), state)
        settled = error_ratio <= SETTLED and self._idleness(state) <= SETTLED
        table = _name_counts(state.network, mean=means, standard_error=errors)
        return table.assign(rounds=int(self.sizes.sum())), settled

    def _review(self, state: RunState, now: int) -> None:
        """Decide whether the mean is known, and let people look for routes that their list lacks.

        They judge detours by the mean once it is roughly known, or by the last round if they cannot
        wait for that.
        """
        error_ratio = self._drop_approach(state) if self._has_errors else math.inf
        if not (state.complete or state.searching):
            if error_ratio <= ROUGHLY_KNOWN:
                route_flows, slack = self.mean(state), SLACK_WHEN_SETTLED
            else:
                patience = PATIENCE if self.half < 0 else self.half - 4 * ROUNDS_TO_ADAPT
                route_flows, slack = (
                    state.route_flows(),
                    SLACK_IN_PASSING if now > patience else math.inf,
                )
            if find_missing_routes(state, route_flows, slack, self.priced) > A_FEW:
                self._drop(len(self.sizes))
                self.before = max(self.before, now + ROUNDS_TO_ADAPT)
        self.known = error_ratio <= 1 and self.sizes.sum() >= FEWEST_ROUNDS
        if self.known and self.priced and self.half < 0 and now <= PATIENCE_WITH_PRICES:
            self._wait_for_prices(state, now)

    def _wait_for_prices(self, state: RunState, now: int) -> None:
        """Go on, and drop the rounds that were burn-in, if the gates' prices had not settled."""
        if self._began_swamped(state):
            # The rush as places come free is burn-in too, and may have been at any time since.
            self._drop(len(self.sizes))
            self.known, self.before = False, now
        elif self._prices_sank(state) or self._idleness(state) > 1:
            self._drop(len(self.sizes) // 3)
            self.known = False

    def _began_swamped(self, state: RunState) -> bool:
        """Return whether a price was still far too low in the first third of the blocks.

        Places then hardly change hands, so the flows hold still whoever has them.
        """
        early, places = len(self.sizes) // 3, state.loads.places
        _, admitted, refused = self.by_gate[:early].sum(axis=0) / self.sizes[:early].sum()
        family = state.family
        swamped = oversubscription(admitted / family, refused / family, places / family) > SWAMPED
        return bool(swamped[places > 0].any())

    def _prices_sank(self, state: RunState) -> bool:
        """Return whether several prices fell far between the first and last third of the blocks.

        Small gates that are all too dear leave too few places unused for that to show it.
        """
        assert state.temperature
        third, prices = len(self.sizes) // 3, self.by_gate[:, 0, state.loads.places > 0]
        early, late = (
            prices[part].sum(axis=0) / self.sizes[part].sum()
            for part in (slice(third), slice(-third, None))
        )
        return bool(np.count_nonzero(early - late > FAR_FALL * state.temperature) > 1)

    def _idleness(self, state: RunState) -> float:
        """Return the most places that a dear gate leaves unused, as a multiple of what it may.

        While prices that are all too high sink together, the flows hold still at the wrong values,
        so small standard errors do not show that the approach is over.
        """
        if not (self.priced and state.temperature and state.loads.prices.any()):
            return 0.0
        mean = self.mean(state)
        dear = mean.prices > state.temperature
        places = state.loads.places[dear]
        spare = state.family * spare_places(places / state.family)
        allowed = np.maximum(IDLE * spare + state.family - 1, _target(places, state))
        return float(((places - mean.gate_loads[dear]) / allowed).max(initial=0.0))

    def _drop_approach(self, state: RunState) -> float:
        """Drop early blocks that are still burn-in, and return the error ratio that is left."""
        counts = self._counts(state)
        error_ratio, early = _estimate(self.sizes, counts, state)[2], len(self.sizes) // 3
        while self.half < 0 and error_ratio > 1 and len(self.sizes) - early >= FEWEST_BLOCKS:
            later = _estimate(self.sizes[early:], counts[early:], state)[2]
            if later > error_ratio * CLEARLY_LESS:
                break
            self._drop(early)
            error_ratio, counts, early = later, counts[early:], len(self.sizes) // 3
        return error_ratio

    def _counts(self, state: RunState) -> Floats:
        """Return each block's sums of the links' flows and the locations' populations."""
        return self._summed(state) @ _counted_in(state)

    @property
    def _has_errors(self) -> bool:
        return len(self.sizes) >= FEWEST_BLOCKS

    def _summed(self, state: RunState) -> Floats:
        """Return each block's sums for the routes on offer, or with a calendar for the moves."""
        if isinstance(state.network, Unrolled):
            return self.by_flow
        return self._widened(len(state.loads.flows))[:, state.loads.options]

    def _widened(self, columns: int) -> Floats:
        if more := columns - self.by_flow.shape[1]:
            self.by_flow = np.pad(self.by_flow, [(0, 0), (0, more)])
        return self.by_flow

    def _begin_block(self, now: int) -> None:
        """Open a block, after dropping those before half-way and pairing them if they are many."""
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


def _estimate(sizes: Floats, counts: Floats, state: RunState) -> tuple[Floats, Floats, float]:
    """Return each count's mean and standard error, and the error ratio."""
    means = counts.sum(axis=0) / sizes.sum()
    errors = standard_errors(counts / sizes[:, None], sizes)
    return means, errors, float((errors / _target(means, state)).max())


def _target(means: Floats, state: RunState) -> Floats:
    """Return the standard error that is small enough for each mean. Families are noisier."""
    enough = np.minimum(SHARE_OF_MOVERS * state.movers, SHARE_OF_SPREAD * np.sqrt(means))
    return np.maximum(enough * np.sqrt(state.family), PEOPLE * state.family)


def _flows_now(state: RunState) -> Floats:
    """Return the flow on each known route. A calendar's plans do not last, so it counts moves."""
    if isinstance(state.network, Unrolled):
        return Traffic.of(state.route_flows()).flows
    return state.loads.flows.astype(float)


def from_quarters(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes of a `RunningAverage` from a checkpoint of format 1.

    That format has sums over the last two quarters of a set length, for the routes on offer.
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


def standard_errors(means: Floats, sizes: Floats) -> Floats:
    """Return the standard error of each column's mean, from its `means` over blocks of rounds.

    This is the method of batch means, widened for the correlation of each block with the next. A
    trend counts as such correlation, so what is left of the burn-in shows as error.
    """
    n_blocks, weights = len(sizes), np.sqrt(sizes / sizes.sum())
    deviations = (means - sizes @ means / sizes.sum()) * weights[:, None]
    squares = np.square(deviations).sum(axis=0)
    lagged = (deviations[1:] * deviations[:-1]).sum(axis=0)
    correlation = np.divide(lagged, squares, out=np.zeros(len(squares)), where=squares > 0)
    correlation += (1 + 3 * correlation) / n_blocks  # This corrects the small-sample bias.
    correlation = correlation.clip(0, MOST_CORRELATION)
    return np.sqrt(squares / (n_blocks - 1) * (1 + correlation) / (1 - correlation))


def _counted_in(state: RunState) -> sparse.csr_array:
    """Return the matrix from route flows (or a calendar's moves) to link flows and populations."""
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


def _name_counts(network: Network, **columns: Floats) -> pd.DataFrame:
    """Return a table with a row for each count, which names the result's table that holds it."""
    scenario, timed = network.scenario, isinstance(network, Unrolled)
    links = [link.id for link in scenario.links]
    places = [place.id for place in scenario.locations] + [None] * timed  # None is waiting.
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
