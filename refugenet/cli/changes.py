"""The flags that change a scenario, declared once for every command that reads one.

To add such a flag, give `ScenarioChanges` a field, and apply it in `ScenarioChanges.applied`.
"""

from __future__ import annotations

import functools
import inspect
import warnings
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, fields, replace
from itertools import count
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from refugenet.cli.console import say, tell

if TYPE_CHECKING:
    from equilibrium.scenario import Scenario

SET_HELP = "Override a parameter; with @DATE or @PERIOD, as a surprise then. May be repeated."
POLICY_HELP = "Apply one of the scenario's policies. May be repeated."
SERIES_HELP = "Fill the scenario's series from a dated table, CSV or .xlsx. May be repeated."
OUTCOME_HELP = (
    "Add an outcome, and tell it first: a formula, or a condition with > or <, for the "
    "date on which it first holds. May be repeated."
)
_prints_json = ContextVar("prints_json", default=False)


@dataclass(frozen=True)
class ScenarioChanges:
    """What the command line changes in a scenario. Each field is the flag of its name."""

    set: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help=SET_HELP)] = None
    policy: Annotated[list[str] | None, Option(metavar="ID", help=POLICY_HELP)] = None
    series: Annotated[list[str] | None, Option(metavar="FILE", help=SERIES_HELP)] = None
    outcome: Annotated[list[str] | None, Option(metavar="FORMULA", help=OUTCOME_HELP)] = None

    @property
    def flags(self) -> list[str]:
        """The names of the flags that were given."""
        return [each.name for each in fields(self) if getattr(self, each.name)]

    @property
    def parameters(self) -> dict[str, float]:
        """The values that --set gives from the start."""
        from equilibrium.scenario.policies import assignment_in

        given = map(assignment_in, self.set or ())
        return {each.name: each.value for each in given if each.when is None}

    @property
    def only_parameters(self) -> bool:
        """Whether `parameters` is all that changes."""
        return self.flags in ([], ["set"]) and not self._surprises

    def load(self, source: str) -> Scenario:
        """Load a scenario with the changes made."""
        from refugenet.loading import load

        return self.applied(load(source, **self.parameters))

    def applied(self, scenario: Scenario) -> Scenario:
        """Make the other changes to a scenario that has `parameters`. --set has the last word."""
        from equilibrium.schema.fields import at_values

        for table in self.series or ():
            scenario = _with_series(scenario, table)
        if self.outcome:
            scenario = _with_outcomes(scenario, self.outcome)
        for text in self.policy or ():
            scenario = at_values(scenario.with_policy(text), self.parameters)
        return scenario.with_policy(",".join(self._surprises)) if self._surprises else scenario

    @property
    def _surprises(self) -> list[str]:
        return [text.strip() for text in self.set or () if "@" in text]


def _with_series(scenario: Scenario, table: str) -> Scenario:
    """Fill the series, and say how at the head of the summary."""
    from refugenet.formats.series import fill_series

    filled, account = fill_series(scenario, table)
    (tell if _prints_json.get() else say)(account, "dim")
    return filled


def _with_outcomes(scenario: Scenario, texts: list[str]) -> Scenario:
    """Put an outcome for each formula or condition before the scenario's own."""
    from equilibrium.errors import ScenarioError, ScenarioWarning, quoted
    from equilibrium.formulas.condition import sides
    from equilibrium.results.overall import ASKED
    from equilibrium.schema.fields import note_set, parameters_set
    from refugenet.views.formatting import capital
    from refugenet.views.formulas import formula_in_words

    taken = {each.id for each in scenario.outcomes}
    ids = (name for n in count(1) if (name := ASKED + f"_{n}" * (n > 1)) not in taken)
    asked: list[Any] = []
    for name, text in zip(ids, texts, strict=False):
        if not text.strip():
            raise ScenarioError("--outcome: expected a formula or a condition, but it is blank")
        is_condition = len(sides(text)) > 1
        if is_condition and not scenario.time:
            raise ScenarioError(
                f"--outcome: {quoted(text)} asks for a date, which needs a scenario with [time]; "
                "give a formula with no comparison"
            )
        words = formula_in_words(scenario, text)
        label = text if words == text else capital(words)
        asked.append({"id": name, "label": label, "when" if is_condition else "value": text})
    try:
        # Loading the scenario has given its warnings already.
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):
            changed = replace(scenario, outcomes=[*asked, *scenario.outcomes])
    except ScenarioError as error:
        causes = dict.fromkeys(each.cause for each in error.problems)
        raise ScenarioError(*(f"--outcome: {cause}" for cause in causes)) from None
    note_set(changed, parameters_set(scenario))
    return changed


def with_change_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags in place of a command's argument `changes`, if it has one."""
    own = inspect.signature(command, eval_str=True).parameters
    if "changes" not in own:
        return command
    flags = inspect.signature(ScenarioChanges).parameters
    kinds = inspect.get_annotations(ScenarioChanges, eval_str=True)
    in_place = [flag.replace(annotation=kinds[name]) for name, flag in flags.items()]
    every = [p for name in own for p in (in_place if name == "changes" else [own[name]])]

    @functools.wraps(command)
    def run(**given: Any) -> None:
        changes = ScenarioChanges(**{name: given.pop(name) for name in flags})
        _prints_json.set(given.get("as_json", False))
        command(changes=changes, **given)

    run.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in every}
    return run


NO_CHANGES = ScenarioChanges()
