"""Gate policies: how the places at a full gate are shared out.

`FirstCome` gives them to whoever asks first, `Lottery` draws them again in every round, and `Queue`
posts a price, which people read as a wait. Among people who choose by logit, `NoisyQueue` takes the
place of `Queue`. No policy can exceed a limit, since `capacity.py` enforces that for all.

`benchmarks/queue_constants.py` shows what is lost without each of the queue's constants.
"""

from __future__ import annotations

import numpy as np

from abm.pace import LONGEST_RAMP
from abm.state import RunState
from abm.trim import trim_prices
from equilibrium.arrays import Flags, Floats


class FirstCome:
    """The policy that places go to whoever asks first, and are kept. Others extend it.

    A policy lasts from one event to the next. Checkpoints store its attributes by name, so they
    must all be arrays.
    """

    priced = False
    comes_to_rest = True

    def __init__(self, n_gates: int) -> None:
        pass

    def cleared(self, state: RunState) -> Flags:
        """Return whether everyone must apply again at each gate, in the round that begins."""
        return np.zeros(len(state.unused), bool)

    def review(self, state: RunState) -> None:
        """Post prices for the round that begins, from the counts of the round before."""

    def content(self, state: RunState) -> bool:
        """Return whether a review would change nothing."""
        return True

    def trim(self, state: RunState) -> None:
        """Adjust prices so that nobody moves, just before the round that may confirm rest."""


class Lottery(FirstCome):
    """The policy that an oversubscribed gate draws all its places again in every round.

    The draw is the random order in which everyone revises, once the gate has been cleared.
    """

    comes_to_rest = False

    def __init__(self, n_gates: int) -> None:
        self.oversubscribed = np.zeros(n_gates, bool)

    def cleared(self, state: RunState) -> Flags:
        return self.oversubscribed

    def review(self, state: RunState) -> None:
        self.oversubscribed = state.loads.refused > 0

    def content(self, state: RunState) -> bool:
        return not state.loads.refused.any()


GROWTH, SHRINKAGE = 1.2, 0.5
"""A price's step is multiplied by `GROWTH` if its direction repeats, else by `SHRINKAGE`."""
LEAST_RISE = 0.1
"""The least rise of a price, as a share of the gain that refused people forwent. Without it, chance
reversals would stall a price far from its end.
"""
LEAST_FALL = 0.15
"""The least fall of a price, as a share of it, if every place were unused. Without it, flat costs
can stall a price.
"""
TURNS_TO_EASE = 8
"""So many reversals halve the least fall, or a large network's gates unsettle each other."""
RESTLESS_TURNS = 80
"""After so many reversals the least rise eases too. Where a plan crosses several full gates, what
the refused forgo is mostly the swing of the other prices, so rises that follow it keep that up.
"""
MEMORY = 0.8
"""The weight of earlier rounds in the moving average of unused places. Gates that are all too dear
pass their empty places around, and each undoes its own fall. Going by the average brings them down
together.
"""
TRIES = 8
"""Whole people may fit no price exactly. After so many tries a gate leaves one more place empty."""


