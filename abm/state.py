"""What a run knows between two rounds: the routes found, who takes them, and the prices posted.

The scenario as it stands between two events, the routes on offer in it, and who takes them.

Every route that anyone has known of in a run, under a number that events do not change.

The routes of a network that is unrolled in time: plans.

What everyone can see: how many plan to take each route, and the prices at the gates.

Changes of plan as counts, and who makes them.

People on the same route are exchangeable, so it is enough to decide how many change, and then to
draw which of them do.

Whole people for a scenario whose populations are fractions.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.calendar.unrolled import Unrolled
from equilibrium.errors import ScenarioError
from equilibrium.formulas.program import Program, new_stack
from equilibrium.kernels import inner_kernel, kernel
from equilibrium.network.choice_set import choice_set
from equilibrium.network.graph import Cohorts
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import LIMIT_TOLERANCE, RouteFlows
from equilibrium.results.tabulate import describe_routes


class State:
    """Keeps `loads` in step with `known`.

    People who are `searching` find all their routes themselves. The others start from a list, and
    add to it unless it is `complete`.
    """

    def __init__(
        self, network: Network, known: KnownRoutes, temperature: float | None, all_at_once: bool
    ) -> None:
        self.network, self.known, self.temperature = network, known, temperature
        self.searching = bool(network.search) or not (network.scenario.routes or temperature)
        self.people = whole_people(network.cohorts)
        self.notes: tuple[str, ...] = ()
        self._home = known.home(network.cohorts)
        self._banned = network.gates.limit == 0
        self.no_plan = known.add(without_elements(self._home))
        self.offered = np.zeros(0, bool)
        self.loads = _no_loads(network, known, all_at_once)
        if self.searching:
            self.complete = False
            self.offer(network.staying)
        else:
            choices = choice_set(network, temperature)
            self.complete, self.notes = choices.complete, choices.notes
            self.offer(choices.routes)
        if (np.abs(self.people - network.cohorts.people) > 1e-6).any():
            self.notes += (
                "Some populations are not whole numbers; they were rounded by largest remainder, "
                f"to {self.people.sum():,} people in all.",
            )
        if (own := network.scenario.temperature) and not temperature:
            self.notes += (f"The scenario's temperature of {own:g} was set aside.",)

    def after_event(self, network: Network) -> State:
        """The next state, with this one's people and prices, and the routes that they found."""
        state = State(network, self.known, self.temperature, self.loads.all_at_once)
        can_fill = (network.gates.limit > 0) & np.isfinite(network.gates.stated)
        state.loads.prices[:] = np.where(can_fill, self.loads.prices, 0.0)
        if not state.complete:
            known, found = state.loads.routes, self.loads.options
            state.offer(known.take(found[known.cohort[found] >= 0]))
        state.count(self.loads.flows)
        return state

    def know_only(self, routes: RouteSet, flows: Ints) -> Ints:
        """Put everyone on these routes, forget all others but staying, and give their numbers."""
        self.known, self.offered = type(self.known)(self.network), np.zeros(0, bool)
        self.no_plan = self.known.add(without_elements(self._home))
        self.loads = self.loads._replace(flows=flows[:0], bonus=np.zeros(0))
        self.offer(self.network.staying)
        numbers = self.numbers(routes)
        self.offer_numbers(numbers)
        self.count(np.bincount(numbers, flows).astype(np.int64))
        return numbers

    def numbers(self, routes: RouteSet) -> Ints:
        return self.known.add(routes._replace(cohort=self._home[routes.cohort]))

    def offer(self, routes: RouteSet) -> bool:
        """Let people choose these routes too. Returns whether any was not on offer."""
        routes = routes.take(routes.sums(self.closing(self._banned)) == 0)
        return self.offer_numbers(self.numbers(routes))

    def offer_numbers(self, numbers: Ints) -> bool:
        offered = padded(self.offered, self.known.routes.size)
        news = not offered[numbers].all()
        if news or len(offered) > len(self.offered):
            offered[numbers] = True
            self.offer_only(offered)
        return news

    def offer_only(self, offered: Flags) -> None:
        known = self.known.routes
        index = np.searchsorted(self._home, known.cohort).clip(max=len(self._home) - 1)
        cohort = np.where(self._home[index] == known.cohort, index, -1).astype(np.int32)
        options = np.flatnonzero(offered)
        options = options[np.argsort(cohort[options], kind="stable")]
        self.offered = offered
        self.loads = self.loads._replace(
            routes=known._replace(cohort=cohort),
            option_start=offsets(np.bincount(cohort[options], minlength=len(self._home))),
            options=options,
            flows=padded(self.loads.flows, known.size),
            bonus=padded(self.loads.bonus, known.size),
        )
        self.on_offer = self.loads.routes.take(options)

    def closing(self, gates: Flags) -> Floats:
        """Element costs that are infinite at some gates, and zero elsewhere."""
        return np.append(np.zeros(self.network.n_terms), np.where(gates, np.inf, 0.0))

    def count(self, flows: Ints) -> None:
        """Set the loads from the people on each known route."""
        loads = self.loads
        loads.flows[:] = padded(flows, len(loads.flows))
        used = np.flatnonzero(loads.flows)
        volumes = self.network.volumes(loads.routes.take(used), loads.flows[used].astype(float))
        loads.volumes[:] = loads.seen[:] = volumes

    def change(self, changes: Changes) -> None:
        flows = self.loads.flows.copy()
        np.subtract.at(flows, changes.source, changes.people)
        np.add.at(flows, changes.target, changes.people)
        self.count(flows)

    @property
    def unused(self) -> Floats:
        """Places at each gate; negative where a limit has just been lowered."""
        network, loads = self.network, self.loads
        return loads.places - loads.volumes[network.n_terms : network.n_elements]

    @property
    def first_routes(self) -> Ints:
        """Each cohort's route of staying. Those who must leave have no plan yet."""
        routes, staying = self.no_plan.copy(), self.network.staying
        routes[staying.cohort] = self.numbers(staying)
        return routes

    @property
    def unplaced(self) -> Ints:
        """How many of each cohort have no plan."""
        return self.loads.flows[self.no_plan]

    @property
    def present(self) -> Flags:
        """Of each known route: whether it belongs to one of today's cohorts."""
        return self.loads.routes.cohort >= 0

    @property
    def head_counts(self) -> Ints:
        cohort, flows = self.loads.routes.cohort[self.present], self.loads.flows[self.present]
        return np.bincount(cohort, flows, len(self.people)).astype(np.int64)

    @property
    def movers(self) -> int:
        return int(self.loads.flows[self.loads.options] @ ~self.network.is_staying(self.on_offer))

    def pattern(self) -> RouteFlows:
        loads = self.loads
        flows = loads.flows[loads.options].astype(float)
        return RouteFlows(self.network, self.on_offer, flows, loads.prices.copy(), self.temperature)


