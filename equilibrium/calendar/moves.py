"""The graph of moves, and the dynamic programs over it that stand in for a list of all plans.

A move leads to a later node, unless it lies on a cycle of links of no duration. So a single pass
over the nodes is exact, even though stays have a negative cost. The nodes of one group in one
period form a block, and only a block with a cycle is swept until nothing changes.

    backward    `least_costs`, `logit_shares` and `expected_sums` give a value for each node.
    forward     `propagate` gives flows, and `least_costs_so_far` the cost of reaching a node.

The second half of the module deals in whole plans. Solvers and agents hold a plan as they do a
route: as a list of elements, its cost terms and then its gates. A plan can also be a list of moves,
in a `RouteSet` whose `elements` are the numbers of moves. `as_elements` and `as_moves` convert.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from equilibrium.arrays import Flags, Floats, Ints
from equilibrium.calendar.nesting import Nesting
from equilibrium.calendar.states import digraph, find_cycles
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.routes import RouteSet


class Moves(NamedTuple):
    """The moves of a stretch, sorted by the node that they leave.

    Those from node `n` are numbered from `first[n]` to `first[n + 1]`.
    """

    first: Ints
    tail: Ints  # The node that each move leaves.
    head: Ints  # The node that it leads to.
    option: Ints  # Its row in `Calendar.options`.
    on_cycle: Flags  # Whether it lies on a cycle of links of no duration.
    steps: RouteSet  # Its elements: its cost term, and then its gates.
    n_states: int  # The number of nodes in a block.

    @property
    def end(self) -> int:
        """The last node, where every plan ends."""
        return len(self.first) - 1

    def take(self, which: Flags) -> Moves:
        """Return some of the moves, with the nodes numbered as before."""
        tail = self.tail[which]
        first = np.searchsorted(tail, np.arange(len(self.first)))
        columns = self.head[which], self.option[which], self.on_cycle[which]
        return Moves(first, tail, *columns, self.steps.take(which), self.n_states)

    def leaving(self, flows: Floats) -> Floats:
        """Return, for each move, the flow on all the moves from its node."""
        return np.bincount(self.tail, flows).astype(float)[self.tail]

    def shares(self, flows: Floats) -> Floats:
        """Return each move's share of the flow that leaves its node."""
        return np.divide(flows, self.leaving(flows), out=np.zeros(len(flows)), where=flows > 0)


@kernel
def least_costs(moves: Moves, costs: Floats) -> tuple[Floats, Ints]:
    """Return the least cost from each node to the end, and the first move of that path.

    This is Bellman's recursion: least[node] = min(cost[move] + least[head[move]]). Staying wins
    ties, and a negative cost on a cycle counts as zero.
    """
    end = len(moves.first) - 1
    least, best = np.full(end + 1, np.inf), np.full(end + 1, -1)
    least[end] = 0.0
    for block in range(end - moves.n_states, -1, -moves.n_states):
        has_cycles, again = _has_cycles(moves, block), True
        while again:
            again = False
            for node in range(block + moves.n_states - 1, block - 1, -1):
                for move in range(moves.first[node], moves.first[node + 1]):
                    cost = max(costs[move], 0.0) if moves.on_cycle[move] else costs[move]
                    if cost + least[moves.head[move]] < least[node]:
                        least[node], best[node] = cost + least[moves.head[move]], move
                        again = has_cycles
    return least, best


@kernel
def least_costs_so_far(moves: Moves, costs: Floats, at_start: Floats) -> tuple[Floats, Ints]:
    """Return the least cost of reaching each node, and the last move of that path or −1.

    A path may start at any node, at the cost `at_start`.
    """
    least, last = at_start.copy(), np.full(len(at_start), -1)
    for block in range(0, len(moves.first) - 1, moves.n_states):
        has_cycles, again = _has_cycles(moves, block), True
        while again:
            again = False
            for move in range(moves.first[block], moves.first[block + moves.n_states]):
                cost = max(costs[move], 0.0) if moves.on_cycle[move] else costs[move]
                if least[moves.tail[move]] + cost < least[moves.head[move]]:
                    least[moves.head[move]] = least[moves.tail[move]] + cost
                    last[moves.head[move]], again = move, has_cycles
    return least, last


