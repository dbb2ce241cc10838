"""Random draws for many people at once.

The first three are kernels for binomial and multinomial counts. The others turn counts into
individuals: people on one route are exchangeable, so it is enough to decide how many change, and
then to draw which of them do.
"""

from __future__ import annotations

import math

import numpy as np

from abm.loads import Changes
from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import unsigned


@inner_kernel
def binomial(people: int, chance: float, rng: np.random.Generator) -> int:
    """Draw how many of `people` succeed. Rounding may have put `chance` a hair outside 0 to 1."""
    if not 0 < chance < 1:
        return people * (chance >= 1)
    if people * chance >= 1:
        return int(rng.binomial(people, chance))
    # Most draws here give nobody, which inversion can tell without working out a power.
    drawn, count = rng.random(), 0
    if drawn >= 1 - people * chance:
        mass = math.exp(people * math.log1p(-chance))
        while drawn >= mass > 0 and count < people:
            drawn, count = drawn - mass, count + 1
            mass *= (people - count + 1) / count * chance / (1 - chance)
    return count


@inner_kernel
def min_uniform(count: int, rng: np.random.Generator) -> float:
    """Draw the minimum of `count` uniform numbers between 0 and 1."""
    return rng.random() if count == 1 else -math.expm1(-rng.standard_exponential() / count)


@inner_kernel
def next_category(
    people: int, cumulative: Floats, low: int, high: int, rng: np.random.Generator
) -> tuple[int, int]:
    """Draw the first category from `low` up to `high` that any of `people` picks, and its count.

    `cumulative` is the cumulative sum of the weights. Calling this again for the remaining people
    and the later categories gives a multinomial draw, in which the many categories that nobody
    picks cost nothing.
    """
    start, total = cumulative[low - 1] if low else 0.0, cumulative[high - 1]
    drawn, slots = start + (total - start) * min_uniform(people, rng), high - low
    drawn = drawn if drawn < total else start  # Rounding can reach the total.
    while slots > 1:  # This bisection has no branch for the processor to mispredict.
        low += (cumulative[unsigned(low + slots // 2 - 1)] <= drawn) * (slots // 2)
        slots -= slots // 2
    if people == 1 or cumulative[low] == total:
        return low, people
    return low, 1 + binomial(people - 1, (cumulative[low] - drawn) / (total - drawn), rng)


def sample_routes(people: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Return the routes of `size` people, drawn without replacement from those on each route."""
    drawn = rng.multivariate_hypergeometric(people, size)
    return rng.permutation(np.repeat(np.arange(len(people), dtype=np.int32), drawn))


def deal_routes(people: Ints, owners: Ints, cohorts: Ints, rng: np.random.Generator) -> Ints:
    """Draw a route for a person of each of `cohorts`, or give −1 where that is −1.

    The draw is without replacement, from the `people[r]` of cohort `owners[r]` on each route r.
    """
    routes = np.full(len(cohorts), -1, np.int32)
    for cohort in np.unique(cohorts[cohorts >= 0]):
        own, theirs = np.flatnonzero(owners == cohort), cohorts == cohort
        routes[theirs] = own[sample_routes(people[own], theirs.sum(), rng)]
    return routes


def assign_changes(changes: Changes, flows: Ints, plans: Ints, rng: np.random.Generator) -> Ints:
    """Draw which individuals make the `changes`, and return their routes afterwards.

    `plans` holds the routes of some or all of the people, and `flows` counts everyone beforehand.
    """
    if not len(plans):
        return plans
    order = np.argsort(changes.source, kind="stable")
    first = offsets(np.bincount(changes.source, minlength=len(flows)))
    target, people = (each[order].astype(np.int64) for each in changes[1:])
    return _select(plans, flows.copy(), first, target, people, rng.random(len(plans)))


@kernel
def _select(
    plans: Ints, unseen: Ints, first: Ints, target: Ints, wanted: Ints, uniform: Floats
) -> Ints:
    """Give each person one of the changes that are left on their route, or none.

    This is selection sampling (Knuth's Algorithm S).
    """
    after = plans.copy()
    for person, route in enumerate(plans):
        rank = uniform[person] * unseen[route]
        unseen[route] -= 1
        for change in range(first[route], first[route + 1]):
            rank -= wanted[change]
            if rank < 0:
                after[person] = target[change]
                wanted[change] -= 1
                break
    return after
