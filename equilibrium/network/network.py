"""A scenario as arrays: the paper's supernetwork (section 4), for all classes at once.

These words are used throughout the solvers and the agents.

arc      A link, or the act of settling at a location, which costs minus its utility. The arcs of
         settling are numbered after the links.
term     An arc with the one formula that some classes pay on it. An arc has a single term for
         everyone, unless its formula differs by class or another formula reads its flow by class.
element  A term or a gate, whose cost is its price. Gates are numbered after the terms. A route
         is a list of elements, and the sum of their costs is minus its net payoff.
volume   A number of people that a formula can read. There is one for each element, then one for
         the total on each arc with several terms, and last one that is always zero.
cohort   The people of one class who start at one origin, or appear there as a calendar goes on.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Protocol

import numpy as np
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.errors import Problem, ScenarioError
from equilibrium.formulas.program import differentiate_all, evaluate_all
from equilibrium.network.costs import Costs, build_costs, starting_parameters
from equilibrium.network.gates import Gates, build_gates, with_limits
from equilibrium.network.graph import Cohorts, Graph, build_cohorts, build_graph
from equilibrium.network.routes import RouteSet
from equilibrium.network.shortest_paths import SearchPlan, plan_search
from equilibrium.schema.fields import ScenarioFields


@dataclass(frozen=True, eq=False)
class Network:
    """A scenario's graph, cohorts, costs and gates, as arrays.

    Arcs, terms, elements and volumes keep their numbers when the parameters change.
    """

    scenario: ScenarioFields
    graph: Graph
    cohorts: Cohorts
    costs: Costs
    gates: Gates

    @property
    def n_links(self) -> int:
        return len(self.graph.tail)

    @property
    def n_terms(self) -> int:
        return len(self.costs.arc)

    @property
    def n_elements(self) -> int:
        return len(self.costs.total)

    @property
    def search(self) -> RouteFinder | None:
        """The network's own search for routes, or None where the usual one serves."""
        return None

    @property
    def searched_terms(self) -> Flags:
        """A mask of the terms whose cost must not be negative if a search is to be exact."""
        return self.costs.arc < self.n_links

    @cached_property
    def two_way(self) -> Flags:
        """A mask of the gates that must be exactly full, at a price of either sign.

        Only the gates that the solver adds to meet observed counts are of this kind.
        """
        return np.zeros(len(self.gates.limit), bool)

    def is_staying(self, routes: RouteSet) -> Flags:
        """Flag the routes that consist of staying at the origin."""
        return np.diff(routes.start) == 1

    def gate_ids(self, which: Flags) -> list[str]:
        """List the ids of the flagged gates."""
        return [self.scenario.gates[gate].id for gate in np.flatnonzero(which).tolist()]

    @cached_property
    def stay_term(self) -> Ints:
        """Each cohort's term for staying, or −1 where its people must leave."""
        return self.costs.term[self.cohorts.klass, self.n_links + self.cohorts.origin]

    @cached_property
    def staying(self) -> RouteSet:
        """The route of staying, for each cohort that can."""
        cohort = np.flatnonzero(self.stay_term >= 0).astype(np.int32)
        return RouteSet(cohort, np.arange(len(cohort) + 1), self.stay_term[cohort])

    @cached_property
    def listed(self) -> tuple[RouteSet, Ints]:
        """The listed routes, once for each cohort that can take them, and their entry numbers."""
        link_index = {link.id: index for index, link in enumerate(self.scenario.links)}
        cohorts, paths, entries = [], [], []
        for entry, route in enumerate(self.scenario.routes):
            arcs = [link_index[name] for name in route.links]
            arcs.append(self.n_links + self.graph.head[arcs[-1]])
            for cohort in np.flatnonzero(self.cohorts.origin == self.graph.tail[arcs[0]]).tolist():
                if (self.costs.term[self.cohorts.klass[cohort], arcs] >= 0).all():
                    cohorts.append(cohort)
                    paths.append(arcs)
                    entries.append(entry)
        return routes_along(self, cohorts, paths, entries), np.array(entries, np.int64)

    @cached_property
    def search_plan(self) -> SearchPlan:
        """The blocks of cohorts and destinations that one shortest-path tree can serve."""
        return plan_search(self.graph, self.cohorts, self.costs, self.gates)

    @cached_property
    def spread(self) -> sparse.csr_array:
        """A matrix of volumes by elements, with 1 where a person on the element adds to it."""
        total = self.costs.total
        elements, split = np.arange(len(total)), np.flatnonzero(total >= 0)
        rows, columns = np.append(elements, total[split]), np.append(elements, split)
        shape = self.costs.n_volumes, len(total)
        return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)

    def volumes(self, routes: RouteSet, flows: Floats) -> Floats:
        """Return the volumes that result from these flows on these routes."""
        return self.spread @ routes.loads(flows, self.n_elements)

    def crossings(self, routes: RouteSet) -> sparse.csr_array:
        """Return a matrix of routes by gates, of the times that a gate counts each traveller."""
        return routes.incidence(self.n_elements)[:, self.n_terms :]

    def starting_volumes(self) -> Floats:
        """Return the volumes of the empty network, on which everyone who can stay is at home."""
        return self.volumes(self.staying, self.cohorts.people[self.staying.cohort])

    def element_costs(self, volumes: Floats, prices: Floats) -> Floats:
        """Return each term's cost and then each gate's price. A cost must be finite."""
        costs = evaluate_all(self.costs.program, volumes)
        if not np.isfinite(costs).all():
            term = int(np.argmin(np.isfinite(costs)))
            raise self.undefined(term, volumes, costs[term])
        return np.concatenate((costs, prices))

    def jacobian(self, volumes: Floats) -> sparse.csr_array:
        """Return a matrix of terms by volumes, of the derivative of each cost by each volume."""
        start, read = self.costs.read_start, self.costs.read
        slopes = differentiate_all(self.costs.program, volumes, start, read)
        slopes[~np.isfinite(slopes)] = 0.0
        return sparse.csr_array((slopes, read, start), shape=(self.n_terms, len(volumes)))

    def undefined(self, term: int, volumes: Floats, value: float) -> ScenarioError:
        """Make the error for a term whose cost has no finite value at these volumes."""
        what = "not a number" if np.isnan(value) else "infinite"
        advice = "keep the formula defined there, for instance with min() or max()"
        return ScenarioError(self.problem_with(term, volumes, what, advice))

    def cannot_leave(self, cohort: int, cause: str) -> Problem:
        """Describe a cohort that has no utility where it starts, and for `cause` no way out."""
        scenario, cohorts = self.scenario, self.cohorts
        cause = (
            f"{cohorts.people[cohort]:,.10g} people of class "
            f"{scenario.classes[cohorts.klass[cohort]]!r} must leave, as it has no utility for "
            f"them, but cannot: {cause}"
        )
        origin = int(cohorts.origin[cohort])
        return Problem(cause, "locations", origin, scenario.locations[origin].id)

    def entry_of(self, term: int) -> tuple[str, int]:
        """Return the table and the index of the link or location behind a term."""
        arc = int(self.costs.arc[term])
        return ("links", arc) if arc < self.n_links else ("locations", arc - self.n_links)

    def problem_with(self, term: int, volumes: Floats, what: str, advice: str) -> Problem:
        """Describe what is wrong with a term, naming its link or location and the people there."""
        (table, index), total = self.entry_of(term), self.costs.total[term]
        people = f"{volumes[total if total >= 0 else term]:,.10g}"
        measure, key = ("flow", "cost") if table == "links" else ("population", "utility")
        cause = f"is {what} at a {measure} of {people}; {advice}"
        return Problem(cause, table, index, getattr(self.scenario, table)[index].id, key)


