"""Random draws for many people at once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.kernels import inner_kernel, kernel


class Request(NamedTuple):
    """So many `people` ask to change from one route to another."""

    source: int
    target: int
    people: int
    refusal: int  # the last that they met, or −1 if this is their first choice


@inner_kernel
def how_many(people: int, chance: float, rng: np.random.Generator) -> int:
    """A binomial draw. Rounding may have put the chance a hair outside 0 to 1."""
    return int(rng.binomial(people, chance)) if 0 < chance < 1 else people * (chance >= 1)


@inner_kernel
def least_uniform(count: int, rng: np.random.Generator) -> float:
    """The least of so many draws between 0 and 1."""
    return rng.random() if count == 1 else -math.expm1(-rng.standard_exponential() / count)


@kernel
def deal(
    who: Request,
    routes: Ints,
    running: Floats,
    start: float,
    requests: list[Request],
    rng: np.random.Generator,
) -> None:
    """Add a multinomial over routes to `requests`. Their weights run up from `start`.

    It leaps to the first route that anyone draws, so the many that nobody does cost nothing.
    """
    people = who.people
    while people > 0:
        drawn = start + (running[-1] - start) * least_uniform(people, rng)
        index, last = 0, len(running) - 1
        while index < last:
            middle = (index + last) // 2
            passed = running[middle] <= drawn and running[middle] < running[-1]
            index, last = (middle + 1, last) if passed else (index, middle)
        start, going = running[index], people
        if people > 1 and start < running[-1]:
            going = 1 + how_many(people - 1, (start - drawn) / (running[-1] - drawn), rng)
        requests.append(Request(who.source, routes[index], going, who.refusal))
        people -= going
