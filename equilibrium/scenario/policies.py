"""Applying a policy: one of a scenario's own, or changes written as NAME=VALUE@WHEN."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from equilibrium.errors import ScenarioError, ScenarioWarning, quoted, unknown
from equilibrium.scenario.timing import event_faults
from equilibrium.scenario.warnings import is_fitted_home
from equilibrium.schema.entries import Event, Policy, as_date, as_parameter, as_whole
from equilibrium.schema.fields import AnyScenario, ScenarioFields, note_set, parameters_set

# This is not a field, so that a copy with other entries does not inherit it.
_APPLIED = "_policy_applied"


class Assignment(NamedTuple):
    """A parameter's new value, and the text of the date or period from which it holds, if any."""

    name: str
    value: float
    when: str | None


def assignment_in(text: str) -> Assignment:
    """Parse NAME=VALUE or NAME=VALUE@WHEN."""
    name, equals, rest = text.partition("=")
    value, at, when = rest.partition("@")
    try:
        if not equals:
            raise ValueError("expected NAME=VALUE, as in quota=40")
        if at and not when.strip():
            raise ValueError("expected a date or a period after @, as in quota=0@2030-03-18")
        return Assignment(name.strip(), as_parameter(value), when.strip() if at else None)
    except ValueError as error:
        raise ScenarioError(f"cannot set {text}: {error}") from None


def assignments_in(text: str) -> list[Assignment]:
    """Parse assignments that are parted by commas."""
    return [assignment_in(part) for part in re.split(r",\s*(?=\w+\s*=)", text)]


def is_assignment(text: str) -> bool:
    """Tell whether a text begins with NAME=."""
    return re.match(r"\s*\w+\s*=", text) is not None


def all_policies(scenario: ScenarioFields) -> list[str]:
    """Return the ids of the policies to compare with a scenario, and refuse if it has none."""
    if not scenario.policies:
        raise ScenarioError(
            "a comparison needs a base and at least one other policy; name another scenario or a "
            "change such as quota=40, or give the scenario [[policies]]"
        )
    return [policy.id for policy in scenario.policies]


def policy_applied(scenario: ScenarioFields) -> str | None:
    """Return the text that `with_policy` made this scenario from, if it did."""
    return vars(scenario).get(_APPLIED)


def apply_policy(scenario: AnyScenario, text: str) -> AnyScenario:
    """Return the scenario under a policy, as `Scenario.with_policy` describes."""
    if not isinstance(text, str):
        raise ScenarioError(f"a policy is given by its id, or as NAME=VALUE, not as {text!r}")
    named = {policy.id: policy for policy in scenario.policies}
    if text not in named and "=" in text:
        _refuse_a_gate(scenario, text.partition("=")[0].strip())
    if text not in named and not is_assignment(text):
        raise ScenarioError(unknown("policy", text, named))
    policy = named.get(text) or _policy_in(scenario, text)
    kept = _events_kept(scenario, policy)
    try:
        changed = _with_events(scenario, policy, [*kept, *policy.events])
        changed = changed.with_parameters(**policy.set)
        getattr(changed, "stages", None)  # An event that makes it unsound is refused now.
    except ScenarioError as error:
        raise error.located(lambda p: f"policy {text!r}" if text in named else "") from None
    if changed is not scenario:
        vars(changed)[_APPLIED] = text
    # Without a calendar, only a study knows whether a mere setting is shown after the events.
    if scenario.time or text in named:
        for event, name in _overrides(scenario, policy, kept):
            note = override_note(scenario, event, name, f"the policy {text!r} only sets")
            warnings.warn(note, ScenarioWarning, stacklevel=3)
    return changed


def override_note(scenario: ScenarioFields, event: Event, name: str, by_whom: str) -> str:
    """Say that an event ends what someone did to a parameter."""
    when = f"{'period' if scenario.time else 'round'} {_moment(scenario, event):,}"
    when = f"that waits for {event.when}" if event.when else f"in {when}"
    called = f" ({event.label or event.id})" if event.label or event.id else ""
    until = "until then, if that comes later" if event.when else "until then"
    return f"An event {when}{called} sets {name}, so {by_whom} it {until}."


