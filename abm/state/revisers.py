"""Some of the people in the compiled engine, as a rule's kernel meets them."""

from typing import NamedTuple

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
