"""A formula or a condition in names, where it only counts people."""

from __future__ import annotations

import re

from equilibrium.formulas.condition import parse_condition, sides
from equilibrium.formulas.formula import IN_BRACKETS, FormulaError, Reference, parse
from equilibrium.scenario import Scenario
from refugenet.views.formatting import exact, listing
from refugenet.views.names import ids_of, in_a_sentence, link_names, place_names

_BOUNDS = {">": "more than", ">=": "at least", "<": "fewer than", "<=": "at most"}
_TERM = re.compile(rf"(?:{IN_BRACKETS}|[^+])+")


def formula_in_words(scenario: Scenario, text: str) -> str:
    """Write "p[TCD] > 5000" as "more than 5,000 people in Chad", and "p[TCD]" as "people in Chad".

    Anything but a sum of counts, alone or against a number, stays as it is written.
    """
    try:
        left, *right = sides(text)
        terms = [parse(term) for term in _TERM.findall(left)]
        if not terms or any(term.tree.op != "reference" for term in terms):
            return text
        counts = [count_in_words(scenario, term.references[0]) for term in terms]
        if not any(term.references[0].klass for term in terms):
            counts[1:] = [count.removeprefix("people ") for count in counts[1:]]
        words = listing(counts, len(counts))
        if not right:
            return words
        _, operator, bound = parse_condition(text)
    except (FormulaError, KeyError):  # Whoever evaluates it will name the fault.
        return text
    if bound.tree.op != "number":
        return text
    return f"{_BOUNDS[operator]} {exact(bound.numbers[0])} {words}{' together' * (len(terms) > 1)}"


def count_in_words(scenario: Scenario, count: Reference) -> str:
    """Write "people in Chad", or "people (families) entering the coast road"."""
    who = f"people ({count.klass})" if count.klass else "people"
    if count.kind == "p":
        return f"{who} in {in_a_sentence(place_names(scenario)[str(count.id)])}"
    links = dict(zip(ids_of(scenario.links), link_names(scenario), strict=True))
    return f"{who} entering {in_a_sentence(links[str(count.id)])}"
