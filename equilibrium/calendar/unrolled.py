"""The time-expanded network of one stretch: the scenario unrolled over the periods to come.

`unroll` builds it in three parts, each as people expect it at the start of the stretch: the moves,
the caps that stand for the gates, and the cost terms of each period. The result is a `Network`, so
solvers and agents work on it as they do on any other.

A `lag` counts periods from the first of the stretch, starting at 0.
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
from equilibrium.calendar.moves import Moves, PlanSearch, as_moves, on_some_plan
from equilibrium.calendar.nesting import Nesting
from equilibrium.calendar.states import Calendar, Positions
from equilibrium.errors import Problem, ScenarioError
from equilibrium.formulas.program import INSTRUCTION, Program
from equilibrium.network.costs import Costs, starting_parameters, volume_dependencies
from equilibrium.network.feasibility import check_everyone_can_settle
from equilibrium.network.graph import Cohorts
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import LIMIT_TOLERANCE
from equilibrium.scenario.timing import by_period, expected_parameters, varying_parameters


@dataclass(frozen=True, eq=False)
class Unrolled(Network):
    """The network of a stretch. Its routes are plans, its gates caps, and its cohorts positions.

    The inherited `graph` is still that of a single period.

    Attributes
    ----------
    calendar
        What all stretches share.
    positions
        Where people are as the stretch begins.
    start
        The node of each cohort. It is its position, or the same with leave to wait stranded.
    caps
        Which of the scenario's gates, over which periods, each of this network's gates stands for.
    lean_moves
        Every move that lies on some plan. Of a total's nested caps, each lists only the first.
    counted
        Moves by (period, gate): 1 if that gate of the scenario counts the move in that period.
    """

    calendar: Calendar
    positions: Positions
    start: Ints
    caps: Caps
    lean_moves: Moves
    counted: sparse.csr_array

    @cached_property
    def moves(self) -> Moves:
        """The moves with all their caps listed, which is large if a total is raised often."""
        steps = self.caps.nesting.in_full(self.lean_moves.steps, self.n_elements)
        return self.lean_moves._replace(steps=steps)

    @property
    def first(self) -> int:
        """The first period of the stretch."""
        return self.positions.period

    @property
    def n_periods(self) -> int:
        """The number of periods from `first` to the end of the calendar."""
        return len(self.caps.stated)

    @property
    def n_links(self) -> int:
        """The number of arcs that are links: each of the scenario's, in each period."""
        return self.n_periods * len(self.graph.tail)

    @property
    def search(self) -> PlanSearch:
        """The search for best plans."""
        return PlanSearch(self.lean_moves, self.start, self.caps.nesting, self.n_elements)

    @cached_property
    def move_terms(self) -> Ints:
        """The cost term of each move."""
        return self.lean_moves.steps.elements[self.lean_moves.steps.start[:-1]]

    @cached_property
    def searched_terms(self) -> Flags:
        """Whether each term lies on a cycle, where a negative cost would mislead the search."""
        return np.bincount(self.move_terms[self.lean_moves.on_cycle], minlength=self.n_terms) > 0

    @cached_property
    def supply(self) -> Floats:
        """The people who start at each node."""
        return np.bincount(self.start, self.cohorts.people, self.lean_moves.end + 1).astype(float)

    @cached_property
    def appears(self) -> Flags:
        """Whether each cohort is of people who appear in this stretch, before the next surprise."""
        boundary = self.calendar.first_node(self.calendar.next_surprise(self.first))
        return (self.positions.home >= 0) & (self.start < boundary)

    @cached_property
    def is_carried_on(self) -> Flags:
        """Whether each cohort is there at the next surprise. The rest are yet to appear by then."""
        return (self.positions.home < 0) | self.appears

    @cached_property
    def _staying_move(self) -> Ints:
        """The move from each node that takes no link and meets no gate, or −1."""
        free = (self.costs.arc[self.move_terms] >= self.n_links) & (
            np.diff(self.lean_moves.steps.start) == 1
        )
        choice, last_first = np.full(self.lean_moves.end + 1, -1), np.flatnonzero(free)[::-1]
        choice[self.lean_moves.tail[last_first]] = last_first
        return choice

    @cached_property
    def stay_term(self) -> Ints:
        """The first term of each cohort's plan of staying, or −1 if it has none.

        Those whom a gate would count as they arrive have none.
        """
        return np.append(self.move_terms, -1)[self._staying_move[self.start]]

    @cached_property
    def staying(self) -> RouteSet:
        """The plan of staying to the end, for each cohort that has one."""
        return self.search.following(self._staying_move, np.flatnonzero(self.stay_term >= 0))

    def under(self, calendar: Calendar) -> Unrolled:
        """Return the same network in a calendar that knows of more surprises after its start."""
        return replace(self, scenario=calendar.scenario, calendar=calendar)

    def is_staying(self, routes: RouteSet) -> Flags:
        """Return whether each plan takes no link and meets no gate."""
        moving = np.append(self.costs.arc < self.n_links, np.ones(len(self.caps.gate)))
        return (routes.sums(moving.astype(float)) == 0) & (np.diff(routes.start) > 0)

    def gate_ids(self, which: Flags) -> list[str]:
        """Return the id of the scenario's gate for each of some caps."""
        return [self.scenario.gates[gate].id for gate in self.caps.gate[which].tolist()]

    def entry_of(self, term: int) -> tuple[str, int]:
        """Return the table and row of the scenario from which a term comes."""
        static = self.calendar.network
        return static.entry_of(term % (static.n_terms + 1))

    def problem_with(self, term: int, volumes: Floats, what: str, advice: str) -> Problem:
        """Describe a fault in a term's cost, and name its period."""
        problem = super().problem_with(term, volumes, what, advice)
        period = self.first + term // (self.calendar.network.n_terms + 1)
        return replace(problem, cause=f"in period {period}, {problem.cause}")

    def cannot_leave(self, cohort: int, cause: str) -> Problem:
        """Describe people with no way out. Of an inflow, name the period and advise a utility."""
        problem = super().cannot_leave(cohort, cause)
        period = int(self.calendar.locate(self.start[cohort : cohort + 1])[0][0])
        if not self.scenario.locations[self.cohorts.origin[cohort]].inflow:
            return problem
        cause = f"in period {period}, {problem.cause}; to let them wait there, give it a utility"
        return replace(problem, cause=cause, field="inflow")

    def plans(self, cohorts: Ints, start: Ints, moves: Ints) -> RouteSet:
        """Return plans as elements, given all their `moves` and the offset of each in `start`."""
        lists = RouteSet(cohorts.astype(np.int32), start, moves.astype(np.int32))
        return self.search.plans(lists)

    def moves_of(self, plans: RouteSet) -> RouteSet:
        """Return the plans as lists of moves."""
        return as_moves(self.lean_moves, plans, self.start[plans.cohort])


