"""The last step of every reader, from plain data to a `Scenario`.

Keys may be in any letter case, the user's overrides replace parameters, and all problems are raised
together, each with its place in the file.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.formula import RESERVED_NAMES
from equilibrium.scenario.scenario import Scenario
from equilibrium.scenario.warnings import scenario_warnings
from equilibrium.schema.entries import BY_CLASS, FORMULA_KEYS, TABLES, Event, Time, as_parameter
from equilibrium.schema.fields import note_set, warn_outside_range
from refugenet.formats.cells import in_plain_digits, read_id
from refugenet.formats.text import listing, warn

_TOP_KEYS = ["format", *(each.name for each in fields(Scenario))]


def build_scenario(
    data: Mapping[str, Any],
    overrides: Mapping[str, float],
    source_of: Callable[[Problem], str],
    problems: Iterable[Problem] = (),
    *,
    is_derived: bool = False,
) -> Scenario:
    """Return the scenario in `data`, or raise a `ScenarioError` with all of its problems.

    Parameters
    ----------
    data : mapping
        The scenario in the shape of a TOML file.
    overrides : mapping
        Values that replace those of its parameters. Such a parameter loses its range.
    source_of : callable
        Gives the place of a problem in the user's files.
    problems : iterable of Problem
        What the reader has already found wrong.
    is_derived : bool, default False
        Whether the data was made from another model's files. It is then not respelt, and gets no
        warnings, since these would be about something that the user never wrote.
    """
    found = list(problems)
    faulty = {(each.table, each.index, each.field) for each in found if each.field}
    # An event whose date could not be read is not blamed for having no period as well.
    faulty |= {(table, i, re.sub(r"\bdate$", "period", key)) for table, i, key in faulty}
    data = dict(data) if is_derived else _with_usual_keys(data, found)
    changes: Mapping[str, float] = {}
    ranges = data.get("ranges")
    if overrides and isinstance(parameters := data.get("parameters", {}), dict):
        data["parameters"] = parameters | (changes := _changes(parameters, overrides, found))
        if isinstance(ranges, dict):
            data["ranges"] = {name: ends for name, ends in ranges.items() if name not in changes}
    try:
        scenario = Scenario.from_dict(data)
    except ScenarioError as error:
        found += [
            each
            for each in error.problems
            if not faulty & {(each.table, index, each.field) for index in (each.index, None)}
        ]
        raise ScenarioError(*found).located(source_of) from None
    if found:
        raise ScenarioError(*found).located(source_of)
    if not is_derived:
        _warn_of(scenario_warnings(scenario), source_of)
    note_set(scenario, changes)
    for name, value in scenario.parameters.items():
        # The range of a parameter that was set is no part of the scenario, so it is unchecked.
        with suppress(KeyError, TypeError, ValueError):
            warn_outside_range(name, [value], [as_parameter(end) for end in (ranges or {})[name]])
    return scenario


def _warn_of(found: Iterable[Problem], source_of: Callable[[Problem], str]) -> None:
    """Give one warning for each cause, with the names of all the entries that have it."""
    by_cause = defaultdict(list)
    for problem in found:
        by_cause[problem.cause].append(problem)
    for first, *others in by_cause.values():
        also = f" (likewise {listing([each.id for each in others], 20)})" if others else ""
        warn(source_of(first), f"{first}{also}")


def folded(key: str) -> str:
    """Return a name in lower case, with underscores for spaces and hyphens, for comparing."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFC", key.strip().casefold()))


def unless_shared(pairs: Iterable[tuple[str | None, str]]) -> dict[str | None, str | None]:
    """Return the name that each key stands for, or None where it could stand for several."""
    found: dict[str | None, str | None] = {}
    for key, name in pairs:
        found[key] = name if key and found.get(key, name) == name else None
    return found


class Spelling:
    """A set of known names, which finds each of them from any letter case.

    Calling it returns the known name, or the text unchanged if there is none. A name that is spelt
    exactly always means itself.
    """

    def __init__(self, names: Collection[str]) -> None:
        self.names = set(names)
        self.by_folded = unless_shared((folded(name), name) for name in self.names)

    def __call__(self, name: str) -> str:
        return name if name in self.names else self.by_folded.get(folded(name)) or name

    def of_cell(self, text: str) -> str:
        """Find the name in a cell, also where a spreadsheet has saved the id 5 as 5.0 or 5E+00."""
        readings = map(self, (text, read_id(text), in_plain_digits(text)))
        return next((name for name in readings if name in self.names), text)

    def table(self, given: Any, problems: list[Problem], *place: Any) -> Any:
        """Return a dict with its keys respelt. Anything else is left for the scenario to refuse."""
        if not isinstance(given, dict) or given.keys() <= self.names:
            return given
        table = {}
        for key, value in given.items():
            if (name := self(key)) in table:
                problems.append(Problem(f"{quoted(name)} is given twice", *place))
            table[name] = value
        return table