class RouteFinder(Protocol):
    """The search of a network that finds its own routes, in place of that in `route_search`."""

    def best(self, costs: Floats, to_beat: Floats | None) -> tuple[Floats, RouteSet]:
        """Return each cohort's least cost and its best route, as `best_routes` does."""

    def best_of(self, cohort: int, costs: Floats, to_beat: float) -> RouteSet:
        """Return one cohort's best route, as `best_route_of` does."""


def build_network(scenario: ScenarioFields, inflow: Cohorts | None = None) -> Network:
    """Build a scenario's arrays at its starting parameters. Its cohorts include the `inflow`."""
    graph, cohorts = build_graph(scenario), build_cohorts(scenario, inflow)
    gates = build_gates(scenario, graph, float(cohorts.people.sum()))
    return Network(scenario, graph, cohorts, build_costs(scenario), gates)


def network_at(
    network: Network, scenario: ScenarioFields, inflow: Cohorts | None = None
) -> Network:
    """Rebuild a network for the same scenario at other parameters, sharing what is unchanged."""
    before, after = starting_parameters(network.scenario), starting_parameters(scenario)
    changed = {name for name in after if after[name] != before[name]}
    costs = network.costs.recompiled(network.costs.source.using(changed), after)
    cohorts = build_cohorts(scenario, inflow)
    gates = with_limits(network.gates, scenario, float(cohorts.people.sum()))
    other = Network(scenario, network.graph, cohorts, costs, gates)
    same_cohorts = all(map(np.array_equal, cohorts[:2], network.cohorts[:2]))
    shared = ("spread", "staying", "listed", "search_plan") if same_cohorts else ("spread",)
    vars(other).update({name: vars(network)[name] for name in shared if name in vars(network)})
    return other


