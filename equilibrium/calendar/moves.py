"""The graph of moves, and the passes over it that stand in for a list of all plans.

A move leads to a later node, unless it is `circling`. So one pass over the periods is exact even
though stays have a negative cost, and only a period with circles needs several sweeps.

Plans as lists of moves, and as the lists of elements that solvers and agents work with.

A list of moves is held in a `RouteSet` too, whose `elements` are then the numbers of moves.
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


class PlanSearch(NamedTuple):
    """The best plans at given costs and prices. It answers as `route_search` does."""

    moves: Moves
    start: Ints  # the node of each cohort

    def best(self, costs: Floats, to_beat: Floats | None) -> tuple[Floats, RouteSet]:
        values, choice = least_costs(self.moves, self.moves.steps.sums(costs))
        least = values[self.start]
        cohorts = np.flatnonzero(least < (np.inf if to_beat is None else to_beat))
        return least, self.following(choice, cohorts)

    def best_of(self, cohort: int, costs: Floats, to_beat: float) -> RouteSet:
        alone = np.where(np.arange(len(self.start)) == cohort, to_beat, -np.inf)
        return self.best(costs, alone)[1]

    def best_through(self, some: Ints, costs: Floats, to_beat: Floats) -> RouteSet:
        """For each of some moves, the plan through it that beats `to_beat` by most, if one does."""
        moves, by_move = self.moves, self.moves.steps.sums(costs)
        at_start, cohort_at = np.full(moves.end + 1, np.inf), np.zeros(moves.end + 1, np.int32)
        at_start[self.start], cohort_at[self.start] = -to_beat, np.arange(len(self.start))
        so_far, last = least_costs_so_far(moves, by_move, at_start)
        onward, choice = least_costs(moves, by_move)
        some = some[so_far[moves.tail[some]] + by_move[some] + onward[moves.head[some]] < 0]
        start, made = _through(moves, last, choice, some)
        return as_elements(moves, RouteSet(cohort_at[moves.tail[made[start[:-1]]]], start, made))

    def following(self, choice: Ints, cohorts: Ints) -> RouteSet:
        """The plans that take the move `choice[node]` at every node."""
        lists = _follow(self.moves, choice, self.start[cohorts])
        return as_elements(self.moves, RouteSet(cohorts.astype(np.int32), *lists))


@kernel
def _follow(moves: Moves, choice: Ints, nodes: Ints) -> tuple[Ints, Ints]:
    start, made = np.zeros(len(nodes) + 1, np.int64), [np.int32(0)]
    for plan in range(len(nodes)):
        node = nodes[plan]
        while node < len(moves.first) - 1:
            made.append(np.int32(choice[node]))
            node = moves.head[choice[node]]
        start[plan + 1] = len(made) - 1
    return start, np.array(made)[1:]


@kernel
def _through(moves: Moves, last: Ints, choice: Ints, some: Ints) -> tuple[Ints, Ints]:
    start, made = np.zeros(len(some) + 1, np.int64), [np.int32(0)]
    for plan in range(len(some)):
        before = [np.int32(some[plan])]
        while last[moves.tail[before[-1]]] >= 0:
            before.append(np.int32(last[moves.tail[before[-1]]]))
        made.extend(before[::-1])
        while moves.head[made[-1]] < len(moves.first) - 1:
            made.append(np.int32(choice[moves.head[made[-1]]]))
        start[plan + 1] = len(made) - 1
    return start, np.array(made)[1:]


@kernel
def as_elements(moves: Moves, lists: RouteSet) -> RouteSet:
    """Terms in the order of travel, and then gates."""
    steps, size = moves.steps, 0
    for move in lists.elements:
        size += steps.start[move + 1] - steps.start[move]
    start, elements, end = np.zeros(len(lists.start), np.int64), np.empty(size, np.int32), 0
    for plan in range(len(lists.cohort)):
        own = lists.elements[lists.start[plan] : lists.start[plan + 1]]
        for move in own:
            elements[end], end = steps.elements[steps.start[move]], end + 1
        for move in own:
            for position in range(steps.start[move] + 1, steps.start[move + 1]):
                elements[end], end = steps.elements[position], end + 1
        start[plan + 1] = end
    return RouteSet(lists.cohort, start, elements)


@kernel
def as_moves(moves: Moves, plans: RouteSet, nodes: Ints) -> RouteSet:
    """The inverse of `as_elements`, given the node from which each plan starts."""
    start, made = np.zeros(len(plans.start), np.int64), np.empty(len(plans.elements), np.int32)
    end = 0
    for plan in range(len(nodes)):
        node = nodes[plan]
        for position in range(plans.start[plan], plans.start[plan + 1]):
            if node == len(moves.first) - 1:
                break
            for move in range(moves.first[node], moves.first[node + 1]):
                if moves.steps.elements[moves.steps.start[move]] == plans.elements[position]:
                    made[end], end, node = move, end + 1, moves.head[move]
                    break
        start[plan + 1] = end
    return RouteSet(plans.cohort, start, made[:end])


@kernel
def split(moves: Moves, flows: Floats, nodes: Ints, people: Floats) -> tuple[RouteSet, Floats]:
    """Few lists of moves, and their people, that add up to flows which have no circles."""
    left = flows.copy()
    cohorts, start, made, amounts = [np.int32(0)], [0], [np.int32(0)], [0.0]
    for cohort in range(len(nodes)):
        unplaced = people[cohort]
        while unplaced > 0.0:
            node, amount = nodes[cohort], unplaced
            while node < len(moves.first) - 1:
                widest = -1
                for move in range(moves.first[node], moves.first[node + 1]):
                    if flows[move] > 0.0 and (widest < 0 or left[move] > left[widest]):
                        widest = move
                made.append(np.int32(widest))
                node, amount = moves.head[widest], min(amount, left[widest])
            if amount <= 0.0 or unplaced - amount < 1e-13 * people[cohort]:
                amount = unplaced  # all that is left is rounding
            for position in range(start[-1] + 1, len(made)):
                left[made[position]] -= amount
            unplaced -= amount
            cohorts.append(np.int32(cohort))
            start.append(len(made) - 1)
            amounts.append(amount)
    lists = RouteSet(np.array(cohorts)[1:], np.array(start), np.array(made)[1:])
    return lists, np.array(amounts)[1:]