class Caps(NamedTuple):
    """The gates of a stretch's network. Each stands for one of the scenario's over some periods.

    A limit for each period needs a cap in each. A limit on the total needs one up to each period
    after which it is raised, and one to the end. An infinite limit needs none.
    """

    gate: Ints  # The scenario's gate that each cap stands for.
    last: Ints  # The last period that it counts.
    room: Floats  # Its limit, less what earlier stretches have used.
    earliest: sparse.csr_array  # (Period, gate) by caps: the first cap to count that gate then.
    stated: Floats  # Periods by the scenario's gates: the limits as they are stated.
    nesting: Nesting  # The later caps, which count it too.

    def crossing_prices(self, prices: Floats) -> Floats:
        """Return what a crossing pays, as periods by gates, given the caps' `prices`."""
        return (self.earliest @ self.nesting.onward(prices)).reshape(self.stated.shape)


def unroll(calendar: Calendar, positions: Positions, like: Unrolled | None = None) -> Unrolled:
    """Build the network of the stretch that begins at `positions`.

    Without a surprise, a scenario in which someone cannot settle is refused. At a surprise, people
    are instead allowed to wait stranded, in three widening steps:

    1. those at a place where their class cannot settle;
    2. those who arrive at a gate that the surprise has left with too little room;
    3. if there is still no room for all, everyone who cannot simply stay.

    A network `like` this one, at other parameters, lends its moves if they are the same.
    """
    start, static = positions.node.copy(), calendar.network
    if positions.period not in calendar.surprises:
        network = _build_network(calendar, positions, start, like)
        if positions.people.any():  # An inflow may begin only with a surprise.
            check_everyone_can_settle(network)
        return network
    _, group, state = calendar.locate(start)
    cannot_settle = (
        static.costs.term[calendar.klass[group], static.n_links + calendar.place[state]] < 0
    )
    start[cannot_settle] = calendar.allowed_to_wait(start[cannot_settle])
    network = _build_network(calendar, positions, start, like)
    if (barred := _shut_out_by_surprise(network)).any():
        start[barred] = calendar.allowed_to_wait(start[barred])
        network = _build_network(calendar, positions, start, like)
    if not _has_room_for_all(network):
        arriving = network.stay_term < 0
        start[arriving] = calendar.allowed_to_wait(start[arriving])
        network = _build_network(calendar, positions, start, like)
    return network


def _has_room_for_all(network: Unrolled) -> bool:
    """Return whether everyone has a plan within the limits of the gates."""
    try:
        check_everyone_can_settle(network)
    except ScenarioError:
        return False
    # That check overlooks the slivers of a person that logit leaves everywhere.
    bans = np.append(np.zeros(network.n_terms), network.gates.limit == 0)
    return not network.search.best(bans, np.zeros(len(network.start)))[0].any()