class Queue(FirstCome):
    """The policy that a gate posts a price, found by tâtonnement with an adaptive step.

    1. The price rises by a step if more were refused than places are unused, and falls if fewer.
    2. The step grows while the direction repeats, and halves when it reverses.
    3. A rise lies between a tenth of the gain that the refused forwent and all of it, which would
       put them all off. A fall is at least in proportion to the unused places, and goes on a
       little after they have filled.

    A gate knows only its own counts, and what those whom it refused forwent.
    """

    priced = True

    def __init__(self, n_gates: int) -> None:
        self.step = np.zeros(n_gates)
        self.direction = np.zeros(n_gates)  # This is the sign of the last change.
        self.turns = np.zeros(n_gates)
        self.usually_unused = np.zeros(n_gates)
        self.nearly_full = np.zeros(n_gates, bool)  # This held at the last fall.
        self.tries = np.zeros(n_gates)

    def review(self, state: RunState) -> None:
        loads, unused = state.loads, self._unused(state)
        direction = np.sign(loads.refused / state.family - unused)
        rising, falling = direction > 0, direction < 0
        self._count_tries(rising, falling, unused)
        self._adapt_step(direction)
        per_place = LEAST_FALL * loads.prices / np.maximum(loads.places / state.family, 1)
        per_place /= 1 + self.turns / TURNS_TO_EASE
        self.step[rising] = np.clip(self.step, *self._bounds_of_rise(state, rising))[rising]
        self.step[falling] = np.maximum(self.step, per_place * unused)[falling]
        # At an exact tie a step may be so small that rounding would swallow it.
        self.step[direction != 0] = np.maximum(self.step, np.spacing(loads.prices))[direction != 0]
        self.usually_unused += (1 - MEMORY) * (falling * unused - self.usually_unused)
        drift = per_place * self.usually_unused * (self.usually_unused > 1)
        loads.prices[:] = np.maximum(loads.prices + direction * self.step - drift, 0.0)

    def content(self, state: RunState) -> bool:
        drifting = (self.usually_unused > 1) & (state.loads.prices > 0)
        return not (state.loads.refused.any() or self._unused(state).any() or drifting.any())

    def trim(self, state: RunState) -> None:
        # It must see every alternative, but plans are too many, and tastes are private.
        if not (state.network.search or state.temperature):
            trim_prices(state)

    def _bounds_of_rise(self, state: RunState, rising: Flags) -> tuple[Floats, Floats]:
        """Return the least and the most by which each price may rise.

        Under a user's own rule people may want a route for more than its payoff, and so forgo
        nothing that a gate can see. It then goes by how many it refused, on the scale of the costs.
        """
        loads = state.loads
        least, most = LEAST_RISE * loads.forgone, loads.forgone.copy()
        least /= 1 + np.maximum(self.turns - RESTLESS_TURNS, 0) / TURNS_TO_EASE
        if (blind := rising & (loads.forgone == 0)).any():
            now = state.route_flows()
            costs = now.net_costs - state.network.crossings(now.routes) @ loads.prices
            most[blind] = LEAST_RISE * (np.abs(costs[now.flows > 0]).max(initial=0) or 1.0)
            share = np.minimum(loads.refused / np.maximum(loads.places, 1), 1)
            least[blind] = (most * share / (1 + self.turns))[blind]
        return least, most

    def _count_tries(self, rising: Flags, falling: Flags, unused: Floats) -> None:
        """Count each fall that was made to fill one more place, and that had to be undone."""
        self.tries += rising & (self.direction < 0) & self.nearly_full
        self.nearly_full[falling] = (unused <= self.tries // TRIES + 1)[falling]

    def _adapt_step(self, direction: Floats) -> None:
        agreement = direction * self.direction
        self.step *= np.where(agreement > 0, GROWTH, np.where(agreement < 0, SHRINKAGE, 1.0))
        self.turns += agreement < 0
        self.direction = np.where(direction != 0, direction, self.direction)

    def _unused(self, state: RunState) -> Floats:
        """Return the empty places that are a reason to lower each price, in families."""
        too_many = state.vacancies > self.tries // TRIES
        return np.where(too_many & (state.loads.prices > 0), state.vacancies, 0.0)


SPARE = 0.4
"""A gate aims to leave unused this times the fourth root of its places.

One that admits n for each that it refuses has n places unused on average. The aim is far within the
noise, and yet brings the price near its equilibrium in a large crowd.
"""
DAMPING = 0.5
"""One round corrects this share of a price's estimated error."""
SWAMPED = 4
"""A gate that admits this many times fewer than it aims to cannot estimate its price's error."""
NOISY_GROWTH = 1.6
"""A price that is far off moves by leaps, which grow by this factor in each round."""
IDLE = 3
"""A gate with a price is idle if it leaves unused, on average, this many times what it aims to."""
SPELL, HASTE = 8, 1.5
"""A gate that was idle for a spell of so many rounds, while its price fell, spreads `HASTE` times
that fall over the next spell.
"""


def spare_places(places: Floats) -> Floats:
    """Return how many places each gate aims to leave unused under logit."""
    return np.maximum(SPARE * places**0.25, 1)


def oversubscription(admitted: Floats, refused: Floats, places: Floats) -> Floats:
    """Return the share of applicants that each gate aims to admit, over the share that it did."""
    spare = spare_places(places)
    aim = spare / (spare + 1)
    # One imagined applicant keeps a handful of real ones from counting for too much.
    return aim / ((admitted + aim) / (admitted + refused + 1))


class NoisyQueue(FirstCome):
    """The queue's policy among people who choose by logit at a temperature T.

    A full gate that admits a share `a` of its applicants rations them just as a further price of T
    log(1 / a) would. So flows are right at any price below the equilibrium's, and the counts tell
    how much is missing. But far below it places seldom change hands, and above it they go unused. A
    gate therefore aims to refuse a few, and moves its price by what would bring that about.

    Gates that are all too dear pass their empty places around. Each fills as soon as it undercuts
    the others, so together they sink by only a part of T in a round, though they may be hundreds
    of T too high. A gate that stays idle therefore carries on its own trend, and hastens it.
    """

    priced = True

    def __init__(self, n_gates: int) -> None:
        self.leap = np.zeros(n_gates)  # This is the last change of a far-off price.
        self.was_unused = np.zeros(n_gates)
        self.reviews = np.zeros(1, int)
        self.price_before_spell = np.zeros(n_gates)
        self.unused_in_spell = np.zeros(n_gates)
        self.drift = np.zeros(n_gates)

    def review(self, state: RunState) -> None:
        loads, temperature = state.loads, state.temperature
        assert temperature
        family, unused = state.family, state.vacancies
        spare = spare_places(loads.places / family)
        pressure = oversubscription(
            loads.admitted / family, loads.refused / family, loads.places / family
        )
        change = DAMPING * temperature * np.log(pressure)

        rising = pressure > SWAMPED
        falling = (loads.refused == 0) & (unused >= spare) & (loads.prices > 0)
        filling = unused < self.was_unused / 2
        rise = np.maximum(NOISY_GROWTH * self.leap, loads.forgone / 4 - temperature)
        rise = np.maximum(np.minimum(rise, loads.forgone), change)
        fall = np.where(filling, 1.0, NOISY_GROWTH) * self.leap
        fall = np.minimum(fall, -DAMPING * temperature / (spare + 1))
        self.leap = np.where(rising, rise, np.where(falling, fall, 0.0))
        self.was_unused = unused
        change = np.where(rising | falling, self.leap, change)
        self._follow_trend(state, spare)
        loads.prices[:] = np.maximum(loads.prices + change + self.drift, 0.0)

    def _follow_trend(self, state: RunState, spare: Floats) -> None:
        """Set each price's drift as a spell ends. Until all have a turn, trends say little."""
        prices = state.loads.prices
        self.reviews += 1
        self.unused_in_spell += np.where(prices > 0, state.vacancies, 0.0)
        if self.reviews[0] % SPELL == 0:
            idle = (self.unused_in_spell > IDLE * spare * SPELL) & (self.reviews > LONGEST_RAMP)
            fall = np.minimum(prices - self.price_before_spell, 0.0)
            self.drift = np.where(idle, HASTE * fall / SPELL, 0.0)
            self.price_before_spell, self.unused_in_spell = prices.copy(), np.zeros(len(prices))


def worth_of_refusals(admitted: Floats, refused: Floats, temperature: float) -> Floats:
    """Return the further price that would keep out as many as each gate's cap did."""
    return temperature * np.log1p(refused / (admitted + 1))


POLICIES: dict[str, type[FirstCome]] = {"queue": Queue, "first-come": FirstCome, "lottery": Lottery}


def new_policy(name: str, state: RunState, noisy: bool) -> FirstCome:
    """Return the policy of that name for a new stretch, in which people may be `noisy`."""
    return (NoisyQueue if noisy and name == "queue" else POLICIES[name])(len(state.unused))
