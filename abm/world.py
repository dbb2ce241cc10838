"""The scenario as it stands between two events, the routes on offer in it, and who takes them."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from abm.atlas import Atlas, without_elements
from abm.board import Board
from equilibrium.arrays import Flags, Floats, Ints, offsets
from equilibrium.formulas.evaluation import new_stack
from equilibrium.kernels import kernel
from equilibrium.network.choice_set import choice_set
from equilibrium.network.network import Network
from equilibrium.network.routes import RouteSet
from equilibrium.network.variational_inequality import LIMIT_TOLERANCE, Pattern
from equilibrium.scenario import ScenarioError

if TYPE_CHECKING:
    from abm.settings import Settings


class World:
    """Keeps `board` in step with the atlas. Unless `searching`, the routes on offer are fixed."""

    def __init__(self, network: Network, atlas: Atlas, settings: Settings) -> None:
        self.network, self.atlas, self.temperature = network, atlas, settings.temperature
        self.searching = not (network.scenario.routes or settings.temperature)
        self.people = whole_people(network.cohorts.people)
        self.notes: tuple[str, ...] = ()
        self._home = atlas.home(network.cohorts)
        self._banned = network.gates.limit == 0
        self.no_plan = atlas.add(without_elements(self._home))
        self.offered = np.zeros(0, bool)
        self.board = _empty_board(network, atlas, settings.update == "simultaneous")
        if self.searching:
            self.offer(network.staying)
        else:
            routes, self.notes = choice_set(network)
            self.offer(routes)
        if (np.abs(self.people - network.cohorts.people) > 1e-6).any():
            self.notes += (
                "Some populations are not whole numbers; they were rounded by largest remainder, "
                f"to {self.people.sum():,} people in all.",
            )

    def after_event(self, network: Network, settings: Settings) -> World:
        """The next world, with this one's prices and the routes that people have found."""
        world = World(network, self.atlas, settings)
        world.board.prices[:] = np.where(network.gates.limit > 0, self.board.prices, 0.0)
        if world.searching:
            known, found = world.board.routes, self.board.options
            world.offer(known.take(found[known.cohort[found] >= 0]))
        return world

    def numbers(self, routes: RouteSet) -> Ints:
        return self.atlas.add(routes._replace(cohort=self._home[routes.cohort]))

    def offer(self, routes: RouteSet) -> bool:
        """Let people choose these routes too. Returns whether any was not on offer."""
        routes = routes.take(routes.sums(self.closing(self._banned)) == 0)
        numbers = self.numbers(routes)
        offered = padded(self.offered, self.atlas.routes.size)
        news = not offered[numbers].all()
        if news or len(offered) > len(self.offered):
            offered[numbers] = True
            self.offer_only(offered)
        return news

    def offer_only(self, offered: Flags) -> None:
        known = self.atlas.routes
        index = np.searchsorted(self._home, known.cohort).clip(max=len(self._home) - 1)
        cohort = np.where(self._home[index] == known.cohort, index, -1).astype(np.int32)
        options = np.flatnonzero(offered)
        options = options[np.argsort(cohort[options], kind="stable")]
        self.offered = offered
        self.board = self.board._replace(
            routes=known._replace(cohort=cohort),
            option_start=offsets(np.bincount(cohort[options], minlength=len(self._home))),
            options=options,
            flows=padded(self.board.flows, known.size),
        )
        self.on_offer = self.board.routes.take(options)

    def closing(self, gates: Flags) -> Floats:
        """Element costs that are infinite at some gates, and zero elsewhere."""
        return np.append(np.zeros(self.network.n_terms), np.where(gates, np.inf, 0.0))

    def count(self, plans: Ints) -> None:
        """Set the board from each person's route."""
        board = self.board
        _count(plans, board.flows)
        board.volumes[:] = board.seen[:] = self.network.volumes(
            board.routes, board.flows.astype(float)
        )

    @property
    def unused(self) -> Floats:
        """Places at each gate; negative where a limit has just been lowered."""
        network, board = self.network, self.board
        return board.places - board.volumes[network.n_terms : network.n_elements]

    @cached_property
    def most_crossings(self) -> Floats:
        """The most places that one person takes at each gate, where the routes are fixed."""
        return self.network.crossings(self.on_offer).tocsc().max(axis=0).toarray().ravel()

    @property
    def unplaced(self) -> Ints:
        """How many of each cohort have no plan."""
        return self.board.flows[self.no_plan]

    def pattern(self) -> Pattern:
        board = self.board
        flows = board.flows[board.options].astype(float)
        return Pattern(self.network, self.on_offer, flows, board.prices.copy(), self.temperature)


def whole_people(people: Floats) -> Ints:
    """Round by largest remainder, which keeps the total."""
    whole = np.floor(people).astype(np.int64)
    whole[np.argsort(whole - people, kind="stable")[: round(people.sum()) - whole.sum()]] += 1
    if not whole.any():
        raise ScenarioError("the populations add up to less than one person, so there is no agent")
    return whole


def padded(values: np.ndarray, size: int) -> np.ndarray:
    return np.concatenate((values, np.zeros(size - len(values), values.dtype)))


def _empty_board(network: Network, atlas: Atlas, all_at_once: bool) -> Board:
    limit, volumes = network.gates.limit, np.zeros(network.spread.shape[0])
    none = np.zeros(0, np.int64)
    return Board(
        routes=atlas.routes,
        option_start=none,
        options=none,
        program=network.costs.program,
        total=network.costs.total,
        flows=none,
        volumes=volumes,
        all_at_once=all_at_once,
        seen=volumes.copy() if all_at_once else volumes,
        # A limit such as 0.29 × 100 falls a hair short of the whole number that is meant.
        places=np.floor(limit + np.minimum(limit * LIMIT_TOLERANCE / 2, 1e-6)),
        prices=np.zeros(len(limit)),
        refused=np.zeros(len(limit)),
        forgone=np.zeros(len(limit)),
        inertia=np.zeros(2),
        stack=new_stack(),
        fault=np.full(3, -1.0),
    )


@kernel
def _count(plans: Ints, flows: Ints) -> None:
    """`np.bincount` would first copy the plans to eight bytes a person."""
    for route in range(len(flows)):
        flows[route] = 0
    for route in plans:
        flows[route] += 1
