"""The model: refugees choose routes through gates of limited capacity, round after round.

Each `Refugee` plans to take one route from their origin, which may be to stay. A route's payoff
is the utility of its destination, less the costs of its links and the prices of its gates, and it
changes as more people take the route. A gate never admits more than its limit. Under the default
policy, a gate that turns people away raises its price (a wait) until enough prefer another route.
Nobody knows the equilibrium: people reach it, if they do, by revising their plans one at a time.

A scenario with a *calendar* has periods, and a route then says where to be in each. A *surprise* is
a period with an event that people did not foresee, so that they plan the rest anew.

`MigrationModel.step` is one round. `refugee.py` has one person's turn, `rules/` has how they
choose, and `gates.py` has how gates set prices. The bookkeeping is in `simulation.py`.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from abm import placement, search
from abm.averages import RunningAverage
from abm.compiled.engine import CompiledEngine
from abm.gates import new_policy
from abm.gridlock import stepping_aside
from abm.history import new_recorder
from abm.knowledge import KnowledgeRecorder
from abm.logit_search import offer_some_plans
from abm.pace import Pace, inertia, set_pace
from abm.payoffs import check_defined
from abm.rules import Choose
from abm.settings import RunSettings
from abm.state import RunState
from abm.taste_search import find_routes_for_tastes, refuse_too_many_tastes
from equilibrium.arrays import Flags
from equilibrium.scenario import Scenario

if TYPE_CHECKING:
    from abm.mesa_model import MesaModel as Model
    from abm.refugee import Refugee
else:  # `mesa.Model` joins the bases on first use: see the end of this file.
    from abm.simulation import Simulation as Model


class MigrationModel(Model):
    """A `mesa.Model` of refugees who choose routes in a scenario. One `step()` is one round.

    Parameters
    ----------
    scenario : Scenario
        The locations, links, gates and populations, as `refugenet.load` returns them.
    rule : str or callable, optional
        "best-response", "logit", "tastes", "word-of-mouth", or a function
        `(refugee, payoffs) -> route`. The default is logit if the scenario states a temperature,
        and otherwise best response.
    temperature : float, optional
        For logit, the difference in payoff that makes one route e times as likely as another.
        For tastes, their scale. The default is the scenario's own.
    rounds : int, optional
        The exact length of the run. By default it lasts until people have settled after the
        last event, or for a fixed number of rounds if they do not settle.
    seed : int or None, default 0
        The seed of every random draw. None draws a seed, which the attribute `seed` then holds.
    gate : {"queue", "first-come", "lottery"}, default "queue"
        How a full gate shares out its places: by a price, by order of asking, or by a draw.
    update : {"sequential", "simultaneous"}, default "sequential"
        Whether people see the moves that were made before theirs in the same round.
    engine : {"auto", "mesa", "compiled"}, default "auto"
        Whether each person is a Mesa agent, or people are counts on each route. "auto" picks
        Mesa for your own rule or agents, and for best response with up to 1,000 people.
    start : {"home", "random"}, default "home"
        Whether people begin by staying at their origin, or on random routes.
    follow : int, default 0
        How many people, drawn at random, to record in the result's `history.people`.
    agent_class : type, optional
        A subclass of `Refugee` to use for every person, which needs the Mesa engine.
    family : int, default 1
        How many people of one class and origin decide together, and pass a gate all or none.
    discovery : float, optional
        For word of mouth, the chance in each turn of hearing of any route. The default is 0.01.

    Attributes
    ----------
    agents : mesa.agent.AgentSet
        One `Refugee` for each person. It is empty on the compiled engine.
    round : int
        The number of rounds played.
    moves : int
        How many times someone changed their plan in the last round.
    running : bool
        False once the run is over. Stepping may still go on after that.
    datacollector : mesa.DataCollector
        The `seed`, `round`, `gap`, `moves` and `movers` at the start and after each round.

    Raises
    ------
    ScenarioError
        If a choice is unknown or out of range, or the engine cannot hold so many people.

    Examples
    --------
    >>> import refugenet
    >>> import abm
    >>> model = abm.MigrationModel(refugenet.load("two-countries-quota", quota=40))
    >>> model.run_model()
    >>> len(model.agents), model.movers, model.at_rest
    (300, 40, True)
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        rule: str | Choose | None = None,
        temperature: float | None = None,
        rounds: int | None = None,
        seed: int | None = 0,
        gate: str = "queue",
        update: str = "sequential",
        engine: str = "auto",
        start: str = "home",
        follow: int = 0,
        agent_class: type[Refugee] | None = None,
        family: int = 1,
        discovery: float | None = None,
    ) -> None:
        settings = RunSettings.checked(
            scenario,
            rule=rule,
            temperature=temperature,
            rounds=rounds,
            seed=seed,
            gate=gate,
            update=update,
            engine=engine,
            start=start,
            follow=follow,
            agent_class=agent_class,
            family=family,
            discovery=discovery,
        )
        # This is `Simulation.__init__`, whether or not Mesa is mixed in.
        super().__init__(scenario, settings)
        self._begin_stretch(self._populate())
        self.moves = 0
        if settings.discovery is None:
            self.recorder = new_recorder(self.timeline, self.state, settings)
        else:
            followed = settings.draw_followed(self.state.people.sum())
            self.recorder = KnowledgeRecorder(scenario, self.state, followed, self.agents)
        self._record()

    def step(self) -> None:
        """Play one round: post prices, let refugees choose and pass the gates, and record."""
        with self._next_round():
            self.engine.recount(self.state)
            self._apply_events()
            # At rest, a built-in rule would only find again that there is nothing to gain.
            if not self.state.people.any():  # An inflow may begin only with a surprise.
                self.pace.at_rest = True
            elif not self.at_rest or self.settings.custom:
                self._find_routes()
                self._post_prices()
                self._choose_and_pass_gates(self.pace.share, self._choosing_first())
                self._place_everyone()
                self._check_if_settled()
            self._record()

    def _apply_events(self) -> None:
        """Change the scenario if an event is due, or if a calendar has reached a surprise."""
        if self.timeline.due(self.round):
            before = self._outcome(self.round - 1)
            self._begin_stretch(self.timeline.apply(before, self.state, self.engine, self.rng))

    def _find_routes(self) -> None:
        """Let people add to their routes, by searching at the costs and prices that they see.

        Routes are not listed on a calendar, or under best response if the scenario names none.
        Each class and origin then finds its best route, full or not (`find_better_routes`). Where
        no price steers people from a full gate, they also find the best that has room
        (`find_open_routes`). Under logit, a calendar's plans are sampled (`offer_some_plans`).
        People with tastes start from logit's list, and now and then add what it lacks.
        """
        if self.settings.choice.fixed_tastes:
            if self.pace.time_to_forget and self.pace.rounds > self.pace.ramp:
                find_routes_for_tastes(self.state, self.policy.priced, settled=False)
            return
        if self.state.temperature:
            offer_some_plans(self.state, self.route_flows, self.pace.share, self.rng)
            return
        if self.pace.time_to_forget:
            search.forget_poor_routes(self.state, self.route_flows)
        search.find_better_routes(self.state, self.route_flows)
        if not self.policy.priced and (self.state.vacancies < 1).any():
            search.find_open_routes(self.state)

    def _post_prices(self) -> None:
        """Let each gate set its price, from its unused places and whom it refused last round."""
        state, loads = self.state, self.state.loads
        # Inertia is a threshold: the gain that it takes to change a plan. It is zero until late in
        # a long stretch, when it stops the last few people from going in circles.
        if not (self.settings.noisy or self.settings.custom):
            loads.inertia[:] = inertia(self.pace.rounds_of_inertia, state.people.sum())
        self.policy.review(state)
        # People rest over a narrow band of prices. Once nobody moves, so that the band holds still,
        # a queue trims its price to where they are most nearly indifferent. No choice changes.
        if self.pace.quiet and not self.settings.custom:
            self.policy.trim(state)
        # Where people can only wait for each other's places, a few give theirs up for this round.
        if self.policy.priced and (aside := stepping_aside(state, self.rng)):
            self.engine.reassign(state, aside)
        loads.admitted[:] = loads.refused[:] = loads.forgone[:] = 0.0
        # A lottery takes its places back, and everyone who held one must apply again.
        if (cleared := self.policy.cleared(state)).any():
            self.engine.reassign(state, placement.cleared(state, cleared))

    def _choosing_first(self) -> Flags:
        """Flag the routes whose people may get a turn. Those who have stepped aside choose last."""
        # `present` flags the routes of every class and origin that exists at present.
        return self.state.present & (self.state.known.is_plan | (not self.policy.priced))

    def _choose_and_pass_gates(self, share: float, revising: Flags) -> int:
        """Give a turn to a random `share` of the people on the `revising` routes.

        In their turn, a refugee chooses a route and asks at its gates. Returns how many moved.
        """
        state, engine = self.state, self.engine
        if isinstance(engine, CompiledEngine):  # It applies the same rule to counts of people.
            moves = engine.revise(state, share, revising, self.rng)
        else:
            # This is `agents.shuffle_do("step")`, for a share of the agents.
            with engine.shuffled(state, share, revising) as refugees:
                for refugee in refugees:
                    refugee.step()
            moves = engine.moves
        check_defined(state.loads, state.network)
        state.loads.seen[:] = state.loads.volumes  # Simultaneous movers see each other only now.
        self.moves += moves
        return moves

    def _place_everyone(self) -> None:
        """Let those without a plan choose one: they must leave home, or have lost their place.

        They wait on an empty route, for which `is_plan` is false. If the gates cannot hold all who
        must leave, `make_room` ends the loop with a `ScenarioError`.
        """
        state = self.state
        while state.unplaced.any():
            search.find_open_routes(state)
            if not self._choose_and_pass_gates(1.0, state.present & ~state.known.is_plan):
                # Every way is full, so people who have another option must give up their places.
                self.moves += self._make_room()

    def _check_if_settled(self) -> None:
        """Note whether people are at rest. Under logit they never are, so their mean is kept.

        Rest takes two rounds in a row in which everyone had a turn and no plan or price changed,
        that everyone is content, and then a search in which nobody finds a better route. That
        search is from each route in use, and unlike those of `_find_routes` it counts a person's
        own effect on costs.
        """
        state, pace = self.state, self.pace
        pace.count_round(self.moves)
        still = not (self.moves or self.settings.noisy) and pace.rounds > pace.ramp
        # The gates are content if their next review would change nothing.
        was_quiet, pace.quiet = pace.quiet, still and self.policy.content(state)
        pace.at_rest = pace.quiet and was_quiet
        if pace.at_rest and not isinstance(self.engine, CompiledEngine):
            pace.at_rest = all(refugee.is_content() for refugee in self.agents)
        if pace.at_rest:
            pace.at_rest = not search.find_own_best_routes(state, self.policy.priced)
        if pace.at_rest and self.settings.choice.fixed_tastes:
            pace.at_rest = not find_routes_for_tastes(state, self.policy.priced, settled=True)
        if self.settings.noisy:
            self.average.add(state, pace.rounds)
        # This is `state.route_flows()`, but on a large network it may skip the search for routes.
        self.route_flows = search.observed_flows(state, pace.rounds, self.moves)

    def _begin_stretch(self, state: RunState) -> None:
        """Begin a stretch: the rounds from the start, or from an event, until the next event.

        Those for whom a gate now has no place choose again. The share of people who get a turn
        starts small, and grows to everyone.
        """
        if self.settings.choice.fixed_tastes:
            refuse_too_many_tastes(state)
        self.state, self.policy = state, new_policy(self.settings.gate, state, self.settings.noisy)
        self.engine.reassign(state, placement.within_limits(state, self.rng))
        self._place_everyone()
        search.find_better_routes(state, state.route_flows())
        self.route_flows = state.route_flows()
        self.last_round = self.timeline.last_round(self.round)
        done = max(self.round - 1, 0)
        to_event = self.timeline.next_after(self.round) - 1 - done
        # People are not `in_turns` under a lottery or simultaneous updating. A bare `Pace()` then
        # gives everyone a turn from the first round.
        self.pace = set_pace(self.route_flows, to_event) if self.settings.in_turns else Pace()
        to_end = math.inf if self.settings.rounds is None else self.last_round - done
        length = min(to_event, to_end)
        self.average = RunningAverage(state, length, self.policy.priced, self.pace.ramp)


# Mesa takes longer to import than most compiled runs take, so `simulate` runs those on the class
# just as it is written above. Whoever asks for `MigrationModel` gets it with `mesa.Model` mixed in.
ModelWithoutMesa = MigrationModel

if not TYPE_CHECKING:
    del MigrationModel

    def __getattr__(name: str) -> type:
        if name != "MigrationModel":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from abm.mesa_model import MesaModel

        members = {key: vars(ModelWithoutMesa)[key] for key in ("__module__", "__doc__")}
        return globals().setdefault(name, type(name, (ModelWithoutMesa, MesaModel), members))