def routes_along(
    network: Network,
    cohorts: Sequence[int],
    paths: Sequence[Sequence[int]],
    entries: Sequence[int] | None = None,
) -> RouteSet:
    """Make movers' routes from their paths, each a list of arcs that ends with settling.

    `entries` gives each path's index among the scenario's listed routes, so that the gates on those
    routes can be added.
    """
    scenario, gates = network.scenario, network.gates
    gates_on_route = defaultdict(list)
    for index, entry in enumerate(scenario.gates):
        for name in set(entry.routes or ()):
            gates_on_route[name].append(index)
    cohort = np.array(cohorts, np.int32)
    klass, origin = network.cohorts.klass[cohort], network.cohorts.origin[cohort]
    end = np.array([path[-1] for path in paths], int) - network.n_links

    # Each list of arcs or gates has beside it the route that each belongs to.
    arc, arc_of = _flattened(paths)
    named, named_of = _flattened([gates_on_route[scenario.routes[e].id] for e in entries or ()])
    n_met = np.diff(gates.arc_start)[arc]
    met = np.repeat(gates.arc_start[arc] - offsets(n_met)[:-1], n_met) + np.arange(n_met.sum())
    gate, of = np.append(gates.at_arc[met], named), np.append(np.repeat(arc_of, n_met), named_of)
    counted = gates.classes[gate, klass[of]] & gates.origins[gate, origin[of]]
    counted &= gates.destinations[gate, end[of]]

    route = np.append(arc_of, of[counted])
    elements = np.append(network.costs.term[klass[arc_of], arc], network.n_terms + gate[counted])
    start = offsets(np.bincount(route, minlength=len(cohort)))
    return RouteSet(cohort, start, elements[np.argsort(route, kind="stable")].astype(np.int32))


def _flattened(lists: Sequence[Sequence[int]]) -> tuple[Ints, Ints]:
    """Return the numbers in some lists, and the index of the list that each is in."""
    lengths = np.array([len(each) for each in lists], int)
    return np.fromiter(chain.from_iterable(lists), int), np.repeat(np.arange(len(lists)), lengths)