@kernel
def logit_shares(moves: Moves, costs: Floats, temperature: float) -> tuple[Floats, Floats]:
    """Return each node's value under logit, and each move's share of its node.

    This is recursive logit (Fosgerau, Frejinger and Karlström, 2013). With T the temperature,

        value[node] = −T log Σ exp(−(cost[move] + value[head[move]]) / T)

    over the node's moves, which equals −T log Σ exp(−cost / T) over all plans from it. No plan may
    be able to go round a cycle.
    """
    end = len(moves.first) - 1
    value, shares = np.full(end + 1, np.inf), np.zeros(len(costs))
    value[end] = 0.0
    for block in range(end - moves.n_states, -1, -moves.n_states):
        # Links that only different classes take may still form a cycle, and upset the order.
        has_cycles, again = _has_cycles(moves, block), True
        while again:
            again = False
            for node in range(block + moves.n_states - 1, block - 1, -1):
                now = _logit_at_node(moves, costs, temperature, node, value, shares)
                if has_cycles and now < value[node]:
                    again = True
                value[node] = now
    return value, shares


@inner_kernel
def _logit_at_node(
    moves: Moves, costs: Floats, temperature: float, node: int, value: Floats, shares: Floats
) -> float:
    """Fill in the `shares` of the node's moves, and return its value.

    Costs are measured from the least, so that the exponentials cannot overflow.
    """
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
def propagate(moves: Moves, shares: Floats, supply: Floats) -> Floats:
    """Return the flow on each move, if the `supply` at each node goes on by the `shares`."""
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
                        if moves.on_cycle[move] and flow > 1e-16 * flows[move]:
                            again = True
                        flows[move] += flow
                        present[moves.head[move]] += flow
    return flows


@kernel
def expected_sums(moves: Moves, shares: Floats, gains: Floats) -> Floats:
    """Return the mean sum of `gains` over the moves that people go on to make from each node."""
    end = len(moves.first) - 1
    mean = np.zeros(end + 1)
    for block in range(end - moves.n_states, -1, -moves.n_states):
        has_cycles, again = _has_cycles(moves, block), True
        while again:
            again = False
            for node in range(block + moves.n_states - 1, block - 1, -1):
                total, size = 0.0, 0.0
                for move in range(moves.first[node], moves.first[node + 1]):
                    if shares[move] > 0.0:
                        total += shares[move] * (gains[move] + mean[moves.head[move]])
                        size += shares[move] * (abs(gains[move]) + abs(mean[moves.head[move]]))
                if has_cycles and abs(total - mean[node]) > 1e-15 * size:
                    again = True
                mean[node] = total
    return mean


@inner_kernel
def _has_cycles(moves: Moves, block: int) -> bool:
    """Return whether a move of the block that starts at node `block` lies on a cycle."""
    for move in range(moves.first[block], moves.first[block + moves.n_states]):
        if moves.on_cycle[move]:
            return True
    return False


def on_some_plan(tail: Ints, head: Ints, starts: Ints, end: int) -> Flags:
    """Return whether each move lies on a path from one of `starts` to `end`."""

    def reached(tails: Ints, heads: Ints, source: int) -> Flags:
        found = np.zeros(end + 2, bool)
        found[csgraph.breadth_first_order(digraph(tails, heads, end + 2), source, True, False)] = 1
        return found

    before_all = np.full(len(starts), end + 1)
    forward = reached(np.append(tail, before_all), np.append(head, starts), end + 1)
    return forward[tail] & reached(head, tail, end)[head]


def without_cycles(moves: Moves, flows: Floats) -> Floats:
    """Return the flows less any that go round a cycle, which leave everyone where they were."""
    flows = flows.copy()
    while True:
        used = np.flatnonzero(moves.on_cycle & (flows > 0))
        if not len(used) or not (
            found := find_cycles(moves.tail[used], moves.head[used], moves.end)
        ):
            return flows
        for cycle in found:
            flows[used[cycle]] -= flows[used[cycle]].min()


