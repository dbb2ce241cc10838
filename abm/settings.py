"""The choices that define a run, checked before any memory is taken."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from abm.compiled.engine import CompiledEngine, PlanningEngine
from abm.gates import POLICIES
from abm.rules import RULES, Choose, Rule
from equilibrium import limits
from equilibrium.arrays import Ints
from equilibrium.errors import quoted, unknown
from equilibrium.scenario import Scenario, ScenarioError
from equilibrium.scenario.inflow import expected_inflow
from equilibrium.scenario.timing import stretch_starts, waiting_events, with_dates

if TYPE_CHECKING:  # Mesa takes longer to import than most runs take.
    from abm.mesa_engine import MesaEngine
    from abm.refugee import Refugee

RuleName = Literal["best-response", "logit", "tastes", "word-of-mouth"]
GatePolicy = Literal["queue", "first-come", "lottery"]
Update = Literal["sequential", "simultaneous"]
EngineName = Literal["auto", "mesa", "compiled"]
Start = Literal["home", "random"]

MOST_PEOPLE = {"mesa": limits.MESA_PEOPLE, "compiled": limits.COMPILED_PEOPLE}
ROUNDS_TO_REST = 2_000
"""By default, a run ends at most this many rounds after its last event. The next two replace it
with a temperature, and where people cannot come to rest.
"""
ROUNDS_WITH_NOISE = 800
ROUNDS_WITHOUT_REST = 100
FEW_PEOPLE = 1_000
"""With up to so many people, best response on Mesa is over before the kernels would have loaded."""
LEFT_OUT = {"agent_class": None, "family": 1, "discovery": None}
"""Stored settings omit these choices at these values, so that older stored runs still match."""


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """The choices of `abm.simulate` that decide a run's result. Build them with `checked`."""

    rule: str | Choose
    temperature: float | None = None
    rounds: int | None = None
    seed: int = 0
    gate: str = "queue"
    update: str = "sequential"
    engine: str = "auto"
    start: str = "home"
    follow: int = 0
    agent_class: type[Refugee] | None = None  # This is None unless the user gave a subclass.
    family: int = 1
    discovery: float | None = None

    @property
    def choice(self) -> Rule:
        """The choice rule that `rule` names or is."""
        return RULES[self.rule] if isinstance(self.rule, str) else Rule(self.rule)

    @property
    def custom(self) -> bool:
        """Whether people decide by the user's own Python."""
        return not isinstance(self.rule, str) or self.agent_class is not None

    @property
    def refugee_class(self) -> type[Refugee] | None:
        """The class of every person: the user's, the rule's, or the user's on top of the rule's."""
        own = self.agent_class
        if self.choice.agent is None:
            return own
        of_rule: type[Refugee] = resolve_name(self.choice.agent)
        if own is None or issubclass(own, of_rule):
            return own or of_rule
        return type(own.__name__, (own, of_rule), {})

    @property
    def noisy(self) -> bool:
        """Whether people draw afresh in every turn, so that they never rest and a mean is kept."""
        return bool(self.temperature) and not self.choice.fixed_tastes

    @property
    def all_at_once(self) -> bool:
        """Whether people see each other's moves only after the round."""
        return self.update == "simultaneous"

    @property
    def in_turns(self) -> bool:
        """Whether people keep their places and see each other move, so that they can rest."""
        return POLICIES[self.gate].comes_to_rest and not self.all_at_once

    def new_engine(self, model: Any, timed: bool) -> CompiledEngine | MesaEngine:
        """Return the engine for `model`, whose scenario has a calendar if `timed`."""
        if self.engine == "compiled" and self.choice.revise:
            if timed and self.choice.replan and POLICIES[self.gate].priced and self.in_turns:
                return PlanningEngine(self.choice.replan, self.follow, self.seed)
            return CompiledEngine(self.choice.revise, self.follow, self.seed)
        from abm.family_engine import FamilyEngine
        from abm.mesa_engine import MesaEngine

        if self.family > 1:
            return FamilyEngine(model, self.refugee_class, self.seed, self.family)
        return MesaEngine(model, self.refugee_class, self.seed)

    @classmethod
    def checked(cls, scenario: Scenario, **choices: Any) -> RunSettings:
        """Return the choices in plain types, with a rule and an engine picked.

        Raises `ScenarioError` for a choice that is unknown, out of range or too large a run.
        """
        if not isinstance(scenario, Scenario):
            raise ScenarioError(
                f"agents need a Scenario, not {quoted(scenario)}; pass refugenet.load(…)"
            )
        if choices.get("rule") is None:
            # A scenario's own temperature asks for logit, unless a temperature of 0 sets it aside.
            noisy = scenario.logit_temperature and choices.get("temperature") != 0
            choices["rule"] = "logit" if noisy else "best-response"
        if choices.get("seed", 0) is None:
            choices["seed"] = np.random.default_rng().integers(2**32)
        choices["agent_class"] = _subclass(choices.get("agent_class"))
        return cls(**choices)._for(scenario)

    def _for(self, scenario: Scenario) -> RunSettings:
        if not callable(self.rule):
            _one_of("rule", self.rule, RULES)
        _one_of("gate policy", self.gate, POLICIES)
        _one_of("update order", self.update, ("sequential", "simultaneous"))
        _one_of("engine", self.engine, ("auto", *MOST_PEOPLE))
        _one_of("start", self.start, ("home", "random"))
        family = _whole("family", self.family, limits.MESA_PEOPLE, least=1)
        if scenario.time and (reason := self.choice.not_on_calendar):
            raise ScenarioError(
                f"the {self.rule} rule cannot run on a calendar: {reason}; use best-response or "
                "logit, or a scenario without a [time] table"
            )
        if scenario.time and self.choice.fixed_tastes:
            raise ScenarioError(
                "a calendar has too many plans for each person to have a taste for each; use "
                "--rule logit, whose crowd tends to the same equilibrium"
            )
        people = _most_people(scenario)
        settings = replace(
            self,
            temperature=self._temperature(scenario),
            rounds=None if self.rounds is None else _whole("rounds", self.rounds, limits.ROUNDS),
            seed=_whole("seed", self.seed),
            follow=_whole("follow", self.follow),
            family=family,
            discovery=self._discovery(),
            engine=self._engine(people + _most_set_off(scenario)),
        )
        settings.check_people(people)
        if scenario.time:
            settings._check_stretches(len(stretch_starts(scenario)) + len(waiting_events(scenario)))
        else:
            settings._check_length(scenario.stages[-1].first_round)
        return settings

    def last_round(self, last_event: int) -> int:
        """Return the round in which the run ends, if it has not settled before."""
        if self.rounds is not None:
            return self.rounds
        if self.noisy:
            return last_event + ROUNDS_WITH_NOISE
        return last_event + (ROUNDS_TO_REST if self.in_turns else ROUNDS_WITHOUT_REST)

    def draw_followed(self, people: int) -> Ints:
        """Return which of so many `people` are followed, in order."""
        # This generator is separate, so that following people does not change what they do.
        rng = np.random.default_rng([self.seed, 1])
        return np.sort(rng.choice(people, min(self.follow, people), False))

    def check_people(self, people: float) -> None:
        """Raise `ScenarioError` if the engine cannot hold so many people."""
        if people > limits.COMPILED_PEOPLE:
            advice = "solve the scenario, which takes any population, or simulate a smaller one"
        else:
            advice = "use the compiled engine, with best response or logit and no families"
        if people > MOST_PEOPLE[self.engine]:
            raise ScenarioError(
                f"{people:,.0f} people are more than the {self.engine} engine's limit of "
                f"{MOST_PEOPLE[self.engine]:,}; {advice}"
            )

    def to_dict(self) -> dict[str, Any]:
        """Return the settings as results and checkpoints store them, with code as its name."""
        data = vars(self) | {"rule": _name(self.rule), "agent_class": _name(self.agent_class)}
        for name, default in LEFT_OUT.items():
            if getattr(self, name) == default:
                del data[name]
        return data

    def _check_stretches(self, stretches: int) -> None:
        if self.rounds is not None and self.rounds < stretches and stretches > 1:
            raise ScenarioError(
                f"people plan at the start and again at each surprise, which takes at least "
                f"{stretches} rounds here, not {self.rounds}"
            )

    def _check_length(self, last_event: int) -> None:
        rounds = self.last_round(last_event)
        if rounds > limits.ROUNDS:
            raise ScenarioError(
                f"an event in round {last_event:,} makes the run longer than the limit of "
                f"{limits.ROUNDS:,} rounds; bring it forward"
            )
        if self.follow * (rounds + 1) > limits.HISTORY_ROWS:
            raise ScenarioError(
                f"following {self.follow:,} people for up to {rounds:,} rounds passes the limit "
                f"of {limits.HISTORY_ROWS:,} rows of history; follow fewer, or set fewer rounds"
            )

    def _temperature(self, scenario: Scenario) -> float | None:
        given = self.temperature
        if given is None and self.choice.needs_temperature:
            given = scenario.logit_temperature
        if given is None or (given == 0 and not self.choice.needs_temperature):
            if self.choice.needs_temperature:
                raise ScenarioError(
                    f"the {self.rule} rule needs a temperature: the difference in payoff that "
                    "makes one route e times as likely as another, for instance --temperature 50"
                )
            return None
        if not isinstance(given, Real) or not 0 < float(given) < math.inf:
            raise ScenarioError(f"the temperature must be a number above 0, not {quoted(given)}")
        if isinstance(self.rule, str) and not self.choice.needs_temperature:
            raise ScenarioError(f"the {self.rule} rule takes no temperature; add --rule logit")
        return float(given)

    def _discovery(self) -> float | None:
        given, default = self.discovery, self.choice.discovery
        if given is None:
            return default
        if default is None:
            raise ScenarioError(
                f"the {_name(self.rule)} rule takes no discovery; add --rule word-of-mouth"
            )
        if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) <= 1:
            raise ScenarioError(f"discovery must be a chance from 0 to 1, not {quoted(given)}")
        return float(given)

    def _engine(self, people: float) -> str:
        in_python = self.custom or self.choice.revise is None or self.family > 1
        if self.engine == "compiled" and in_python:
            what = "a family" if self.family > 1 else f"the {self.rule} rule"
            what = "a rule or agent class written in Python" if self.custom else what
            raise ScenarioError(f"{what} needs the mesa engine")
        if self.engine != "auto":
            return self.engine
        return (
            "mesa" if in_python or (people <= FEW_PEOPLE and not self.temperature) else "compiled"
        )


