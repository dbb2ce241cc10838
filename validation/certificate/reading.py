"""The certificate's own reading of a scenario's entries."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from equilibrium.formulas.formula import Reference, parse, value_of
from equilibrium.network.scenario import Scenario

Array = NDArray[Any]


class Reading:
    """A scenario at given parameters. Arrays by class have the class first.

    A gate `watches` for three kinds of thing in a journey, numbered in this order: crossing a link,
    arriving at a location, and taking a listed route.
    """

    def __init__(self, scenario: Scenario, parameters: Mapping[str, float]) -> None:
        self.scenario = scenario
        self.parameters = {**scenario.parameters, **parameters}
        self.classes = _numbered(scenario.classes)
        self.places = _numbered(place.id for place in scenario.locations)
        self.links = _numbered(link.id for link in scenario.links)
        self.listed = _numbered(route.links for route in scenario.routes)
        self.tail = np.array([self.places[link.from_] for link in scenario.links], int)
        self.head = np.array([self.places[link.to] for link in scenario.links], int)
        self.through = np.array([place.through for place in scenario.locations])
        self.can_use = self._offered([link.cost for link in scenario.links])
        self.can_settle = self._offered([place.utility for place in scenario.locations])
        self.people = self._people()
        self.limits = self.limits_at(self.parameters)
        self._meanings = defaultdict(list)
        for index, place in enumerate(scenario.locations):
            for name in (place.id, place.country):
                self._meanings[name].append(index)
        self._read_gates()

    def limits_at(self, parameters: Mapping[str, float]) -> Array:
        return np.array([_amount(gate.limit, parameters) for gate in self.scenario.gates], float)

    def named(self, names: Sequence[str] | None) -> Array:
        """The locations that some ids and countries stand for. None stands for all."""
        chosen = np.full(len(self.places), names is None)
        chosen[[index for name in names or () for index in self._meanings[name]]] = True
        return chosen

    def costs_and_utilities(
        self, flows: Array, populations: Array, parameters: Mapping[str, float] | None = None
    ) -> tuple[Array, Array]:
        """At these flows and populations by class. What a class cannot use is infinitely bad."""
        by_class = {"f": flows, "p": populations}
        totals = {kind: amounts.sum(axis=0).tolist() for kind, amounts in by_class.items()}
        numbers = {"f": self.links, "p": self.places}

        def referenced(reference: Reference, own: int) -> float:
            kind, name, klass = reference
            index = own if name is None else numbers[kind][name]
            if klass is None:
                return totals[kind][index]
            return float(by_class[kind][self.classes[klass], index])

        def evaluate(given: list[Any], closed: float) -> Array:
            values = np.full((len(self.classes), len(given)), closed)
            for own, entry in enumerate(given):
                for classes, text in self._by_class(entry):
                    formula = parse(text)
                    read = tuple(referenced(each, own) for each in formula.references)
                    values[classes, own] = value_of(formula, parameters or self.parameters, read)
            return values

        return (
            evaluate([link.cost for link in self.scenario.links], np.inf),
            evaluate([place.utility for place in self.scenario.locations], -np.inf),
        )

    def _by_class(self, entry: Any) -> list[tuple[Any, Any]]:
        """Pairs of an index for the classes meant, and their value."""
        if isinstance(entry, dict):
            return [(self.classes[klass], value) for klass, value in entry.items()]
        return [] if entry is None else [(slice(None), entry)]

    def _offered(self, given: list[Any]) -> Array:
        offered = np.zeros((len(self.classes), len(given)), bool)
        for index, entry in enumerate(given):
            for classes, _ in self._by_class(entry):
                offered[classes, index] = True
        return offered

    def _people(self) -> Array:
        people = np.zeros((len(self.classes), len(self.places)))
        for index, place in enumerate(self.scenario.locations):
            for classes, amount in self._by_class(place.population):
                people[classes, index] = _amount(amount, self.parameters)
        return people

    def _read_gates(self) -> None:
        gates, n_links, n_places = self.scenario.gates, len(self.links), len(self.places)
        routes = _numbered(route.id for route in self.scenario.routes)
        self.gate_classes = np.zeros((len(gates), len(self.classes)), bool)
        self.gate_origins = np.zeros((len(gates), n_places), bool)
        self.gate_destinations = np.zeros((len(gates), n_places), bool)
        watches = sparse.lil_array((len(gates), n_links + n_places + len(routes)))
        for h, gate in enumerate(gates):
            inside = self.named(gate.via or ())
            self.gate_classes[h] = [gate.classes is None or k in gate.classes for k in self.classes]
            self.gate_origins[h] = self.named(gate.origins) & ~inside
            self.gate_destinations[h] = self.named(gate.destinations) & ~inside
            if gate.links is not None:
                watches[h, [self.links[name] for name in gate.links]] = 1
            elif gate.routes is not None:
                watches[h, [n_links + n_places + routes[name] for name in gate.routes]] = 1
            elif gate.via is not None:
                watches[h, np.flatnonzero(~inside[self.tail] & inside[self.head])] = 1
            else:
                watches[h, n_links + np.flatnonzero(self.gate_destinations[h])] = 1
        self.watches = watches.tocsr()


def _amount(given: float | str, parameters: Mapping[str, float]) -> float:
    return value_of(parse(given), parameters) if isinstance(given, str) else given


def _numbered(names: Iterable[Any]) -> dict[Any, int]:
    return {name: index for index, name in enumerate(names)}
