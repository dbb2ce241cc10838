"""A stretch as a `Network`: the scenario unrolled over the periods that are still to come.

Costs and limits in each period of a stretch, as people expect them at its start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium import limits
from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.moves import Moves, PlanSearch, as_elements, as_moves, on_some_plan
from equilibrium.calendar.states import Calendar, Positions
from equilibrium.errors import Problem, ScenarioError
from equilibrium.formulas.program import INSTRUCTION, Program
from equilibrium.network.costs import Costs, starting_parameters, who_reads_what
from equilibrium.network.feasibility import check_everyone_can_settle
from equilibrium.network.gates import stated_limits
from equilibrium.network.graph import Cohorts
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import LIMIT_TOLERANCE
from equilibrium.scenario.timing import expected_parameters


@dataclass(frozen=True, eq=False)
class Unrolled(Network):
    """Its routes are plans, and it has a cohort for each position. `graph` is not unrolled."""

    calendar: Calendar
    positions: Positions
    start: Ints  # the node of each cohort: its position, with leave to wait where that is due
    caps: Caps
    moves: Moves
    counted: sparse.csr_array  # moves by (period, gate)

    @property
    def first(self) -> int:
        return self.positions.period

    @property
    def n_periods(self) -> int:
        return len(self.caps.stated)

    @property
    def n_links(self) -> int:
        return self.n_periods * len(self.graph.tail)

    @property
    def search(self) -> PlanSearch:
        return PlanSearch(self.moves, self.start)

    @cached_property
    def move_terms(self) -> Ints:
        return self.moves.steps.elements[self.moves.steps.start[:-1]]

    @cached_property
    def searched_terms(self) -> Flags:
        return np.bincount(self.move_terms[self.moves.circling], minlength=self.n_terms) > 0

    @cached_property
    def supply(self) -> Floats:
        """The people who start at each node."""
        return np.bincount(self.start, self.cohorts.people, self.moves.end + 1).astype(float)

    @cached_property
    def _in_place(self) -> Ints:
        """From each node, the move that takes no link and meets no gate, or −1."""
        free = (self.costs.arc[self.move_terms] >= self.n_links) & (
            np.diff(self.moves.steps.start) == 1
        )
        choice, last_first = np.full(self.moves.end + 1, -1), np.flatnonzero(free)[::-1]
        choice[self.moves.tail[last_first]] = last_first
        return choice

    @cached_property
    def stay_term(self) -> Ints:
        """The first of staying. It is −1 too for those whom a gate would count as they arrive."""
        return np.append(self.move_terms, -1)[self._in_place[self.start]]

    @cached_property
    def staying(self) -> RouteSet:
        return self.search.following(self._in_place, np.flatnonzero(self.stay_term >= 0))

    def is_staying(self, routes: RouteSet) -> Flags:
        moving = np.append(self.costs.arc < self.n_links, np.ones(len(self.caps.gate)))
        return (routes.sums(moving.astype(float)) == 0) & (np.diff(routes.start) > 0)

    def gate_ids(self, which: Flags) -> list[str]:
        return [self.scenario.gates[gate].id for gate in self.caps.gate[which].tolist()]

    def entry_of(self, term: int) -> tuple[str, int]:
        static = self.calendar.network
        return static.entry_of(term % (static.n_terms + 1))

    def problem_with(self, term: int, volumes: Floats, what: str, advice: str) -> Problem:
        problem = super().problem_with(term, volumes, what, advice)
        period = self.first + term // (self.calendar.network.n_terms + 1)
        return replace(problem, cause=f"in period {period}, {problem.cause}")

    def plans(self, cohorts: Ints, start: Ints, moves: Ints) -> RouteSet:
        lists = RouteSet(cohorts.astype(np.int32), start, moves.astype(np.int32))
        return as_elements(self.moves, lists)

    def moves_of(self, plans: RouteSet) -> RouteSet:
        return as_moves(self.moves, plans, self.start[plans.cohort])


def unroll(calendar: Calendar, positions: Positions) -> Unrolled:
    """At a surprise, people may wait where they cannot settle, be it for their class or a gate."""
    start, static = positions.node.copy(), calendar.network
    if positions.period not in calendar.surprises:
        network = _unroll(calendar, positions, start)
        check_everyone_can_settle(network)
        return network
    _, group, state = calendar.locate(start)
    unwanted = static.costs.term[calendar.klass[group], static.n_links + calendar.place[state]] < 0
    start[unwanted] = calendar.allowed_to_wait(start[unwanted])
    network = _unroll(calendar, positions, start)
    if (barred := _barred(network)).any():
        start[barred] = calendar.allowed_to_wait(start[barred])
        network = _unroll(calendar, positions, start)
    if not _has_room_for_all(network):
        arriving = network.stay_term < 0
        start[arriving] = calendar.allowed_to_wait(start[arriving])
        network = _unroll(calendar, positions, start)
    return network


def _has_room_for_all(network: Unrolled) -> bool:
    try:
        check_everyone_can_settle(network)
    except ScenarioError:
        return False
    # That check overlooks the slivers of a person that logit leaves everywhere.
    bans = np.append(np.zeros(network.n_terms), network.gates.limit == 0)
    return not network.search.best(bans, np.zeros(len(network.start)))[0].any()


def _barred(network: Unrolled) -> Flags:
    """Those who arrive at a gate that the surprise has left too little room in."""
    calendar, caps = network.calendar, network.caps
    arriving = np.flatnonzero(network.stay_term < 0)
    barred = np.zeros(len(network.start), bool)
    if len(arriving):
        before = calendar.firsts[calendar.firsts.index(network.first) - 1]
        expected = limits_from(calendar, before)[caps.last - before, caps.gate]
        is_cut = caps.stated[caps.last - network.first, caps.gate] < expected
        stays = network.counted[network.moves.first[network.start[arriving]]] @ caps.spans
        is_short = network.cohorts.people[arriving] @ stays > caps.room
        barred[arriving] = stays @ (is_cut & is_short) > 0
    return barred


def _unroll(calendar: Calendar, positions: Positions, start: Ints) -> Unrolled:
    static = calendar.network
    caps = build_caps(calendar, positions.period, positions.used)
    costs = unroll_costs(calendar, positions.period, len(caps.gate))
    _, group, state = calendar.locate(start)
    cohorts = Cohorts(
        calendar.klass[group], calendar.place[state].astype(np.int32), positions.people
    )
    gates = static.gates._replace(limit=caps.room, stated=caps.room)
    moves, counted = _build_moves(calendar, positions.period, start, caps)
    parts = calendar.scenario, static.graph, cohorts, costs, gates
    return Unrolled(*parts, calendar, positions, start.copy(), caps, moves, counted)


def _build_moves(
    calendar: Calendar, first: int, start: Ints, caps: Caps
) -> tuple[Moves, sparse.csr_array]:
    options, static, (last, n_groups, n_states) = calendar.options, calendar.network, calendar.shape
    _refuse_too_many(last * n_groups * len(options.arc), n_groups)
    term = terms_with_waiting(calendar)[calendar.klass][:, options.arc]
    periods = np.arange(first, last + 1)[:, None, None]
    in_time = (options.arc >= static.n_links) | (periods + options.duration <= last)
    lag, group, option = np.nonzero(in_time & (term >= 0))
    tail = calendar.node(first + lag, group, options.tail[option])
    head = calendar.node(first + lag + options.duration[option], group, options.head[option])
    kept = on_some_plan(tail, head, start, calendar.end)
    lag, group, option, tail, head = lag[kept], group[kept], option[kept], tail[kept], head[kept]

    move, gate = options.gates[option].nonzero()
    counts = calendar.counts[group[move], gate]
    move, gate = move[counts], gate[counts]
    entries = np.ones(len(move)), (move, lag[move] * len(static.gates.limit) + gate)
    counted = sparse.csr_array(entries, shape=(len(tail), caps.stated.size))

    met = sparse.csr_array(counted @ caps.spans)
    met.sort_indices()
    own_term = lag * (static.n_terms + 1) + term[group, option]
    elements = np.insert(
        len(periods) * (static.n_terms + 1) + met.indices, met.indptr[:-1], own_term
    )
    steps = RouteSet(
        group.astype(np.int32), offsets(np.diff(met.indptr) + 1), elements.astype(np.int32)
    )
    first_move = np.searchsorted(tail, np.arange(calendar.end + 1))
    return Moves(first_move, tail, head, option, options.circling[option], steps, n_states), counted


def _refuse_too_many(n_moves: int, n_groups: int) -> None:
    if n_moves > (most := 5 * limits.PERIODS_TIMES_ARCS):
        cause = (
            f"classes and gates tell {n_groups:,} groups of people apart, who have {n_moves:,} "
            f"moves over all periods, and the limit is {most:,}; use a longer unit, or fewer "
            "classes, or fewer gates with origins or via"
        )
        raise ScenarioError(Problem(cause, "time", field="periods"))


class Caps(NamedTuple):
    """The gates of a stretch's network. Each holds one of the scenario's over some periods.

    A total needs one up to each period after which it is raised, and one to the end. An infinite
    limit needs none.
    """

    gate: Ints
    last: Ints  # the last period that it counts
    room: Floats
    spans: sparse.csr_array  # (period, gate) by caps: whether the cap counts it
    stated: Floats  # periods by gates


def limits_from(calendar: Calendar, first: int) -> Floats:
    """Periods by gates."""
    scenario = calendar.scenario
    return np.array([stated_limits(scenario, at) for _, at in expected_parameters(scenario, first)])


def are_totals(calendar: Calendar) -> Flags:
    return np.array([not gate.per for gate in calendar.scenario.gates], bool)


def build_caps(calendar: Calendar, first: int, used: Floats) -> Caps:
    stated, is_total = limits_from(calendar, first), are_totals(calendar)
    is_raised = np.vstack((stated[1:] > stated[:-1], np.ones(len(is_total), bool)))
    last, gate = np.nonzero(np.isfinite(stated) & (is_raised | ~is_total))
    room = stated[last, gate] - np.where(is_total, used, 0.0)[gate]
    room[room <= LIMIT_TOLERANCE * stated[last, gate]] = 0.0
    lengths = np.where(is_total[gate], last + 1, 1)
    cap = np.repeat(np.arange(len(gate)), lengths)
    period = last[cap] - (np.arange(len(cap)) - offsets(lengths)[cap])
    entries = np.ones(len(cap)), (period * len(is_total) + gate[cap], cap)
    spans = sparse.csr_array(entries, shape=(stated.size, len(gate)))
    return Caps(gate, first + last, room, spans, stated)


def unroll_costs(calendar: Calendar, first: int, n_caps: int) -> Costs:
    """The scenario's terms and one for waiting, in each period in turn.

    Arcs are the links of each period in turn, and then the stays and the wait of each.
    """
    network = calendar.network
    static, n_links, n_terms = network.costs, network.n_links, network.n_terms
    n_periods, n_arcs = calendar.time.periods - first + 1, static.term.shape[1] + 1
    period, n_elements = np.arange(n_periods)[:, None], n_periods * (n_terms + 1) + n_caps

    # Periods by the scenario's volumes, and a last column that leaves −1 as it is.
    n_others = static.n_volumes - network.n_elements
    volume = np.full((n_periods, static.n_volumes + 1), -1, np.int32)
    volume[:, :n_terms] = period * (n_terms + 1) + np.arange(n_terms)
    volume[:, network.n_elements : -1] = n_elements + period * n_others + np.arange(n_others)

    waiting = np.zeros(1, INSTRUCTION)
    waiting["volume"] = -1
    code = np.array([np.append(each, waiting) for each in _code_by_period(calendar, first)])
    code["volume"] = volume[period, code["volume"]]
    lengths = np.append(np.diff(static.program.start), 1)
    program = Program(offsets(np.tile(lengths, n_periods)), code.ravel())

    links = period * n_links + np.arange(n_links)
    others = n_periods * n_links + period * (n_arcs - n_links) + np.arange(n_arcs - n_links)
    arc = np.hstack((links, others)).astype(np.int32)
    term = np.empty((len(static.term), arc.size), np.int32)
    own = terms_with_waiting(calendar)[:, None, :]
    term[:, arc] = np.where(own >= 0, period * (n_terms + 1) + own, -1)
    total = volume[:, np.append(static.total[:n_terms], -1)].ravel()
    return Costs(
        term,
        arc[:, np.append(static.arc, n_arcs - 1)].ravel(),
        np.append(total, np.full(n_caps, -1, np.int32)),
        program,
        *who_reads_what(program, n_elements + n_periods * n_others),
        static.source,
    )


def terms_with_waiting(calendar: Calendar) -> Ints:
    """Classes by the arcs of one period."""
    network = calendar.network
    return np.pad(network.costs.term, ((0, 0), (0, 1)), constant_values=network.n_terms)


def _code_by_period(calendar: Calendar, first: int) -> list[np.ndarray]:
    scenario, costs = calendar.scenario, calendar.network.costs
    values = [at for _, at in expected_parameters(scenario, first)]
    on_the_clock, codes = costs.source.using({"t"}), []
    for before, now in pairwise([starting_parameters(scenario), *values]):
        changed = {name for name in now if now[name] != before[name]}
        terms = on_the_clock if changed <= {"t"} else costs.source.using(changed)
        costs = costs.recompiled(terms, now)
        codes.append(costs.program.code)
    stays = np.flatnonzero(costs.arc >= calendar.network.n_links).tolist()
    codes[-1] = costs.recompiled(stays, values[-1], 1 + calendar.time.tail).program.code
    return codes
