"""The graph of moves, and the passes over it that stand in for a list of all plans.

A move leads to a later node, unless it is `circling`. So one pass over the periods is exact even
though stays have a negative cost, and only a period with circles needs several sweeps.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.calendar.states import circles, digraph
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import RouteSet


class Moves(NamedTuple):
    """Those from node `n` are numbered from `first[n]` to `first[n + 1]`."""

    first: Ints
    tail: Ints
    head: Ints
    option: Ints
    circling: Flags
    steps: RouteSet  # each move's term, and then its gates
    n_states: int

    @property
    def end(self) -> int:
        return len(self.first) - 1

    def take(self, which: Flags) -> Moves:
        tail = self.tail[which]
        first = np.searchsorted(tail, np.arange(len(self.first)))
        columns = self.head[which], self.option[which], self.circling[which]
        return Moves(first, tail, *columns, self.steps.take(which), self.n_states)

    def leaving(self, flows: Floats) -> Floats:
        """For each move, the flow on all the moves from its node."""
        return np.bincount(self.tail, flows).astype(float)[self.tail]

    def shares(self, flows: Floats) -> Floats:
        return np.divide(flows, self.leaving(flows), out=np.zeros(len(flows)), where=flows > 0)


def on_some_plan(tail: Ints, head: Ints, starts: Ints, end: int) -> Flags:
    """Which moves lie on a way from one of the starts to the end."""

    def reached(tails: Ints, heads: Ints, source: int) -> Flags:
        found = np.zeros(end + 2, bool)
        found[csgraph.breadth_first_order(digraph(tails, heads, end + 2), source, True, False)] = 1
        return found

    before_all = np.full(len(starts), end + 1)
    forward = reached(np.append(tail, before_all), np.append(head, starts), end + 1)
    return forward[tail] & reached(head, tail, end)[head]


def without_circles(moves: Moves, flows: Floats) -> Floats:
    """The flows less any that go round within one period, which leave everyone where they were."""
    flows = flows.copy()
    while True:
        used = np.flatnonzero(moves.circling & (flows > 0))
        if not len(used) or not (found := circles(moves.tail[used], moves.head[used], moves.end)):
            return flows
        for circle in found:
            flows[used[circle]] -= flows[used[circle]].min()


@inner_kernel
def _has_circles(moves: Moves, block: int) -> bool:
    for move in range(moves.first[block], moves.first[block + moves.n_states]):
        if moves.circling[move]:
            return True
    return False


@kernel
def least_costs(moves: Moves, costs: Floats) -> tuple[Floats, Ints]:
    """From each node, the least cost to the end and the first move of that way. Staying wins ties.

    A negative cost on a circle counts as zero.
    """
    end = len(moves.first) - 1
    least, best = np.full(end + 1, np.inf), np.full(end + 1, -1)
    least[end] = 0.0
    for block in range(end - moves.n_states, -1, -moves.n_states):
        has_circles, again = _has_circles(moves, block), True
        while again:
            again = False
            for node in range(block + moves.n_states - 1, block - 1, -1):
                for move in range(moves.first[node], moves.first[node + 1]):
                    cost = max(costs[move], 0.0) if moves.circling[move] else costs[move]
                    if cost + least[moves.head[move]] < least[node]:
                        least[node], best[node] = cost + least[moves.head[move]], move
                        again = has_circles
    return least, best


@kernel
def least_costs_so_far(moves: Moves, costs: Floats, at_start: Floats) -> tuple[Floats, Ints]:
    """`least_costs` the other way: to each node from any other, with the last move or −1."""
    least, last = at_start.copy(), np.full(len(at_start), -1)
    for block in range(0, len(moves.first) - 1, moves.n_states):
        has_circles, again = _has_circles(moves, block), True
        while again:
            again = False
            for move in range(moves.first[block], moves.first[block + moves.n_states]):
                cost = max(costs[move], 0.0) if moves.circling[move] else costs[move]
                if least[moves.tail[move]] + cost < least[moves.head[move]]:
                    least[moves.head[move]] = least[moves.tail[move]] + cost
                    last[moves.head[move]], again = move, has_circles
    return least, last


@kernel
def logit_shares(moves: Moves, costs: Floats, temperature: float) -> tuple[Floats, Floats]:
    """From each node, −T log Σ exp(−cost / T) over all plans; and each move's share of its node.

    This is recursive logit (Fosgerau, Frejinger and Karlström, 2013). There must be no circles.
    """
    end = len(moves.first) - 1
    value, shares = np.full(end + 1, np.inf), np.zeros(len(costs))
    value[end] = 0.0
    for block in range(end - moves.n_states, -1, -moves.n_states):
        # Links that only different classes take may still form a circle, and upset the order.
        has_circles, again = _has_circles(moves, block), True
        while again:
            again = False
            for node in range(block + moves.n_states - 1, block - 1, -1):
                now = _share_out(moves, costs, temperature, node, value, shares)
                if has_circles and now < value[node]:
                    again = True
                value[node] = now
    return value, shares


@inner_kernel
def _share_out(
    moves: Moves, costs: Floats, temperature: float, node: int, value: Floats, shares: Floats
) -> float:
    first, last = moves.first[node], moves.first[node + 1]
    least, total = math.inf, 0.0
    for move in range(first, last):
        least = min(least, costs[move] + value[moves.head[move]])
    if least == math.inf:
        return least
    for move in range(first, last):
        shares[move] = math.exp((least - (costs[move] + value[moves.head[move]])) / temperature)
        total += shares[move]
    for move in range(first, last):
        shares[move] /= total
    return least - temperature * math.log(total)


@kernel
def carry(moves: Moves, shares: Floats, supply: Floats) -> Floats:
    """The flow on each move, if the `supply` at each node goes on by the shares."""
    flows, present = np.zeros(len(shares)), supply.copy()
    for block in range(0, len(moves.first) - 1, moves.n_states):
        again = True
        while again:
            again = False
            for node in range(block, block + moves.n_states):
                people, present[node] = present[node], 0.0
                if people > 0.0:
                    for move in range(moves.first[node], moves.first[node + 1]):
                        flow = people * shares[move]
                        if moves.circling[move] and flow > 1e-16 * flows[move]:
                            again = True
                        flows[move] += flow
                        present[moves.head[move]] += flow
    return flows


@kernel
def expected(moves: Moves, shares: Floats, gains: Floats) -> Floats:
    """From each node, the mean sum of the `gains` of the moves that people go on to make."""
    end = len(moves.first) - 1
    mean = np.zeros(end + 1)
    for block in range(end - moves.n_states, -1, -moves.n_states):
        has_circles, again = _has_circles(moves, block), True
        while again:
            again = False
            for node in range(block + moves.n_states - 1, block - 1, -1):
                total, size = 0.0, 0.0
                for move in range(moves.first[node], moves.first[node + 1]):
                    if shares[move] > 0.0:
                        total += shares[move] * (gains[move] + mean[moves.head[move]])
                        size += shares[move] * (abs(gains[move]) + abs(mean[moves.head[move]]))
                if has_circles and abs(total - mean[node]) > 1e-15 * size:
                    again = True
                mean[node] = total
    return mean
