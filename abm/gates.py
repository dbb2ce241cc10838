"""Gate policies: how the places at a full gate are shared out. Every one keeps the hard cap.

The hard cap, under every policy: a gate lets people in while it has places.

Places go to whoever asks first, and are kept. Other policies add to this one.

A gate that more people want than it has places for draws them all again in every round.

A gate posts a price, a wait. It goes by its own counts, and by what those it refused forwent.

1. The price rises by a step if more were refused than places are unused, and falls if fewer.
2. The step grows while the direction repeats, and halves when it turns.
3. A rise lies between a tenth of the gain forgone and all of it, which puts off all the refused.
   A fall is at least in proportion to the places unused, and outlasts them a little.

`benchmarks/queue_constants.py` shows what is lost without each constant.

The queue's price among people who choose with noise.

A full gate that admits a share `a` of its applicants rations them just as a further price of
T log(1 / a) would. So flows are right at any price below μ, and the counts tell what it lacks. But
far below μ places seldom change hands, and above it they go unused. A gate therefore aims to
refuse a few, and moves its price by what would bring that about.

The last small change to prices, once nobody moves.

People count their own weight, so they are at rest over a band of prices about one person's weight
wide. Where in it a price stops is chance. The gates take the point of the band at which people
are most nearly indifferent between going through and not. This changes nobody's choice.
"""

from __future__ import annotations

import math

import numpy as np

from abm.payoffs import appraise
from abm.state import Loads, State, gate_of
from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.kernels import inner_kernel, kernel


class FirstCome:
    """A policy lasts from one event to the next. Checkpoints save its attributes, all arrays."""

    priced = False
    comes_to_rest = True

    def __init__(self, n_gates: int) -> None:
        pass

    def cleared(self, state: State) -> Flags:
        """Before a round: the gates at which everyone must apply again."""
        return np.zeros(len(state.unused), bool)

    def review(self, state: State) -> None:
        """Before a round: post prices, going by the counts of the round before."""

    def content(self, state: State) -> bool:
        """Whether a review would change nothing."""
        return True

    def trim(self, state: State) -> None:
        """Before the round that may confirm rest: a last change to prices, which moves nobody."""


class Lottery(FirstCome):
    """The draw is the random order in which everyone revises, once the gate has been cleared."""

    comes_to_rest = False

    def __init__(self, n_gates: int) -> None:
        self.oversubscribed = np.zeros(n_gates, bool)

    def cleared(self, state: State) -> Flags:
        return self.oversubscribed

    def review(self, state: State) -> None:
        self.oversubscribed = state.loads.refused > 0

    def content(self, state: State) -> bool:
        return not state.loads.refused.any()


GROWTH, SHRINKAGE = 1.2, 0.5
LEAST_RISE = 0.1
"""As a share of the gain forgone. Without it, chance turns would stall a price far from its end."""
LEAST_FALL = 0.15
"""As a share of the price, if every place were unused. Without it, flat costs can stall a price."""
TURNS_TO_EASE = 8
"""So many turns halve the least fall, or the gates of a large network keep each other astir."""
MEMORY = 0.8
"""The weight of earlier rounds in the mean of unused places. Gates that are all too dear pass their
empty places around, and each undoes its own fall; going by the mean brings them down together."""
TRIES = 8
"""Whole people may fit no price exactly. After so many tries a gate leaves one more place empty."""