def padded(values: np.ndarray, size: int) -> np.ndarray:
    return np.concatenate((values, np.zeros(size - len(values), values.dtype)))


def _no_loads(network: Network, known: KnownRoutes, all_at_once: bool) -> Loads:
    limit, volumes = network.gates.limit, np.zeros(network.spread.shape[0])
    none = np.zeros(0, np.int64)
    return Loads(
        routes=known.routes,
        option_start=none,
        options=none,
        program=network.costs.program,
        total=network.costs.total,
        flows=none,
        bonus=np.zeros(0),
        volumes=volumes,
        all_at_once=all_at_once,
        seen=volumes.copy() if all_at_once else volumes,
        # A limit such as 0.29 × 100 falls a hair short of the whole number that is meant.
        places=np.floor(limit + np.minimum(limit * LIMIT_TOLERANCE / 2, 1e-6)),
        prices=np.zeros(len(limit)),
        admitted=np.zeros(len(limit)),
        refused=np.zeros(len(limit)),
        forgone=np.zeros(len(limit)),
        inertia=np.zeros(2),
        unfelt=0.0,
        stack=new_stack(),
        fault=np.full(3, -1.0),
    )


GONE = 0
"""The route number of people whom an event has taken out of the population."""


@dataclass(frozen=True, eq=False)
class KnownRoute:
    """A route as a refugee sees it. Staying has no links.

    Someone whom a gate has just sent back is on a route with no destination.
    """

    number: int
    id: str
    klass: str
    origin: str
    destination: str | None
    links: tuple[str, ...]
    periods: tuple[int, ...] = ()  # with a calendar, that in which each link is entered