def _shut_out_by_surprise(network: Unrolled) -> Flags:
    """Return whether each cohort arrives at a gate where the surprise left too little room."""
    calendar, caps = network.calendar, network.caps
    arriving = np.flatnonzero(network.stay_term < 0)
    barred = np.zeros(len(network.start), bool)
    if len(arriving):
        before = calendar.first_periods[calendar.first_periods.index(network.first) - 1]
        expected = _limits_from(calendar, before)[caps.last - before, caps.gate]
        is_cut = caps.stated[caps.last - network.first, caps.gate] < expected
        stays = network.counted[network.lean_moves.first[network.start[arriving]]] @ caps.earliest
        is_short = caps.nesting.so_far(network.cohorts.people[arriving] @ stays) > caps.room
        barred[arriving] = stays @ caps.nesting.onward((is_cut & is_short).astype(float)) > 0
    return barred


def _build_network(
    calendar: Calendar, positions: Positions, start: Ints, like: Unrolled | None
) -> Unrolled:
    """Build the network in which the people of `positions` start from the nodes `start`."""
    static = calendar.network
    caps = _build_caps(calendar, positions.period, positions.used)
    costs = _unroll_costs(calendar, positions.period, len(caps.gate))
    _, group, state = calendar.locate(start)
    cohorts = Cohorts(
        calendar.klass[group], calendar.place[state].astype(np.int32), positions.people
    )
    gates = static.gates._replace(limit=caps.room, stated=caps.room)
    if like and _has_same_moves(like, calendar, positions.period, start, caps):
        moves, counted = like.lean_moves, like.counted
    else:
        moves, counted = _build_moves(calendar, positions.period, start, caps)
    parts = calendar.scenario, static.graph, cohorts, costs, gates
    return Unrolled(*parts, calendar, positions, start.copy(), caps, moves, counted)


def _has_same_moves(
    other: Unrolled, calendar: Calendar, first: int, start: Ints, caps: Caps
) -> bool:
    """Return whether `other` was built from all that `_build_moves` would read."""
    ours = start, caps.gate, caps.last, calendar.klass, calendar.counts
    theirs = other.start, *other.caps[:2], other.calendar.klass, other.calendar.counts
    is_alike = other.calendar.options is calendar.options and other.first == first
    return is_alike and all(map(np.array_equal, ours, theirs))


def _build_moves(
    calendar: Calendar, first: int, start: Ints, caps: Caps
) -> tuple[Moves, sparse.csr_array]:
    """Return the moves that lie on a plan from `start`, and the matrix `Unrolled.counted`.

    A group has an option in each period if its class may use the arc, and, for a link, if it would
    arrive by the last period.
    """
    options, static, (last, n_groups, n_states) = calendar.options, calendar.network, calendar.shape
    _refuse_too_many(last * n_groups * len(options.arc), n_groups)
    term = _terms_with_waiting(calendar)[calendar.klass][:, options.arc]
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

    met = sparse.csr_array(counted @ caps.earliest)
    met.sort_indices()
    own_term = lag * (static.n_terms + 1) + term[group, option]
    elements = np.insert(
        len(periods) * (static.n_terms + 1) + met.indices, met.indptr[:-1], own_term
    )
    steps = RouteSet(
        group.astype(np.int32), offsets(np.diff(met.indptr) + 1), elements.astype(np.int32)
    )
    first_move = np.searchsorted(tail, np.arange(calendar.end + 1))
    return Moves(first_move, tail, head, option, options.on_cycle[option], steps, n_states), counted


def _refuse_too_many(n_moves: int, n_groups: int) -> None:
    """Raise `ScenarioError` before building more moves than the limit allows."""
    if n_moves > (most := 5 * limits.PERIODS_TIMES_ARCS):
        cause = (
            f"classes and gates tell {n_groups:,} groups of people apart, who have {n_moves:,} "
            f"moves over all periods, and the limit is {most:,}; use a longer unit, or fewer "
            "classes, or fewer gates with origins or via"
        )
        raise ScenarioError(Problem(cause, "time", field="periods"))