class Queue(FirstCome):
    priced = True

    def __init__(self, n_gates: int) -> None:
        self.step = np.zeros(n_gates)
        self.direction = np.zeros(n_gates)  # of the last change
        self.turns = np.zeros(n_gates)
        self.usually_unused = np.zeros(n_gates)
        self.nearly_full = np.zeros(n_gates, bool)  # at the last fall
        self.tries = np.zeros(n_gates)

    def review(self, state: State) -> None:
        loads, unused = state.loads, self._unused(state)
        direction = np.sign(loads.refused - unused)
        rising, falling = direction > 0, direction < 0
        self._count_tries(rising, falling, unused)
        self._adapt_step(direction)
        per_place = LEAST_FALL * loads.prices / np.maximum(loads.places, 1)
        per_place /= 1 + self.turns / TURNS_TO_EASE
        self.step[rising] = np.clip(self.step, LEAST_RISE * loads.forgone, loads.forgone)[rising]
        self.step[falling] = np.maximum(self.step, per_place * unused)[falling]
        # At an exact tie a step may be so small that rounding would swallow it.
        self.step[direction != 0] = np.maximum(self.step, np.spacing(loads.prices))[direction != 0]
        self.usually_unused += (1 - MEMORY) * (falling * unused - self.usually_unused)
        drift = per_place * self.usually_unused * (self.usually_unused > 1)
        loads.prices[:] = np.maximum(loads.prices + direction * self.step - drift, 0.0)

    def content(self, state: State) -> bool:
        drifting = (self.usually_unused > 1) & (state.loads.prices > 0)
        return not (state.loads.refused.any() or self._unused(state).any() or drifting.any())

    def trim(self, state: State) -> None:
        if not state.network.search:  # it must see every alternative, and plans are too many
            trim_prices(state)

    def _count_tries(self, rising: Flags, falling: Flags, unused: Floats) -> None:
        """A try is a fall for the sake of one more place, which had to be undone."""
        self.tries += rising & (self.direction < 0) & self.nearly_full
        self.nearly_full[falling] = (unused <= self.tries // TRIES + 1)[falling]

    def _adapt_step(self, direction: Floats) -> None:
        agreement = direction * self.direction
        self.step *= np.where(agreement > 0, GROWTH, np.where(agreement < 0, SHRINKAGE, 1.0))
        self.turns += agreement < 0
        self.direction = np.where(direction != 0, direction, self.direction)

    def _unused(self, state: State) -> Floats:
        """The empty places that are a reason to lower the price."""
        too_many = state.unused > self.tries // TRIES
        return np.where(too_many & (state.loads.prices > 0), state.unused, 0.0)


POLICIES: dict[str, type[FirstCome]] = {"queue": Queue, "first-come": FirstCome, "lottery": Lottery}


def new_policy(name: str, state: State) -> FirstCome:
    noisy = name == "queue" and state.temperature
    return (NoisyQueue if noisy else POLICIES[name])(len(state.unused))


@inner_kernel
def _crossings(loads: Loads, route: int, element: int) -> int:
    count = 0
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        count += loads.routes.elements[position] == element
    return count


@inner_kernel
def _room_at(loads: Loads, element: int, route: int, option: int) -> float:
    gate = gate_of(loads, element)
    if gate < 0:
        return math.inf
    needed = _crossings(loads, option, element) - _crossings(loads, route, element)
    unused = loads.places[gate] - loads.volumes[element]
    return np.floor(unused / needed) if needed > 0 else math.inf


@inner_kernel
def room(loads: Loads, route: int, option: int) -> float:
    """How many the gates would let change from `route` to `option`. People keep their places."""
    least = math.inf
    for position in range(loads.routes.start[option], loads.routes.start[option + 1]):
        least = min(least, _room_at(loads, loads.routes.elements[position], route, option))
    return least


@inner_kernel
def admits(loads: Loads, route: int, option: int) -> bool:
    """Whether there is room for one. Most gates have too many free places to need a close count."""
    first, last = loads.routes.start[option], loads.routes.start[option + 1]
    for position in range(last - 1, first - 1, -1):
        element = loads.routes.elements[position]
        gate = gate_of(loads, element)
        if gate < 0:
            break  # a route's gates come last
        if loads.places[gate] - loads.volumes[element] < last - first:
            return room(loads, route, option) >= 1
    return True


@inner_kernel
def refuse(loads: Loads, route: int, option: int, people: int, gain: float) -> None:
    """Count a refusal at the gates that are in the way. Several share it, and the gain."""
    first, last = loads.routes.start[option], loads.routes.start[option + 1]
    in_the_way = 0
    for position in range(first, last):
        in_the_way += _room_at(loads, loads.routes.elements[position], route, option) < 1
    for position in range(first, last):
        element = loads.routes.elements[position]
        if _room_at(loads, element, route, option) < 1:
            gate = gate_of(loads, element)
            loads.refused[gate] += people / in_the_way
            if gain < math.inf:
                loads.forgone[gate] = max(loads.forgone[gate], gain / in_the_way)


@inner_kernel
def admit(loads: Loads, route: int, option: int, people: int) -> None:
    """Count people at the gates where they take a new place."""
    for position in range(loads.routes.start[option], loads.routes.start[option + 1]):
        element = loads.routes.elements[position]
        if _room_at(loads, element, route, option) < math.inf:
            loads.admitted[gate_of(loads, element)] += people


SPARE = 0.4
"""A gate that admits n for each that it refuses has n places unused on average. It aims at this
times the fourth root of its places: far within the noise, and yet near μ in a large crowd."""
DAMPING = 0.5
"""The share of what the price lacks that one round makes up."""
SWAMPED = 4
"""A gate that admits this many times fewer than it aims to cannot tell how far off it is."""
NOISY_GROWTH = 1.6


class NoisyQueue(FirstCome):
    priced = True

    def __init__(self, n_gates: int) -> None:
        self.leap = np.zeros(n_gates)  # the last change of a price that was far off
        self.was_unused = np.zeros(n_gates)

    def review(self, state: State) -> None:
        loads, temperature = state.loads, state.temperature
        assert temperature
        spare = np.maximum(SPARE * loads.places**0.25, 1)
        aim = spare / (spare + 1)
        # One imagined applicant keeps a handful of real ones from counting for too much.
        admitting = (loads.admitted + aim) / (loads.admitted + loads.refused + 1)
        change = DAMPING * temperature * np.log(aim / admitting)

        rising = admitting < aim / SWAMPED
        falling = (loads.refused == 0) & (state.unused >= spare) & (loads.prices > 0)
        filling = state.unused < self.was_unused / 2
        rise = np.maximum(NOISY_GROWTH * self.leap, loads.forgone / 4 - temperature)
        rise = np.maximum(np.minimum(rise, loads.forgone), change)
        fall = np.where(filling, 1.0, NOISY_GROWTH) * self.leap
        fall = np.minimum(fall, -DAMPING * temperature / (spare + 1))
        self.leap = np.where(rising, rise, np.where(falling, fall, 0.0))
        self.was_unused = state.unused
        change = np.where(rising | falling, self.leap, change)
        loads.prices[:] = np.maximum(loads.prices + change, 0.0)


def worth_of_refusals(admitted: Floats, refused: Floats, temperature: float) -> Floats:
    """The further price that would keep out as many as each gate's cap did."""
    return temperature * np.log1p(refused / (admitted + 1))


SWEEPS = 5
INSIDE = 0.5
"""The most that one sweep goes toward the edge of the band, so that it never ends on a tie."""


def trim_prices(state: State) -> None:
    network, prices, pattern = state.network, state.loads.prices, state.pattern()
    if not prices.any():
        return
    own, other, gains = _alternatives(state.loads, pattern.routes.cohort)
    if (gains > 0).any():
        return
    at_face_value = pattern.net_costs[own] - pattern.net_costs[other]
    weights = at_face_value - gains
    # Only people at the margin say anything about a price, and the lighter they are the more.
    telling = (weights > 0) & ((pattern.flows[other] > 0) | (at_face_value > 0))
    trust = np.divide(1.0, weights, out=np.zeros(len(weights)), where=telling)
    gates = network.crossings(pattern.routes)
    crossings = (gates[other] - gates[own]).tocsc()
    for gate in np.tile(np.flatnonzero(prices), SWEEPS):
        span = slice(*crossings.indptr[gate : gate + 2])
        who, more = crossings.indices[span], crossings.data[span]
        if total := trust[who] @ more**2:
            wanted = trust[who] @ (more * (gains + weights)[who]) / total
            edges = gains[who] / more
            lowest, highest = (
                edges[more > 0].max(initial=-np.inf),
                edges[more < 0].min(initial=np.inf),
            )
            change = max(np.clip(wanted, INSIDE * lowest, INSIDE * highest), -prices[gate])
            prices[gate] += change
            gains[who] -= more * change


@kernel
def _alternatives(loads: Loads, cohorts: Ints) -> tuple[Ints, Ints, Floats]:
    """Each option in use, each other option of its cohort, and what a change to that would gain."""
    size = 0
    for slot, cohort in enumerate(cohorts):
        if loads.flows[loads.options[slot]]:
            size += loads.option_start[cohort + 1] - loads.option_start[cohort]
    own, other, gains, end = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size), 0
    for slot, cohort in enumerate(cohorts):
        if loads.flows[loads.options[slot]]:
            payoff = appraise(loads, loads.options[slot], gains[end:])
            for option in range(loads.option_start[cohort], loads.option_start[cohort + 1]):
                own[end], other[end], gains[end] = slot, option, gains[end] - payoff
                end += 1
    return own, other, gains
