"""A question is a scenario and the changes to it. The browser holds it, and sends it whole."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from equilibrium.errors import ScenarioError, unknown
from equilibrium.formulas.numerals import shortest
from equilibrium.scenario import Scenario
from equilibrium.schema.entries import as_date, as_parameter, as_whole
from refugenet.dashboard.borders import Border, borders_of, with_borders
from refugenet.views.formatting import capital
from refugenet.views.names import parameter_name

Sent = TypeVar("Sent", bound=BaseModel)


class Change(BaseModel):
    """One change, with its value and its date or period as they were typed."""

    kind: Literal["border", "parameter", "policy"]
    id: str
    value: str = ""
    when: str = ""


class PageQuestion(BaseModel):
    """The key of a scenario on the shelf, and the changes in the order in which they were made."""

    scenario: str
    changes: list[Change] = []


class ReadChange(NamedTuple):
    """A change that has been read: as `Scenario.with_policy` takes it, and in words."""

    change: Change
    text: str
    words: str


class Posed(NamedTuple):
    """A scenario before and after the changes. With none, `changed` is `base`."""

    name: str
    base: Scenario
    changed: Scenario
    steps: list[ReadChange]

    @property
    def policy(self) -> str:
        """The name of the changes in a comparison: what `compare` takes, if one text will do."""
        if len(self.steps) > 1 and any(step.change.kind == "policy" for step in self.steps):
            return f"these changes ({'; '.join(step.words for step in self.steps)})"
        return ",".join(step.text for step in self.steps)


def parsed(kind: type[Sent], body: Any) -> Sent:
    """Read what the browser sent, or raise a `ScenarioError`."""
    try:
        return kind.model_validate(body)
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"]))
        raise ScenarioError(f"the request cannot be read: {where}: {fault['msg']}") from None


def pose(name: str, scenario: Scenario, changes: Iterable[Change]) -> Posed:
    """Make the changes. Policies come first, and the last value for a thing and a date holds."""
    borders, policies, settings, used = borders_of(scenario), {}, {}, []
    labels = {policy.id: policy.label or policy.id for policy in scenario.policies}
    for change in changes:
        known: Mapping[str, Any] = {
            "border": borders,
            "parameter": scenario.parameters,
            "policy": labels,
        }[change.kind]
        if change.id not in known:
            raise ScenarioError(unknown(change.kind, change.id, known))
        if change.kind == "policy":
            policies[change.id] = ReadChange(change, change.id, capital(labels[change.id]))
            continue
        border = borders[change.id] if change.kind == "border" else None
        used += [border] if border else []
        key, step = _setting(scenario, change, border)
        settings[key] = step
    changed = base = with_borders(scenario, used)
    for text in filter(None, [*policies, ",".join(step.text for step in settings.values())]):
        changed = changed.with_policy(text)
    return Posed(name, base, changed, [*policies.values(), *settings.values()])


def _setting(
    scenario: Scenario, change: Change, border: Border | None
) -> tuple[tuple[str, str], ReadChange]:
    """Read a new value, and return what it sets from when, with its step."""
    parameter = border.parameter if border else change.id
    name = border.name if border else capital(parameter_name(scenario, parameter))
    try:
        value, when = as_parameter(change.value), _moment(change.when.strip())
        if border and value < 0:
            raise ValueError("a cap cannot be negative; 0 closes the border")
    except ValueError as error:
        raise ScenarioError(f"{name}: {error}") from None
    words = f"{name}: {_in_full(value)}"
    if border and border.own_limit and value:
        words = f"{name}: at most {_in_full(value)}, within its own limit of {border.own_limit}"
    elif border and value in (0, math.inf):
        words = f"{name}: {'no limit' if value else 'closed'}"
    elif border:
        words = f"{capital(border.meaning)}: {_in_full(value)}"
    if when and scenario.time:
        words += f", from {scenario.time.unit} {when}" if when.isdigit() else f", from {when}"
    text = f"{parameter}={shortest(value)}" + (f"@{when}" if when else "")
    return (parameter, when), ReadChange(change, text, words)


def _moment(text: str) -> str:
    """Read a period's number or a date, either of which has one spelling afterwards."""
    if not text:
        return ""
    return str(as_whole(text, least=1)) if text.isdecimal() else as_date(text).isoformat()


def _in_full(value: float) -> str:
    return f"{value:,}".removesuffix(".0").replace("inf", "∞")
