"""The queue's price among people who choose with noise.

A full gate that admits a share `a` of its applicants rations them just as a further price of
T log(1 / a) would. So flows are right at any price below μ, and the counts tell what it lacks. But
far below μ places seldom change hands, and above it they go unused. A gate therefore aims to
refuse a few, and moves its price by what would bring that about.
"""

import numpy as np

from abm.gates.first_come import FirstCome
from abm.state.current import State
from equilibrium.arrays import Floats

SPARE = 0.4
"""A gate that admits n for each that it refuses has n places unused on average. It aims at this
times the fourth root of its places: far within the noise, and yet near μ in a large crowd."""
DAMPING = 0.5
"""The share of what the price lacks that one round makes up."""
SWAMPED = 4
"""A gate that admits this many times fewer than it aims to cannot tell how far off it is."""
GROWTH = 1.6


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
        rise = np.maximum(GROWTH * self.leap, loads.forgone / 4 - temperature)
        rise = np.maximum(np.minimum(rise, loads.forgone), change)
        fall = np.where(filling, 1.0, GROWTH) * self.leap
        fall = np.minimum(fall, -DAMPING * temperature / (spare + 1))
        self.leap = np.where(rising, rise, np.where(falling, fall, 0.0))
        self.was_unused = state.unused
        change = np.where(rising | falling, self.leap, change)
        loads.prices[:] = np.maximum(loads.prices + change, 0.0)


def worth_of_refusals(admitted: Floats, refused: Floats, temperature: float) -> Floats:
    """The further price that would keep out as many as each gate's cap did."""
    return temperature * np.log1p(refused / (admitted + 1))
