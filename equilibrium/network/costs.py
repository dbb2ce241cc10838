"""Link costs and utilities as terms, and which of them a move touches. See `network`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Ints
from equilibrium.formulas.evaluation import Program
from equilibrium.formulas.formula import Formula, Reference, parse
from equilibrium.formulas.program import compile_formulas, dependencies
from equilibrium.scenario.entries import for_class
from equilibrium.scenario.statement import Statement


class Costs(NamedTuple):
    term: Ints  # classes by arcs; −1 where the class cannot use the arc
    arc: Ints  # of each term
    total: Ints  # of each element: the volume of its whole arc, or −1 where that is its own
    program: Program  # a formula for each term
    read_start: Ints  # term t reads the volumes read[read_start[t] : read_start[t + 1]]
    read: Ints
    reader_start: Ints  # and volume v is read by reader[reader_start[v] : reader_start[v + 1]]
    reader: Ints


def build_costs(scenario: Statement) -> Costs:
    n_links = len(scenario.links)
    arc_of = {("f", link.id): arc for arc, link in enumerate(scenario.links)}
    arc_of |= {("p", place.id): n_links + i for i, place in enumerate(scenario.locations)}
    term, arcs, formulas = _build_terms(scenario, arc_of)

    n_elements = len(arcs) + len(scenario.gates)
    term_counts = np.bincount(arcs, minlength=len(arc_of))
    split = np.flatnonzero(term_counts > 1)
    always_zero = n_elements + len(split)
    volume_of_arc = np.full(len(arc_of), always_zero)
    volume_of_arc[arcs] = np.arange(len(arcs))
    volume_of_arc[split] = n_elements + np.arange(len(split))
    total = np.full(n_elements, -1, np.int32)
    total[: len(arcs)] = np.where(term_counts[arcs] > 1, volume_of_arc[arcs], -1)

    class_index = {klass: k for k, klass in enumerate(scenario.classes)}

    def volume(reference: Reference, own_arc: int) -> int:
        arc = own_arc if reference.id is None else arc_of[reference.kind, reference.id]
        if reference.klass is None:
            return int(volume_of_arc[arc])
        own_term = int(term[class_index[reference.klass], arc])
        return own_term if own_term >= 0 else always_zero

    volumes_read = [
        [volume(reference, arc) for reference in formula.references]
        for arc, formula in zip(arcs.tolist(), formulas, strict=True)
    ]
    signs = np.where(arcs < n_links, 1.0, -1.0)
    program = compile_formulas(formulas, volumes_read, signs, scenario.parameters)
    reads = dependencies(program, always_zero + 1)
    readers = reads.tocsc()
    indices = reads.indptr, reads.indices, readers.indptr, readers.indices
    return Costs(term, arcs, total, program, *(each.astype(np.int32) for each in indices))


def _build_terms(
    scenario: Statement, arc_of: dict[tuple[str, str], int]
) -> tuple[Ints, Ints, list[Formula]]:
    given = [link.cost for link in scenario.links] + [each.utility for each in scenario.locations]
    read_by_class = {
        arc_of[kind, name]
        for value in given
        for text in (value.values() if isinstance(value, dict) else [value])
        if isinstance(text, str)
        for kind, name, klass in parse(text).references
        if name is not None and klass is not None
    }
    term = np.full((len(scenario.classes), len(given)), -1, np.int32)
    arcs: list[int] = []
    formulas: list[Formula] = []
    for arc, value in enumerate(given):
        by_class: list[tuple[int | slice, float | str | None]]
        if isinstance(value, dict) or arc in read_by_class:
            by_class = [(k, for_class(value, klass)) for k, klass in enumerate(scenario.classes)]
        else:
            by_class = [(slice(None), value)]
        for classes, text in by_class:
            if text is not None:
                term[classes, arc] = len(arcs)
                arcs.append(arc)
                formulas.append(parse(text))
    return term, np.array(arcs, np.int32), formulas
