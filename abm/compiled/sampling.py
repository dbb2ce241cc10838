"""Random draws for many people at once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats
from equilibrium.kernels import inner_kernel
from equilibrium.network.routes import unsigned


class Request(NamedTuple):
    """So many `people` ask to change from one route to another."""

    source: int
    target: int
    people: int
    refusal: int  # the last that they met, or −1 if this is their first choice


@inner_kernel
def how_many(people: int, chance: float, rng: np.random.Generator) -> int:
    """A binomial draw. Rounding may have put the chance a hair outside 0 to 1."""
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
def least_uniform(count: int, rng: np.random.Generator) -> float:
    """The least of so many draws between 0 and 1."""
    return rng.random() if count == 1 else -math.expm1(-rng.standard_exponential() / count)


@inner_kernel
def first_drawn(
    people: int, running: Floats, low: int, high: int, rng: np.random.Generator
) -> tuple[int, int]:
    """The first slot from `low` up to `high` that anyone draws, and how many of the people do.

    `running` sums the slots' weights. Called again for the others and the later slots, this gives
    a multinomial in which the many slots that nobody draws cost nothing.
    """
    start, total = running[low - 1] if low else 0.0, running[high - 1]
    drawn, slots = start + (total - start) * least_uniform(people, rng), high - low
    drawn = drawn if drawn < total else start  # by rounding
    while slots > 1:  # a search without branches, which no processor could foresee
        low += (running[unsigned(low + slots // 2 - 1)] <= drawn) * (slots // 2)
        slots -= slots // 2
    if people == 1 or running[low] == total:
        return low, people
    return low, 1 + how_many(people - 1, (running[low] - drawn) / (total - drawn), rng)
