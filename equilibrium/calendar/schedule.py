"""Costs and limits in each period of a stretch, as people expect them at its start."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.layout import Calendar
from equilibrium.formulas.evaluation import INSTRUCTION, Program
from equilibrium.network.costs import Costs, starting_parameters, who_reads_what
from equilibrium.network.gates import stated_limits
from equilibrium.network.variational_inequality import LIMIT_TOLERANCE
from equilibrium.scenario.timing import expected_parameters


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
