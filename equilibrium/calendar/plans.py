"""Plans as lists of moves, and as the lists of elements that solvers and agents work with.

A list of moves is held in a `RouteSet` too, whose `elements` are then the numbers of moves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.calendar.moves import Moves, least_costs, least_costs_so_far
from equilibrium.kernels import kernel
from equilibrium.network.routes import RouteSet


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
