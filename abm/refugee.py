"""The agent: one person, who plans to take one route and revises that plan in their turn."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

import mesa

from abm.known_routes import KnownRoute
from equilibrium.errors import ScenarioError, quoted

HOW_TO_MOVE = (
    "a route changes only through the gates; return the route that you want from choose(payoffs) "
    "or from your rule, and step() will ask for a place on it"
)


class _IdCounters(WeakKeyDictionary):
    """Mesa 3.3's counters of agent ids, without the references that keep every model alive."""

    def __getitem__(self, model: mesa.Model) -> Iterator[int]:
        return self.setdefault(model, count(1))


class Refugee(mesa.Agent):
    """One person, who plans to take one route.

    To change how people decide, override `choose` or extend `step` in a subclass, and pass it as
    `agent_class`. The model creates and removes refugees itself, to match the scenario's
    populations, so Mesa's `create_agents` and `remove` are not available.

    Parameters
    ----------
    model : MigrationModel
        The model that the person belongs to.
    route : KnownRoute
        The person's first plan. It is kept as the attribute `route`, which only `step` may change.

    Raises
    ------
    ScenarioError
        If anything but the model creates a refugee.

    Examples
    --------
    >>> import refugenet
    >>> import abm
    >>> class Rooted(abm.Refugee):
    ...     def choose(self, payoffs):
    ...         return self.route
    >>> round(refugenet.simulate("two-countries", agent_class=Rooted).movers)
    0
    """

    _ids = _IdCounters()
    _family: tuple[Refugee, ...] = ()

    def __init__(self, model: mesa.Model, route: KnownRoute) -> None:
        if not model.engine.changing_population:
            raise _by_hand("added")
        super().__init__(model)
        self._route = route

    @property
    def route(self) -> KnownRoute:
        """The person's plan. Only `step` changes it: assigning another raises `ScenarioError`."""
        return self._route

    @route.setter
    def route(self, route: KnownRoute) -> None:
        if route is not self.__dict__.setdefault("_route", route):
            raise ScenarioError(f"a refugee's route cannot be assigned: {HOW_TO_MOVE}")

    @property
    def family(self) -> Sequence[Refugee]:
        """The people who decide with this person, this person among them, with their head first.

        It is known once everyone has been created. Assigning it changes nobody's family.
        """
        return self.__dict__.get("family", self._family or (self,))

    @family.setter
    def family(self, value: Any) -> None:
        # A subclass may have used this name for an attribute of its own.
        self.__dict__["family"] = value

    @property
    def neighbours(self) -> Sequence[Refugee]:
        """The people of this person's class and origin, this person among them.

        The sequence is read-only, and is complete once everyone has been created. Assign a
        sequence of your own to give this person other neighbours.
        """
        own = self.__dict__.get("neighbours")
        return self.model.engine.neighbours(self.route) if own is None else own

    @neighbours.setter
    def neighbours(self, people: Sequence[Refugee]) -> None:
        self.__dict__["neighbours"] = people

    def step(self) -> None:
        """Take a turn: choose a route, and ask at its gates. A family's head does so for all."""
        family = self._family or (self,)
        if self is family[0]:
            self.lead(family)

    def lead(self, group: Sequence[Refugee]) -> None:
        """Take one turn for a group, who are admitted all together or not at all.

        This person chooses, on the payoff for each member with the whole group on the route. If a
        gate turns them away, they choose again among the other routes. Their own route is always
        open, since they hold its places.

        Parameters
        ----------
        group : sequence of Refugee
            People on one route, this person among them.

        Raises
        ------
        ScenarioError
            If the group is not such, or holds only a part of a family.
        """
        engine, route, people = self.model.engine, self._route, len(group)
        if group is not self._family and (people != 1 or self._family or group[0] is not self):
            self._check_group(group, same_route=True)
        payoffs = self.appraise(engine.payoffs(route, people))
        options, refusals = dict(payoffs), []
        while not engine.admits(route, choice := self._choose_among(options), people):
            refusals.append(choice)
            del options[choice]
        if refusals:  # The gates set their next prices by whom they refused, and at what loss.
            gains = {each: payoffs[each] - payoffs[choice] for each in refusals}
            engine.refuse(route, gains, people)
        if choice is not route:
            engine.move(route, choice, people)
            for member in group:
                member._route = choice

    def move_together(self, group: Sequence[Refugee], route: KnownRoute) -> bool:
        """Move a group to a route if its gates have room for them all, and otherwise move nobody.

        Parameters
        ----------
        group : sequence of Refugee
            People of one class and origin, this person among them. Their routes may differ.
        route : KnownRoute
            A route that is on offer to them, such as a member's own.

        Returns
        -------
        bool
            Whether they are now all on the route. If not, the gates count them as refused.

        Raises
        ------
        ScenarioError
            If the route is not on offer to every member, or the group holds a part of a family.
        """
        self._check_group(group, same_route=False)
        if moved := self.model.engine.move_group(Counter(each.route for each in group), route):
            for member in group:
                member._route = route
        return moved

    def appraise(self, payoffs: Mapping[KnownRoute, float]) -> Mapping[KnownRoute, float]:
        """Return what each route is worth to this person, which by default is its payoff.

        Override this to give people reasons of their own. They then choose by these values, and a
        gate that refuses them learns what they really forwent.

        Parameters
        ----------
        payoffs : mapping of KnownRoute to float
            The payoff of each route. Others share this mapping, so leave it unchanged.

        Returns
        -------
        mapping of KnownRoute to float
            The worth of each of those routes.
        """
        return payoffs

    def choose(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        """Choose a route by the model's rule, such as best response or logit.

        Parameters
        ----------
        payoffs : mapping of KnownRoute to float
            The payoff of each route, net of its gates' prices, as it would be with this person on
            it. Their own route is always among them.

        Returns
        -------
        KnownRoute
            One of the keys of `payoffs`.
        """
        return self.model.choose(self, payoffs)

    def is_content(self) -> bool:
        """Return whether this person would let the run come to rest.

        The model asks after a round in which nobody moved. Override this if your class may still
        move later, as someone does who has yet to hear of a better route.

        Returns
        -------
        bool
            True by default.
        """
        return True

    def get_state(self) -> Any:
        """Return what a checkpoint must keep of this person, beside their route.

        Override this and `set_state` if your class remembers anything from turn to turn.

        Returns
        -------
        object
            Text, numbers, lists, and dicts whose keys are text. The default, None, keeps nothing.
        """
        return None

    def set_state(self, state: Any) -> None:
        """Take back what `get_state` returned, when a run resumes from a checkpoint.

        Parameters
        ----------
        state : object
            What `get_state` returned for this person.
        """

    @classmethod
    def create_agents(cls, model: mesa.Model, n: int, *args: object, **kwargs: object) -> NoReturn:
        """Not available: this raises `ScenarioError`.

        To add people, make the population a parameter and call `model.set_parameters`.

        Parameters
        ----------
        model, n, *args, **kwargs
            As in Mesa, and ignored.
        """
        raise _by_hand("added")

    def remove(self) -> None:
        """Not available: this raises `ScenarioError`, unless the model itself calls it.

        To remove people, make the population a parameter and call `model.set_parameters`.
        """
        if not self.model.engine.changing_population:
            raise _by_hand("removed")
        super().remove()

    def _check_group(self, group: Sequence[Refugee], same_route: bool) -> None:
        members = set(group)
        if self not in members or len(members) < len(group):
            raise ScenarioError("a group must list each member once, with the one who leads it")
        if not all(isinstance(each, Refugee) and each.model is self.model for each in group):
            raise ScenarioError("a group must be made of this model's refugees")
        if not all(members.issuperset(each._family) for each in group):
            raise ScenarioError("a group must hold whole families, since none may be split")
        if same_route and any(each.route is not self.route for each in group):
            raise ScenarioError(
                "those who decide together must be on one route; gather them first with "
                "move_together(group, route)"
            )

    def _choose_among(self, payoffs: Mapping[KnownRoute, float]) -> KnownRoute:
        choice = self.choose(payoffs) if len(payoffs) > 1 else self.route
        if choice not in payoffs:
            raise ScenarioError(
                f"a rule must return one of the routes that it is given, not {quoted(choice)}"
            )
        return choice


def _by_hand(done: str) -> ScenarioError:
    return ScenarioError(
        f"a refugee cannot be {done} by hand, since the scenario says how many people there are; "
        "make that population a parameter, and change it with model.set_parameters(…) or an event"
    )