class PlanSearch(NamedTuple):
    """The search for best plans, with the interface that `route_search` has for routes.

    Its methods take the `costs` of elements, which include the gates' prices.
    """

    moves: Moves  # They list only the first of nested caps. The plans that are found list all.
    start: Ints  # The node of each cohort.
    nesting: Nesting
    n_elements: int

    def move_costs(self, costs: Floats) -> Floats:
        """Return the cost of each move."""
        return self.moves.steps.sums(self.nesting.onward(costs))

    def plans(self, lists: RouteSet) -> RouteSet:
        """Turn lists of moves into lists of elements."""
        return self.nesting.in_full(as_elements(self.moves, lists), self.n_elements)

    def best(self, costs: Floats, to_beat: Floats | None) -> tuple[Floats, RouteSet]:
        """Return each cohort's least cost, and its best plan if that costs less than `to_beat`."""
        values, choice = least_costs(self.moves, self.move_costs(costs))
        least = values[self.start]
        cohorts = np.flatnonzero(least < (np.inf if to_beat is None else to_beat))
        return least, self.following(choice, cohorts)

    def best_of(self, cohort: int, costs: Floats, to_beat: float) -> RouteSet:
        """Return one cohort's best plan, or no plan unless it costs less than `to_beat`."""
        alone = np.where(np.arange(len(self.start)) == cohort, to_beat, -np.inf)
        return self.best(costs, alone)[1]

    def best_through(self, some: Ints, costs: Floats, to_beat: Floats) -> RouteSet:
        """Return, for each of `some` moves, the plan through it that most beats `to_beat`.

        A move through which no plan beats its cohort's `to_beat` gives none.
        """
        moves, by_move = self.moves, self.move_costs(costs)
        at_start, cohort_at = np.full(moves.end + 1, np.inf), np.zeros(moves.end + 1, np.int32)
        at_start[self.start], cohort_at[self.start] = -to_beat, np.arange(len(self.start))
        so_far, last = least_costs_so_far(moves, by_move, at_start)
        onward, choice = least_costs(moves, by_move)
        some = some[so_far[moves.tail[some]] + by_move[some] + onward[moves.head[some]] < 0]
        start, made = _through(moves, last, choice, some)
        return self.plans(RouteSet(cohort_at[moves.tail[made[start[:-1]]]], start, made))

    def following(self, choice: Ints, cohorts: Ints) -> RouteSet:
        """Return the plans of `cohorts` that take the move `choice[node]` at every node."""
        lists = _follow(self.moves, choice, self.start[cohorts])
        return self.plans(RouteSet(cohorts.astype(np.int32), *lists))


@kernel
def _follow(moves: Moves, choice: Ints, nodes: Ints) -> tuple[Ints, Ints]:
    """Return the offsets and moves of the paths that follow `choice` from each of `nodes`."""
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
    """Return the paths that reach each of `some` moves by `last`, and go on by `choice`."""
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
    """Turn lists of moves into lists of elements: terms in the order of travel, then gates."""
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
    """Turn lists of elements into lists of moves, given the node from which each plan starts."""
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
def decompose_into_plans(
    moves: Moves, flows: Floats, nodes: Ints, people: Floats
) -> tuple[RouteSet, Floats]:
    """Decompose flows without cycles into a few lists of moves, and the people on each.

    Each cohort's `people` start at its entry of `nodes`. A path takes the move with the most flow
    left at every node, and carries as many people as its narrowest move allows.
    """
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
                amount = unplaced  # All that is left is rounding.
            for position in range(start[-1] + 1, len(made)):
                left[made[position]] -= amount
            unplaced -= amount
            cohorts.append(np.int32(cohort))
            start.append(len(made) - 1)
            amounts.append(amount)
    lists = RouteSet(np.array(cohorts)[1:], np.array(start), np.array(made)[1:])
    return lists, np.array(amounts)[1:]