def _refuse_a_gate(scenario: ScenarioFields, name: str) -> None:
    """Say what to set, to someone who has named a gate in place of a parameter."""
    for gate in scenario.gates if name not in scenario.parameters else ():
        if name in (gate.id, gate.label):
            limit = str(gate.limit).strip()
            advice = "give its limit as a parameter, and set that"
            advice = f"set {limit}, which is its limit" if limit in scenario.parameters else advice
            raise ScenarioError(f"{quoted(name)} is a gate, and not a parameter; {advice}")


def _policy_in(scenario: ScenarioFields, text: str) -> Policy:
    """Make the policy that a text of assignments describes."""
    values, events = {}, []
    for name, value, when in assignments_in(text):
        if name not in scenario.parameters:
            raise ScenarioError(unknown("parameter", name, scenario.parameters))
        if when is None:
            values[name] = value
        else:
            events.append(_surprise(scenario, name, value, when))
    return Policy(id=text, set=values, events=events)


def _surprise(scenario: ScenarioFields, name: str, value: float, when: str) -> Event:
    """Make the event of NAME=VALUE@WHEN, where WHEN is a period's number or else a date."""
    try:
        if scenario.time is None:
            # A calendar that is added to a fitted scenario would undo its fit.
            fitted = any(is_fitted_home(place) for place in scenario.locations)
            advice = "fit the counts again with --periods" if fitted else "add [time]"
            raise ValueError(f"a date or a period needs a calendar; {advice}, or leave out the @")
        if name == scenario.temperature:
            raise ValueError(f"{name} is the temperature, which is the same from start to end")
        if re.fullmatch(r"[-+]?\d+(\.\d+)?", when):
            event = Event(period=as_whole(when, least=1), set={name: value})
        else:
            event = Event(date=as_date(when), set={name: value})
        for key, cause in event_faults(event, scenario.time):
            raise ValueError(f"the period {cause}" if key == "period" else cause)
    except ValueError as error:
        raise ScenarioError(f"cannot set {name}={value:.10g}@{when}: {error}") from None
    return event


def _moment(scenario: ScenarioFields, event: Event) -> int:
    return scenario.time.period_of(event) if scenario.time else event.round or 0


def _events_kept(scenario: ScenarioFields, policy: Policy) -> list[Event]:
    """Return the scenario's events, less what the policy drops or sets at the same moment."""
    dated = [event for event in policy.events if event.when is None]
    taken = {(_moment(scenario, e), e.foreseen, name) for e in dated for name in e.set}
    kept = []
    for event in (each for each in scenario.events if each.id not in policy.without):
        moment = _moment(scenario, event), event.foreseen
        left = {name: value for name, value in event.set.items() if (*moment, name) not in taken}
        if left == event.set:
            kept.append(event)
        elif left:
            kept.append(event.model_copy(update={"set": left}))
    return kept


def _with_events(scenario: AnyScenario, policy: Policy, events: Sequence[Event]) -> AnyScenario:
    """Replace the events, and keep the other policies on offer with what is left to drop."""
    if policy not in scenario.policies and tuple(events) == tuple(scenario.events):
        return scenario
    ids = {event.id for event in events}
    others = [
        each.model_copy(update={"without": tuple(i for i in each.without if i in ids)})
        for each in scenario.policies
        if each != policy
    ]
    about = scenario.about
    if policy in scenario.policies:  # A report would otherwise pass for that of the base.
        words = f", which asks what happens if {policy.label}" if policy.label else ""
        about = f"This is under the policy {policy.id!r}{words}.\n{about or ''}".rstrip()
    # The values come with the events, as either alone may be unsound.
    parameters = {**scenario.parameters, **policy.set}
    changed = replace(scenario, events=events, policies=others, parameters=parameters, about=about)
    note_set(changed, parameters_set(scenario))
    return changed


def _overrides(
    scenario: ScenarioFields, policy: Policy, kept: Sequence[Event]
) -> Iterator[tuple[Event, str]]:
    """Yield each kept event that gives another value to what the policy last set, with its name."""
    # Within a period a surprise overrules what was foreseen, so it comes last. An event that waits
    # for a condition may come after any other.
    timeline = sorted(
        [*((event, False) for event in kept), *((e, True) for e in policy.events if not e.when)],
        key=lambda pair: (bool(pair[0].when), _moment(scenario, pair[0]), not pair[0].foreseen),
    )
    in_force = dict(policy.set)
    for event, is_own in timeline:
        for name, value in event.set.items():
            if is_own:
                in_force[name] = value
            elif in_force.get(name, value) != value:
                del in_force[name]
                yield event, name
