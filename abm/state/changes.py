"""Changes of plan as counts, and who makes them.

People on the same route are exchangeable, so it is enough to decide how many change, and then to
draw which of them do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints, offsets
from equilibrium.kernels import kernel


class Changes(NamedTuple):
    """So many `people` go from the known route `source` to `target`. Nobody changes twice."""

    source: Ints
    target: Ints
    people: Ints


def hand_out(changes: Changes, flows: Ints, plans: Ints, rng: np.random.Generator) -> Ints:
    """The `plans` of some of the people after the changes, given everyone's `flows` before."""
    if not len(plans):
        return plans
    order = np.argsort(changes.source, kind="stable")
    first = offsets(np.bincount(changes.source, minlength=len(flows)))
    target, people = (each[order].astype(np.int64) for each in changes[1:])
    return _draw(plans, flows.copy(), first, target, people, rng.random(len(plans)))


def deal(people: Ints, how_many: int, rng: np.random.Generator) -> Ints:
    """The routes of so many, drawn at random from the `people` on each route."""
    drawn = rng.multivariate_hypergeometric(people, how_many)
    return rng.permutation(np.repeat(np.arange(len(people), dtype=np.int32), drawn))


@kernel
def _draw(
    plans: Ints, unseen: Ints, first: Ints, target: Ints, wanted: Ints, uniform: Floats
) -> Ints:
    """Selection sampling: each person takes one of the places that are left, or keeps their own."""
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
