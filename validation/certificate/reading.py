"""The certificate's own arrays of a scenario, and its own search for routes on them.

The search uses scipy's graph algorithms, so that it shares no code with the solvers'.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

from equilibrium.formulas.formula import Reference, parse, value_of
from equilibrium.scenario.scenario import Scenario

Array = NDArray[Any]
ORIGINS_AT_ONCE = 200
MOST_PATHS = 1_000_000
"""No result lists more routes than this, and the search sets aside memory for each."""


class ScenarioArrays:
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
        self.people = self._head_counts("population", self.parameters)
        self.limits = self.limits_at(self.parameters)
        self._meanings = defaultdict(list)
        for index, place in enumerate(scenario.locations):
            for name in (place.id, place.country):
                self._meanings[name].append(index)
        self._read_gates()

    def limits_at(self, parameters: Mapping[str, float]) -> Array:
        return np.array([_amount(gate.limit, parameters) for gate in self.scenario.gates], float)

    def inflows_at(self, parameters: Mapping[str, float]) -> Array:
        return self._head_counts("inflow", parameters)

    def named(self, names: Sequence[str] | None) -> Array:
        """Mark the locations that some ids and countries stand for. None stands for all."""
        chosen = np.full(len(self.places), names is None)
        chosen[[index for name in names or () for index in self._meanings[name]]] = True
        return chosen

    def costs_and_utilities(
        self, flows: Array, populations: Array, parameters: Mapping[str, float] | None = None
    ) -> tuple[Array, Array]:
        """Evaluate the formulas by class. What a class cannot use is infinitely bad for it."""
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
        """Pair an index of the classes that an entry means with its value for them."""
        if isinstance(entry, dict):
            return [(self.classes[klass], value) for klass, value in entry.items()]
        return [] if entry is None else [(slice(None), entry)]

    def _offered(self, given: list[Any]) -> Array:
        offered = np.zeros((len(self.classes), len(given)), bool)
        for index, entry in enumerate(given):
            for classes, _ in self._by_class(entry):
                offered[classes, index] = True
        return offered

    def _head_counts(self, field: str, parameters: Mapping[str, float]) -> Array:
        people = np.zeros((len(self.classes), len(self.places)))
        for index, place in enumerate(self.scenario.locations):
            for classes, amount in self._by_class(getattr(place, field)):
                people[classes, index] = _amount(amount, parameters)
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


class RoadGraph:
    """A graph with a node for leaving each location, one for arriving there, and one for each link.

    Parallel links stay apart that way, and a location lets routes through only if an edge joins
    its two nodes. Every arrival leads on to one last node, `settled`.
    """

    def __init__(self, reading: ScenarioArrays) -> None:
        self.reading = reading
        n, self.n_links = len(reading.places), len(reading.links)
        self.leave, self.arrive = np.arange(n), n + np.arange(n)
        link, self.settled = 2 * n + np.arange(self.n_links), 2 * n + self.n_links
        through = np.flatnonzero(reading.through)
        edges = [
            (self.leave[reading.tail], link),
            (self.arrive, np.full(n, self.settled)),
            (link, self.arrive[reading.head]),
            (self.arrive[through], self.leave[through]),
        ]
        self.starts, self.ends = (
            np.concatenate(side, dtype=np.int32) for side in zip(*edges, strict=True)
        )

    def graph(self, link_costs: Array, settling_costs: Array) -> sparse.csr_array:
        """Build the graph. An infinite cost is no edge, and scipy takes a stored 0 as one."""
        weights = np.zeros(len(self.starts))
        weights[: self.n_links + len(settling_costs)] = np.append(link_costs, settling_costs)
        kept = np.isfinite(weights)
        entries = weights[kept], (self.starts[kept], self.ends[kept])
        return sparse.csr_array(entries, shape=(self.settled + 1,) * 2)

    def best_payoffs(self, costs: Array, utilities: Array, prices: Array, wanted: Array) -> Array:
        """The best net payoff of leaving, for each class and origin that is `wanted`."""
        best = np.full(wanted.shape, -np.inf)
        blocks = self._blocks(costs, utilities, prices, wanted)
        for klass, origins, ends, link_costs, arriving in blocks:
            found = self._search(link_costs, arriving, ends)
            best[klass, origins] = np.maximum(best[klass, origins], found[origins])
        return best

    def best_to_each(
        self, costs: Array, utilities: Array, prices: Array, least: Array
    ) -> tuple[Array, Array]:
        """Each destination whose best net payoff is above the `least` of a class and origin.

        Returns their classes, origins and destinations as three rows, and those payoffs.
        """
        found, payoffs = [np.empty((3, 0), int)], [np.empty(0)]
        blocks = self._blocks(costs, utilities, prices, np.isfinite(least))
        for klass, block, ends, link_costs, arriving in blocks:
            graph = self.graph(link_costs, np.full(len(self.leave), np.inf))
            for origins in np.array_split(block, 1 + len(block) // ORIGINS_AT_ONCE):
                travel = csgraph.dijkstra(graph, indices=origins)[:, self.arrive[ends]]
                net = np.where(origins[:, None] == ends, -np.inf, arriving[ends] - travel)
                rows, columns = np.nonzero(net > least[klass, origins, None])
                found.append(np.array([np.full(len(rows), klass), origins[rows], ends[columns]]))
                payoffs.append(net[rows, columns])
        return np.hstack(found), np.concatenate(payoffs)

    def _blocks(
        self, costs: Array, utilities: Array, prices: Array, wanted: Array
    ) -> Iterator[tuple[int, Array, Array, Array, Array]]:
        """Yield a class, origins, destinations, and link costs and utilities net of their prices.

        Which gates count a journey depends on both its ends. So there is a block for each set of
        origins, and each set of destinations, that the gates with a price treat alike.
        """
        reading, n_links = self.reading, self.n_links
        on_links, on_arrival = reading.watches[:, :n_links], reading.watches[:, n_links:]
        on_the_way = np.diff(on_links.indptr) > 0
        for klass in np.flatnonzero(wanted.any(axis=1)).tolist():
            priced = (prices > 0) & reading.gate_classes[:, klass]
            for origins in _alike(reading.gate_origins[priced], wanted[klass]):
                met = priced & reading.gate_origins[:, origins[0]]
                arriving = utilities[klass] - np.where(met, prices, 0.0) @ on_arrival
                for ends in _alike(reading.gate_destinations[met & on_the_way], arriving > -np.inf):
                    paid = np.where(met & reading.gate_destinations[:, ends[0]], prices, 0.0)
                    yield klass, origins, ends, costs[klass] + paid @ on_links, arriving

    def _search(self, link_costs: Array, arriving: Array, ends: Array) -> Array:
        # Dijkstra needs weights of zero or more, so each end costs what it lacks of the best.
        top = arriving[ends].max()
        shortfall = np.full(len(arriving), np.inf)
        shortfall[ends] = top - arriving[ends]
        backward = self.graph(link_costs, shortfall).T
        return top - csgraph.dijkstra(backward, indices=self.settled)[self.leave]

    def cheapest_paths(self, costs: Array, ends: Array) -> Iterator[tuple[list[int], list[int]]]:
        """The links of the `max_routes` cheapest paths for each class, origin and destination.

        Those that tie with the next path are left out, since either may stand in for the other.
        """
        most = min(self.reading.scenario.max_routes, MOST_PATHS)
        for klass in np.unique(ends[0]).tolist():
            # Yen's search drops an edge of weight zero, so the least weight is a hair above it.
            graph = self.graph(costs[klass], np.full(len(self.leave), np.inf))
            graph.data += np.finfo(float).tiny
            for key in ends.T[ends[0] == klass].tolist():
                sink = self.arrive[key[2]]
                lengths, trees = csgraph.yen(
                    graph, key[1], sink, most + 1, return_predecessors=True
                )
                sure = lengths < (
                    lengths[-1] * (1 - 1e-9) - 1e-100 if len(trees) > most else np.inf
                )
                for before in trees[sure]:
                    yield key, self._links_to(sink, before)

    def _links_to(self, node: int, before: Array) -> list[int]:
        first_link, links = 2 * len(self.leave), []
        while (node := before[node]) >= 0:
            if node >= first_link:
                links.append(node - first_link)
        return links[::-1]


def _alike(selections: Array, among: Array) -> list[Array]:
    """Group the locations `among` the chosen by their columns of `selections`."""
    places = np.flatnonzero(among)
    telling = selections[:, places]
    telling = telling[telling.any(axis=1) & ~telling.all(axis=1)]
    if not len(telling):
        return [places] if len(places) else []
    kinds = np.unique(np.packbits(telling, axis=0), axis=1, return_inverse=True)[1].ravel()
    return [places[kinds == kind] for kind in range(kinds.max() + 1)]
