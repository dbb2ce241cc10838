"""The links' costs and the locations' utilities, compiled as terms. `network.py` has the words."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import NamedTuple

import numpy as np

from equilibrium.arrays import Floats, Ints
from equilibrium.formulas.formula import Formula, Reference, parse
from equilibrium.formulas.program import Program, compile_formulas, dependencies
from equilibrium.schema.entries import for_class
from equilibrium.schema.fields import ScenarioFields


class TermFormulas(NamedTuple):
    """What each term was compiled from: its formula, the volumes that it reads, and its sign."""

    formulas: list[Formula]
    volumes_read: list[list[int]]
    signs: Floats

    def using(self, names: Set[str]) -> list[int]:
        """List the terms whose formulas use any of these parameters."""
        return [term for term, each in enumerate(self.formulas) if each.parameters & names]


class Costs(NamedTuple):
    """The terms of a network, and the program that evaluates them."""

    term: Ints  # The term for each class and arc, or −1 where the class cannot use the arc.
    arc: Ints  # The arc of each term.
    total: Ints  # For each element, the volume of its whole arc, or −1 if that is its own volume.
    program: Program  # It has one formula for each term.
    read_start: Ints  # Term t reads the volumes read[read_start[t] : read_start[t + 1]].
    read: Ints
    n_volumes: int
    source: TermFormulas

    def recompiled(
        self, terms: list[int], parameters: Mapping[str, float], weight: float = 1.0
    ) -> Costs:
        """Return a copy with some terms compiled again at other parameters, times a weight."""
        if not terms:
            return self
        formulas, volumes_read, signs = self.source
        part = compile_formulas(
            [formulas[term] for term in terms],
            [volumes_read[term] for term in terms],
            weight * signs[terms],
            parameters,
        )
        start, code = self.program.start, self.program.code.copy()
        shift = np.repeat(start[terms] - part.start[:-1], np.diff(part.start))
        code[np.arange(len(shift)) + shift] = part.code
        return self._replace(program=Program(start, code))


def build_costs(scenario: ScenarioFields) -> Costs:
    """Number a scenario's terms and volumes, and compile its formulas."""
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
    source = TermFormulas(formulas, volumes_read, np.where(arcs < n_links, 1.0, -1.0))
    program = compile_formulas(*source, starting_parameters(scenario))
    return Costs(term, arcs, total, program, *volume_dependencies(program, always_zero + 1), source)


def starting_parameters(scenario: ScenarioFields) -> Mapping[str, float]:
    """Return the parameters before any event, with `t` and any series as in period 1."""
    if not scenario.time:
        return scenario.parameters
    return {
        **scenario.parameters,
        **{name: each[0] for name, each in scenario.series.items()},
        "t": 1,
    }


def volume_dependencies(program: Program, n_volumes: int) -> tuple[Ints, Ints, int]:
    """Return the fields `read_start`, `read` and `n_volumes` of `Costs` for a program."""
    reads = dependencies(program, n_volumes)
    return reads.indptr.astype(np.int32), reads.indices.astype(np.int32), n_volumes


def _build_terms(
    scenario: ScenarioFields, arc_of: dict[tuple[str, str], int]
) -> tuple[Ints, Ints, list[Formula]]:
    """Return the term for each class and arc, and then each term's arc and formula."""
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