def _build_caps(calendar: Calendar, first: int, used: Floats) -> Caps:
    """Return the caps from period `first` on, given how many people each gate has `used`."""
    stated, is_total = _limits_from(calendar, first), are_totals(calendar)
    is_raised = np.vstack((stated[1:] > stated[:-1], np.ones(len(is_total), bool)))
    last, gate = np.nonzero(np.isfinite(stated) & (is_raised | ~is_total))
    room = stated[last, gate] - np.where(is_total, used, 0.0)[gate]
    room[room <= LIMIT_TOLERANCE * stated[last, gate]] = 0.0
    chains = [np.flatnonzero(gate == total) for total in np.flatnonzero(is_total)]
    lengths = np.ones(len(gate), np.int64)
    for chain in chains:
        lengths[chain] = np.diff(last[chain], prepend=-1)
    cap = np.repeat(np.arange(len(gate)), lengths)
    period = last[cap] - (np.arange(len(cap)) - offsets(lengths)[cap])
    entries = np.ones(len(cap)), (period * len(is_total) + gate[cap], cap)
    earliest = sparse.csr_array(entries, shape=(stated.size, len(gate)))
    nesting = Nesting(len(gate), tuple(chain for chain in chains if len(chain) > 1))
    return Caps(gate, first + last, room, earliest, stated, nesting)


def _limits_from(calendar: Calendar, first: int) -> Floats:
    """Return periods by gates: the limits from period `first` on, as people then expect them."""
    scenario = calendar.scenario
    values = [at for _, at in expected_parameters(scenario, first)]
    stated = by_period(scenario, [gate.limit for gate in scenario.gates], values)
    return np.ascontiguousarray(stated.T)


def are_totals(calendar: Calendar) -> Flags:
    """Return whether each gate limits the total over the calendar, and not each period."""
    return np.array([not gate.per for gate in calendar.scenario.gates], bool)


def _unroll_costs(calendar: Calendar, first: int, n_caps: int) -> Costs:
    """Return the costs of a stretch: the static terms and one for waiting, in each period.

    The arcs are the links of each period in turn, and then the stays and the wait of each.
    """
    network = calendar.network
    static, n_links, n_terms = network.costs, network.n_links, network.n_terms
    n_periods, n_arcs = calendar.time.periods - first + 1, static.term.shape[1] + 1
    period, n_elements = np.arange(n_periods)[:, None], n_periods * (n_terms + 1) + n_caps

    # This maps each period and static volume to a new volume. The last column maps −1 to itself.
    n_others = static.n_volumes - network.n_elements
    volume = np.full((n_periods, static.n_volumes + 1), -1, np.int32)
    volume[:, :n_terms] = period * (n_terms + 1) + np.arange(n_terms)
    volume[:, network.n_elements : -1] = n_elements + period * n_others + np.arange(n_others)

    code = np.zeros((n_periods, len(static.program.code) + 1), INSTRUCTION)
    code["volume"][:, -1] = -1  # The last instruction is for waiting, which costs nothing.
    for lag, own_code in enumerate(_code_by_period(calendar, first)):
        code[lag, :-1] = own_code
    code["volume"] = volume[period, code["volume"]]
    lengths = np.append(np.diff(static.program.start), 1)
    program = Program(offsets(np.tile(lengths, n_periods)), code.ravel())

    links = period * n_links + np.arange(n_links)
    others = n_periods * n_links + period * (n_arcs - n_links) + np.arange(n_arcs - n_links)
    arc = np.hstack((links, others)).astype(np.int32)
    term = np.empty((len(static.term), arc.size), np.int32)
    own = _terms_with_waiting(calendar)[:, None, :]
    term[:, arc] = np.where(own >= 0, period * (n_terms + 1) + own, -1)
    total = volume[:, np.append(static.total[:n_terms], -1)].ravel()
    return Costs(
        term,
        arc[:, np.append(static.arc, n_arcs - 1)].ravel(),
        np.append(total, np.full(n_caps, -1, np.int32)),
        program,
        *volume_dependencies(program, n_elements + n_periods * n_others),
        static.source,
    )


def _terms_with_waiting(calendar: Calendar) -> Ints:
    """Return classes by the arcs of one period: the static terms, with a last arc for waiting."""
    network = calendar.network
    return np.pad(network.costs.term, ((0, 0), (0, 1)), constant_values=network.n_terms)


def _code_by_period(calendar: Calendar, first: int) -> list[np.ndarray]:
    """Return the compiled formulas of each period. The last period's stays include the tail."""
    scenario, costs = calendar.scenario, calendar.network.costs
    values = [at for _, at in expected_parameters(scenario, first)]
    terms_with_t, varying, codes = costs.source.using({"t"}), varying_parameters(scenario), []
    for before, now in pairwise([starting_parameters(scenario), *values]):
        changed = {name for name in varying if name in now and now[name] != before[name]}
        terms = terms_with_t if changed <= {"t"} else costs.source.using(changed)
        costs = costs.recompiled(terms, now)
        codes.append(costs.program.code)
    stays = np.flatnonzero(costs.arc >= calendar.network.n_links).tolist()
    codes[-1] = costs.recompiled(stays, values[-1], 1 + calendar.time.tail).program.code
    return codes
