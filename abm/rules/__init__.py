"""The choice rules, by name.

Each built-in rule is written twice: plainly here, for Mesa's agents, and over counts of people in
`abm/compiled/`. Tests hold the second to the first.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from abm.compiled import best_response as compiled_best_response
from abm.compiled import logit_round, replanning
from abm.compiled.engine import Revise
from abm.known_routes import KnownRoute
from abm.rules import best_response, logit

if TYPE_CHECKING:
    from abm.refugee import Refugee

Choose = Callable[["Refugee", Mapping[KnownRoute, float]], KnownRoute]
"""A rule for one person: it takes the refugee and the routes' payoffs, and returns a route."""


class Rule(NamedTuple):
    """A choice rule. One that has only `choose` runs on the Mesa engine."""

    choose: Choose
    revise: Revise | None = None
    """The same rule for the compiled engine."""
    needs_temperature: bool = False
    replan: Revise | None = None
    """What the compiled engine uses in place of `revise` on a calendar whose gates are queues."""
    agent: str | None = None
    """The rule's subclass of `Refugee`, as "module:Class", so that Mesa is imported only on use."""
    not_on_calendar: str | None = None
    """Why the rule cannot run on a calendar, if it cannot."""
    discovery: float | None = None
    """The default chance of hearing of any route, for a rule that has such a chance."""
    fixed_tastes: bool = False
    """Whether the temperature is the scale of tastes that are drawn once, so that people rest."""


RULES = {
    "best-response": Rule(
        best_response.choose, compiled_best_response.revise, replan=replanning.revise
    ),
    "logit": Rule(logit.choose, logit_round.revise, needs_temperature=True),
    "tastes": Rule(
        best_response.choose,
        needs_temperature=True,
        agent="abm.rules.tastes:WithTastes",
        fixed_tastes=True,
    ),
    "word-of-mouth": Rule(
        best_response.choose,
        agent="abm.rules.word_of_mouth:WordOfMouth",
        not_on_calendar="its plans are too many to hear of one by one, and a neighbour's plan is "
        "of no use to someone who appears in another period or is already on the way",
        discovery=0.01,
    ),
}
