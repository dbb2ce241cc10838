"""A gate posts a price, a wait: up while it turns people away, down while places go unused."""

import numpy as np

from abm.gates.first_come import FirstCome
from abm.world import World

GROWTH, SHRINKAGE = 1.2, 0.5


class Queue(FirstCome):
    priced = True

    def __init__(self, n_gates: int) -> None:
        self.step = np.zeros(n_gates)
        self.direction = np.zeros(n_gates)

    def review(self, world: World) -> None:
        board, unused = world.board, world.unused
        if world.temperature:
            slack = np.clip(0.003 * board.places, 0.5, np.maximum(np.sqrt(board.places) / 4, 0.5))
            direction = np.sign(slack - unused)
            floor = 0.02 * world.temperature / (1 + slack)
        else:
            direction = np.where(unused > 0, -1.0, np.sign(board.refused))
            floor = 1e-6 * board.prices
        direction[(direction < 0) & (board.prices == 0)] = 0
        direction[world.network.gates.limit == 0] = 0
        turn = direction * self.direction
        self.step *= np.where(turn > 0, GROWTH, np.where(turn < 0, SHRINKAGE, 1.0))
        fresh = (self.step == 0) & (direction != 0)
        self.step[fresh] = np.where(direction > 0, board.forgone / 4, board.prices / 20)[fresh]
        self.step = np.where(direction != 0, np.maximum(self.step, floor), self.step)
        self.direction = np.where(direction != 0, direction, self.direction)
        board.prices[:] = np.maximum(board.prices + direction * self.step, 0.0)

    def content(self, world: World) -> bool:
        return not (world.board.refused.any() or (world.unused * world.board.prices).any())