class KnownRoutes:
    """Cohorts come and go with events, so `routes.cohort` holds a home: a class and an origin."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.routes = RouteSet(np.empty(0, np.int32), np.zeros(1, np.int64), np.empty(0, np.int32))
        self._numbers: dict[tuple[int, bytes], int] = {}
        self.add(without_elements(np.array([-1], np.int32)))

    def home(self, cohorts: Cohorts) -> Ints:
        return cohorts.klass * np.int32(len(self.network.graph.through)) + cohorts.origin

    def add(self, routes: RouteSet) -> Ints:
        """The numbers of some routes, given by home. Those that are new get the next ones."""
        known, elements = self.routes.size, routes.elements.astype(np.int32)
        keys = (
            (home, elements[first:last].tobytes())
            for home, (first, last) in zip(
                routes.cohort.tolist(), pairwise(routes.start.tolist()), strict=True
            )
        )
        numbers = np.array([self._numbers.setdefault(k, len(self._numbers)) for k in keys], int)
        if len(self._numbers) > known:
            distinct, first = np.unique(numbers, return_index=True)
            self.routes = self.routes.join(routes.take(first[distinct >= known]))
        return numbers

    @property
    def is_plan(self) -> Flags:
        return np.diff(self.routes.start) > 0

    def describe(self, numbers: Ints) -> pd.DataFrame:
        """The id, class, origin, destination and links of routes that are plans."""
        routes = self.routes.take(numbers)
        klass, origin = np.divmod(routes.cohort, len(self.network.graph.through))
        network = self.network
        each_alone = Cohorts(klass, origin, np.zeros(routes.size))
        by_route = Network(
            network.scenario, network.graph, each_alone, network.costs, network.gates
        )
        return describe_routes(by_route, routes._replace(cohort=np.arange(routes.size)))

    def known_routes(self, first: int) -> list[KnownRoute]:
        """The routes from number `first` on."""
        scenario, numbers = self.network.scenario, np.arange(first, self.routes.size)
        plans = numbers[self.is_plan[first:]]
        rows = dict(zip(plans.tolist(), self.describe(plans).to_numpy(), strict=True))
        known = []
        for number in numbers.tolist():
            k, i = divmod(int(self.routes.cohort[number]), len(scenario.locations))
            no_plan = "no plan", scenario.classes[k], scenario.locations[i].id, None, ()
            name, klass, origin, destination, links = rows.get(number, no_plan)
            known.append(KnownRoute(number, name, klass, origin, destination, tuple(links)))
        return known


def without_elements(cohorts: Ints) -> RouteSet:
    """For each cohort, the route of having no plan."""
    return RouteSet(cohorts, np.zeros(len(cohorts) + 1, np.int64), np.empty(0, np.int32))


class KnownPlans(KnownRoutes):
    """They last until the next surprise, and so does each cohort."""

    network: Unrolled

    def home(self, cohorts: Cohorts) -> Ints:
        return np.arange(len(cohorts.people), dtype=np.int32)

    def known_routes(self, first: int) -> list[KnownRoute]:
        return [self._known_route(number) for number in range(first, self.routes.size)]

    def _known_route(self, number: int) -> KnownRoute:
        network, scenario, routes = self.network, self.network.scenario, self.routes
        elements = routes.elements[routes.start[number] : routes.start[number + 1]]
        arcs = network.costs.arc[elements[elements < network.n_terms]]
        lags, taken = np.divmod(arcs[arcs < network.n_links], max(len(scenario.links), 1))
        links = [scenario.links[link] for link in taken.tolist()]
        periods = tuple((network.first + lags).tolist())
        cohort = routes.cohort[number]
        klass = scenario.classes[network.cohorts.klass[cohort]]
        origin = scenario.locations[network.cohorts.origin[cohort]].id
        if not len(elements):
            return KnownRoute(number, "no plan", klass, origin, None, ())
        name = " > ".join(f"{link.id} in {t}" for link, t in zip(links, periods, strict=True))
        destination, ids = links[-1].to if links else origin, tuple(link.id for link in links)
        return KnownRoute(
            number, name or f"stay at {origin}", klass, origin, destination, ids, periods
        )


class Loads(NamedTuple):
    """Cohort `c` chooses among `options[option_start[c] : option_start[c + 1]]`."""

    routes: RouteSet
    option_start: Ints
    options: Ints
    program: Program
    total: Ints
    flows: Ints  # of each route
    bonus: Floats  # of each route: what a rule adds to its payoff
    volumes: Floats
    all_at_once: bool
    seen: Floats  # what people go by: `volumes` itself, unless all revise at once
    places: Floats  # of each gate: its limit in whole people
    prices: Floats
    admitted: Floats  # how many each gate has let in during this round; counted only under noise
    refused: Floats  # how many it has turned away
    forgone: Floats  # and what the last of them stood to gain
    inertia: Floats  # what people forgo to keep a plan: shares of their weight and of their wait
    unfelt: float  # the share of their own weight that people do not count
    stack: Floats
    fault: Floats  # a term with no finite value (or −1), that value, and the people on its arc


@inner_kernel
def shift(loads: Loads, volumes: Floats, route: int, people: float) -> None:
    for position in range(loads.routes.start[route], loads.routes.start[route + 1]):
        element = loads.routes.elements[position]
        volumes[element] += people
        if loads.total[element] >= 0:
            volumes[loads.total[element]] += people


@inner_kernel
def gate_of(loads: Loads, element: int) -> int:
    """Negative where the element is no gate."""
    return element - len(loads.total) + len(loads.places)


@inner_kernel
def move(loads: Loads, route: int, option: int, people: int) -> None:
    loads.flows[route] -= people
    loads.flows[option] += people
    shift(loads, loads.volumes, route, -people)
    shift(loads, loads.volumes, option, people)


class Changes(NamedTuple):
    """So many `people` go from the known route `source` to `target`. Nobody changes twice."""

    source: Ints
    target: Ints
    people: Ints


def hand_out(changes: Changes, flows: Ints, plans: Ints, rng: np.random.Generator) -> Ints:
    """The `plans` of some of the people after the changes, given everyone's `flows` before."""
    if not len(plans):
        return plans
    order = np.argsort(changes.source, kind="stable")
    first = offsets(np.bincount(changes.source, minlength=len(flows)))
    target, people = (each[order].astype(np.int64) for each in changes[1:])
    return _draw(plans, flows.copy(), first, target, people, rng.random(len(plans)))


