"""Some of the people in the compiled engine, as a rule's kernel meets them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abm.state.changes import Changes
from abm.state.current import State
from equilibrium.arrays import Flags, Ints
from equilibrium.kernels import inner_kernel


class Revisers(NamedTuple):
    """People are stored in random order, and drawn in blocks so that memory is read in runs."""

    plans: Ints  # each person's route number
    blocks: Ints  # those drawn, in the order in which they revise
    size: int  # of a block
    revising: Flags  # of each route: whether the people on it take part


@inner_kernel
def block(revisers: Revisers, number: int) -> tuple[int, int]:
    """The first person of a block, and the one past its last."""
    return number * revisers.size, min((number + 1) * revisers.size, len(revisers.plans))


def one_by_one(revise: Callable[..., int]) -> Callable[[State, Ints, np.random.Generator], Changes]:
    """For a kernel that meets people one by one."""

    def in_counts(state: State, revising: Ints, rng: np.random.Generator) -> Changes:
        before = np.repeat(np.arange(len(revising), dtype=np.int32), revising)
        after = before.copy()
        size = max(len(after) // 2**14, 1)
        blocks = rng.permutation(-(-len(after) // size))
        revise(state, Revisers(after, blocks, size, state.present), rng)
        moved = before != after
        return Changes(before[moved], after[moved], np.ones(moved.sum(), np.int64))

    return in_counts