def _most_people(scenario: Scenario) -> float:
    """Return the most people in any stretch, with an inflow that a surprise later cancels."""
    if not scenario.time:
        return max(stage.scenario.network.cohorts.people.sum() for stage in scenario.stages)
    cohorts, starts = scenario.network.cohorts, stretch_starts(scenario)
    inflows = [expected_inflow(scenario, cohorts, first).sum() for first in starts]
    return float(cohorts.people.sum() + max(inflows) - inflows[-1])


def _most_set_off(scenario: Scenario) -> float:
    """Estimate the most people whom conditions could add: each event alone or all, at once."""
    if not (scenario.time and (waiting := waiting_events(scenario))):
        return 0.0
    cohorts, last = scenario.network.cohorts, scenario.time.periods
    soonest = {index: 1 + event.delay for index, event in waiting.items()}
    cases = [{}, soonest, *({index: period} for index, period in soonest.items())]
    inflows = [expected_inflow(with_dates(scenario, each), cohorts, last).sum() for each in cases]
    return float(max(inflows) - inflows[0])


def _subclass(given: Any) -> type[Refugee] | None:
    if given is None:
        return None
    from abm.refugee import Refugee

    if not (isinstance(given, type) and issubclass(given, Refugee)):
        raise ScenarioError("agent_class must be a subclass of abm.Refugee")
    return None if given is Refugee else given


def _one_of(kind: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        raise ScenarioError(unknown(kind, str(value), known))


def _whole(name: str, value: object, most: float = math.inf, least: int = 0) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise ScenarioError(f"{name} must be a whole number {span}, not {quoted(value)}")
    return int(value)


def _name(given: object) -> str:
    return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)
