"""The state of a run between two rounds: the routes on offer, who takes them, and the prices."""

from __future__ import annotations

import numpy as np

from abm.known_routes import KnownRoutes, without_elements
from abm.loads import Changes, RunLoads
from abm.rounding import refuse_nobody, rounding_notes, whole_people
from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.formulas.program import new_stack
from equilibrium.network.choice_set import choice_set
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import LIMIT_TOLERANCE, RouteFlows


class RunState:
    """The scenario as it stands between two events, and where its people are.

    A cohort is the people of one class and origin. Of all the `known` routes, those that cohorts
    may choose now are `offered`. People who are `searching` find all their routes themselves. The
    others start from a list, and add to it unless it is `complete`. The kernels read all this
    through `loads`, which the methods here keep up to date.
    """

    def __init__(
        self, network: Network, known: KnownRoutes, temperature: float | None, all_at_once: bool
    ) -> None:
        self.network, self.known, self.temperature = network, known, temperature
        self.searching = bool(network.search) or not (network.scenario.routes or temperature)
        self.people = whole_people(network.cohorts)
        if not network.search:  # A calendar may have nobody in it until a surprise.
            refuse_nobody(self.people.sum())
        self.family_sizes: tuple[int, ...] = (1,)  # These are the sizes that occur, rising.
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
        self.notes += rounding_notes(network.cohorts.people, self.people)
        if (own := network.scenario.logit_temperature) and not temperature:
            self.notes += (f"The scenario's temperature of {own:g} was set aside.",)

    def after_event(self, network: Network) -> RunState:
        """Return the state on a new network, with this one's people, prices and routes found."""
        state = RunState(network, self.known, self.temperature, self.loads.all_at_once)
        can_fill = (network.gates.limit > 0) & np.isfinite(network.gates.stated)
        state.loads.prices[:] = np.where(can_fill, self.loads.prices, 0.0)
        if not state.complete:
            known, found = state.loads.routes, self.loads.options
            state.offer(known.take(found[known.cohort[found] >= 0]))
        state.count(self.loads.flows)
        return state

    def know_only(self, routes: RouteSet, flows: Ints) -> Ints:
        """Put everyone on these routes, forget all others but staying, and return their numbers."""
        self.known, self.offered = type(self.known)(self.network), np.zeros(0, bool)
        self.no_plan = self.known.add(without_elements(self._home))
        self.loads = self.loads._replace(flows=flows[:0], bonus=np.zeros(0))
        self.offer(self.network.staying)
        numbers = self.numbers(routes)
        self.offer_numbers(numbers)
        self.count(np.bincount(numbers, flows).astype(np.int64))
        return numbers

    def numbers(self, routes: RouteSet) -> Ints:
        """Return the numbers of some routes. Those that are new become known, but not offered."""
        return self.known.add(routes._replace(cohort=self._home[routes.cohort]))

    def offer(self, routes: RouteSet) -> bool:
        """Let people choose these routes too, unless banned. Return whether any is new."""
        routes = routes.take(routes.sums(self.closing(self._banned)) == 0)
        return self.offer_numbers(self.numbers(routes))

    def offer_numbers(self, numbers: Ints) -> bool:
        """Offer the known routes with these numbers, and return whether any is newly offered."""
        offered = padded(self.offered, self.known.routes.size)
        news = not offered[numbers].all()
        if news or len(offered) > len(self.offered):
            offered[numbers] = True
            self.offer_only(offered)
        return news

    def offer_only(self, offered: Flags) -> None:
        """Offer exactly the known routes that are flagged, and list them by cohort in `loads`."""
        known = self.known.routes
        index = np.searchsorted(self._home, known.cohort)
        exists = np.append(self._home, -1)[index] == known.cohort
        cohort = np.where(exists & (known.cohort >= 0), index, -1).astype(np.int32)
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
        """Return element costs that are infinite at the flagged gates, and zero elsewhere."""
        return np.append(np.zeros(self.network.n_terms), np.where(gates, np.inf, 0.0))

    def count(self, flows: Ints) -> None:
        """Set the flows and volumes from the number of people on each known route."""
        loads = self.loads
        loads.flows[:] = padded(flows, len(loads.flows))
        used = np.flatnonzero(loads.flows)
        volumes = self.network.volumes(loads.routes.take(used), loads.flows[used].astype(float))
        loads.volumes[:] = loads.seen[:] = volumes

    def change(self, changes: Changes) -> None:
        """Apply changes of plan to the flows and volumes."""
        flows = self.loads.flows.copy()
        np.subtract.at(flows, changes.source, changes.people)
        np.add.at(flows, changes.target, changes.people)
        self.count(flows)

    @property
    def unused(self) -> Floats:
        """The free places at each gate, which are negative where a limit has just been lowered."""
        network, loads = self.network, self.loads
        return loads.places - loads.volumes[network.n_terms : network.n_elements]

    @property
    def family(self) -> int:
        """The size of the largest family, which is the unit in which gates judge their counts."""
        return self.family_sizes[-1]

    @property
    def vacancies(self) -> Floats:
        """How many more such families each gate has room for."""
        return np.floor(self.unused / self.family)

    @property
    def first_routes(self) -> Ints:
        """Each cohort's route of staying, or its route of having no plan if it must leave."""
        routes, staying = self.no_plan.copy(), self.network.staying
        routes[staying.cohort] = self.numbers(staying)
        return routes

    @property
    def unplaced(self) -> Ints:
        """The number of people in each cohort who have no plan."""
        return self.loads.flows[self.no_plan]

    @property
    def present(self) -> Flags:
        """Whether each known route belongs to a cohort that exists at present."""
        return self.loads.routes.cohort >= 0

    @property
    def head_counts(self) -> Ints:
        """The number of people who are in each cohort at present."""
        cohort, flows = self.loads.routes.cohort[self.present], self.loads.flows[self.present]
        return np.bincount(cohort, flows, len(self.people)).astype(np.int64)

    @property
    def movers(self) -> int:
        """The number of people who plan to leave their origin."""
        return int(self.loads.flows[self.loads.options] @ ~self.network.is_staying(self.on_offer))

    def route_flows(self) -> RouteFlows:
        """Return a copy of the offered routes' flows and of the prices, in a solver's form."""
        loads = self.loads
        flows = loads.flows[loads.options].astype(float)
        return RouteFlows(self.network, self.on_offer, flows, loads.prices.copy(), self.temperature)


def padded(values: np.ndarray, size: int) -> np.ndarray:
    """Return `values` with zeros appended, up to `size`."""
    return np.concatenate((values, np.zeros(size - len(values), values.dtype)))


def _no_loads(network: Network, known: KnownRoutes, all_at_once: bool) -> RunLoads:
    limit, volumes = network.gates.limit, np.zeros(network.spread.shape[0])
    none = np.zeros(0, np.int64)
    return RunLoads(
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
        ignored_weight=0.0,
        stack=new_stack(),
        fault=np.full(3, -1.0),
    )