def _with_usual_keys(given: Mapping[str, Any], problems: list[Problem]) -> dict[str, Any]:
    """Return the data with its keys, classes and parameters each spelt in one way."""
    data = Spelling(_TOP_KEYS).table(dict(given), problems)
    if isinstance(version := data.get("format"), str):
        data["format"] = int(version) if re.fullmatch("[0-9]{1,9}", version) else version
    if "time" in data:
        data["time"] = Spelling(Time.keys_in_files()).table(data["time"], problems, "time")
    named = data.get("classes", ["all"])
    classes = Spelling([str(each) for each in (named if isinstance(named, list) else [named])])
    for table, kind in TABLES.items():
        if isinstance(entries := data.get(table), list):
            keys = Spelling(kind.keys_in_files())
            data[table] = [keys.table(e, problems, table, i) for i, e in enumerate(entries)]
    for table, index, entry in _entries(data, "locations", "links"):
        for key in entry.keys() & BY_CLASS:
            entry[key] = classes.table(entry[key], problems, table, index)
    for table in ("parameters", "series"):
        if isinstance(data.get(table), dict) and data[table]:
            data[table] = _as_formulas_spell_them(data, table)
    _respell_names(data, problems)
    return data


def _respell_names(data: dict[str, Any], problems: list[Problem]) -> None:
    """Spell each parameter and series, outside formulas, as its own table does."""
    parameters, series = (Spelling(_names_in(data, table)) for table in ("parameters", "series"))
    setters = list(_entries(data, "events", "policies"))
    event_keys = Spelling(Event.keys_in_files())
    for table, index, policy in _entries(data, "policies"):
        if isinstance(events := policy.get("events"), list):
            policy["events"] = [event_keys.table(each, problems, table, index) for each in events]
            setters += [(table, index, event) for _, _, event in _entries(policy, "events")]
    for table, index, entry in setters:
        if "set" in entry:
            entry["set"] = parameters.table(entry["set"], problems, table, index)
    for _, _, outcome in _entries(data, "outcomes"):
        if isinstance(outcome.get("observed"), str):
            outcome["observed"] = series(outcome["observed"])
    if isinstance(data.get("temperature"), str):
        data["temperature"] = parameters(data["temperature"])
    if "ranges" in data:
        data["ranges"] = parameters.table(data["ranges"], problems, "ranges")
    if "labels" in data:
        either = Spelling(parameters.names | series.names)
        data["labels"] = either.table(data["labels"], problems, "labels")


def _names_in(data: Mapping[str, Any], table: str) -> set[str]:
    return set(data[table]) if isinstance(data.get(table), dict) else set()


def _entries(data: Mapping[str, Any], *tables: str) -> Iterator[tuple[str, int, dict[str, Any]]]:
    for table in tables:
        if isinstance(data.get(table), list):
            yield from ((table, i, e) for i, e in enumerate(data[table]) if isinstance(e, dict))


def _as_formulas_spell_them(data: Mapping[str, Any], named: str) -> dict[str, Any]:
    """Return the parameters or series, with `QUOTA` as `quota` if formulas use only that."""
    texts = (
        text
        for table, _, entry in _entries(data, *FORMULA_KEYS)
        for value in map(entry.get, FORMULA_KEYS[table])
        for text in (value.values() if isinstance(value, dict) else [value])
        if isinstance(text, str)
    )
    words = set(re.findall(r"\[[^\[\]]*+\]|\b[^\W\d]\w*+", " ".join(texts)))
    words -= {*RESERVED_NAMES, "t"} if data.get("time") else set(RESERVED_NAMES)
    if named == "series":
        words |= {str(entry.get("observed", "")) for _, _, entry in _entries(data, "outcomes")}
    words -= _names_in(data, "series" if named == "parameters" else "parameters")
    used = Spelling(set(filter(str.isidentifier, words)))
    given = data[named]
    renamed = {name if used(name) in given else used(name): value for name, value in given.items()}
    return renamed if len(renamed) == len(given) else given


def _changes(
    parameters: Mapping[str, Any], overrides: Mapping[str, float], problems: list[Problem]
) -> dict[str, Any]:
    """Return the overrides by their parameters' own names, adding faulty ones to `problems`."""
    values, spelling = {}, Spelling(parameters)
    for name, value in overrides.items():
        try:
            if spelling(name) not in parameters:
                raise ValueError(unknown("parameter", name, parameters))
            values[spelling(name)] = as_parameter(value)
        except ValueError as error:
            problems.append(Problem(f"cannot set {quoted(name)}: {error}"))
    return values