def deal(people: Ints, how_many: int, rng: np.random.Generator) -> Ints:
    """The routes of so many, drawn at random from the `people` on each route."""
    drawn = rng.multivariate_hypergeometric(people, how_many)
    return rng.permutation(np.repeat(np.arange(len(people), dtype=np.int32), drawn))


@kernel
def _draw(
    plans: Ints, unseen: Ints, first: Ints, target: Ints, wanted: Ints, uniform: Floats
) -> Ints:
    """Selection sampling: each person takes one of the places that are left, or keeps their own."""
    after = plans.copy()
    for person, route in enumerate(plans):
        rank = uniform[person] * unseen[route]
        unseen[route] -= 1
        for change in range(first[route], first[route + 1]):
            rank -= wanted[change]
            if rank < 0:
                after[person] = target[change]
                wanted[change] -= 1
                break
    return after


def whole_people(cohorts: Cohorts) -> Ints:
    """Each cohort rounded up or down, the largest remainders up as far as the totals allow.

    Each class's total and each origin's stay within one person, and the grand total within half.
    """
    whole = np.floor(cohorts.people).astype(np.int64)
    remainders = cohorts.people - whole
    rounded_up = np.zeros(len(whole), np.int64)
    rounded_up[np.argsort(-remainders, kind="stable")[: round(remainders.sum())]] = 1
    for group in (cohorts.klass, cohorts.origin):
        if (np.abs(np.bincount(group, rounded_up - remainders)) > 1 - 1e-9).any():
            rounded_up[:] = _keeping_totals(cohorts, remainders)
            break
    if not (whole + rounded_up).any():
        raise ScenarioError("the populations add up to less than one person, so there is no agent")
    return whole + rounded_up


def _keeping_totals(cohorts: Cohorts, remainders: Floats) -> Ints:
    """A transport problem, so it has an answer in whole numbers, and that is quick to find."""
    from scipy.optimize import milp  # slow to import, and few scenarios come this far

    ones, each = np.ones(len(remainders)), np.arange(len(remainders))
    groups = (cohorts.klass, cohorts.origin)
    members = sparse.vstack([sparse.csr_array((ones, (group, each))) for group in groups])
    due, total = np.round(members @ remainders, 9), round(remainders.sum())
    totals = [(members, np.floor(due), np.ceil(due)), (ones, total, total)]
    found = milp(-remainders, integrality=1, bounds=(0, np.ceil(remainders)), constraints=totals)
    return np.rint(found.x).astype(np.int64)
