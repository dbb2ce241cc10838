"""What every reader ends with: keys in any letter case, overrides, and all problems together."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any

from equilibrium.errors import Problem, ScenarioError, quoted, unknown
from equilibrium.formulas.formula import RESERVED_NAMES
from equilibrium.scenario.entries import BY_CLASS, FORMULA_KEYS, TABLES, Time, as_parameter
from equilibrium.scenario.scenario import Scenario
from equilibrium.scenario.warnings import scenario_warnings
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
    """The scenario in `data`, which has the shape of a TOML file, at the parameters given.

    Raises the reader's own `problems` with the scenario's, each at the place that `source_of` says.
    One that `is_derived` from another model's files is not respelt, and gets no warning of what its
    user never wrote.
    """
    found = list(problems)
    faulty = {(each.table, each.index, each.field) for each in found if each.field}
    data = dict(data) if is_derived else _with_usual_keys(data, found)
    if overrides and isinstance(parameters := data.get("parameters", {}), dict):
        data["parameters"] = parameters | (changes := _changes(parameters, overrides, found))
        if isinstance(ranges := data.get("ranges"), dict):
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
    return scenario


def _warn_of(found: Iterable[Problem], source_of: Callable[[Problem], str]) -> None:
    """One warning for each cause, with the names of all that have it."""
    by_cause = defaultdict(list)
    for doubt in found:
        by_cause[doubt.cause].append(doubt)
    for first, *others in by_cause.values():
        also = f" (likewise {listing([each.id for each in others], 20)})" if others else ""
        warn(source_of(first), f"{first}{also}")


def folded(key: str) -> str:
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFC", key.strip().casefold()))


def unless_shared(pairs: Iterable[tuple[str | None, str]]) -> dict[str | None, str | None]:
    """The name that each key stands for, or None where it could be several."""
    found: dict[str | None, str | None] = {}
    for key, name in pairs:
        found[key] = name if key and found.get(key, name) == name else None
    return found


class Spelling:
    """Known names, found from any letter case. A name spelt exactly always means itself."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = set(names)
        self.by_folded = unless_shared((folded(name), name) for name in self.names)

    def __call__(self, name: str) -> str:
        return name if name in self.names else self.by_folded.get(folded(name)) or name

    def of_cell(self, text: str) -> str:
        """Also where a spreadsheet has saved the id 5 as 5.0 or 5E+00."""
        readings = map(self, (text, read_id(text), in_plain_digits(text)))
        return next((name for name in readings if name in self.names), text)

    def table(self, given: Any, problems: list[Problem], *place: Any) -> Any:
        """A table with its keys respelt. Anything else is left for the scenario to refuse."""
        if not isinstance(given, dict) or given.keys() <= self.names:
            return given
        table = {}
        for key, value in given.items():
            if (name := self(key)) in table:
                problems.append(Problem(f"{quoted(name)} is given twice", *place))
            table[name] = value
        return table


def _with_usual_keys(given: Mapping[str, Any], problems: list[Problem]) -> dict[str, Any]:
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
    if isinstance(data.get("parameters"), dict) and data["parameters"]:
        data["parameters"] = _as_formulas_spell_them(data)
        parameters = Spelling(data["parameters"])
        for table, index, event in _entries(data, "events"):
            if "set" in event:
                event["set"] = parameters.table(event["set"], problems, table, index)
        if "ranges" in data:
            data["ranges"] = parameters.table(data["ranges"], problems, "ranges")
    return data


def _entries(data: Mapping[str, Any], *tables: str) -> Iterator[tuple[str, int, dict[str, Any]]]:
    for table in tables:
        if isinstance(data.get(table), list):
            yield from ((table, i, e) for i, e in enumerate(data[table]) if isinstance(e, dict))


def _as_formulas_spell_them(data: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters, with `QUOTA` as `quota` if only that is used."""
    texts = (
        text
        for table, _, entry in _entries(data, *FORMULA_KEYS)
        for value in map(entry.get, FORMULA_KEYS[table])
        for text in (value.values() if isinstance(value, dict) else [value])
        if isinstance(text, str)
    )
    words = set(re.findall(r"\[[^\[\]]*+\]|\b[^\W\d]\w*+", " ".join(texts)))
    words -= {*RESERVED_NAMES, "t"} if data.get("time") else set(RESERVED_NAMES)
    used = Spelling(set(filter(str.isidentifier, words)))
    given = data["parameters"]
    renamed = {name if used(name) in given else used(name): value for name, value in given.items()}
    return renamed if len(renamed) == len(given) else given


def _changes(
    parameters: Mapping[str, Any], overrides: Mapping[str, float], problems: list[Problem]
) -> dict[str, Any]:
    values, spelling = {}, Spelling(parameters)
    for name, value in overrides.items():
        try:
            if spelling(name) not in parameters:
                raise ValueError(unknown("parameter", name, parameters))
            values[spelling(name)] = as_parameter(value)
        except ValueError as error:
            problems.append(Problem(f"cannot set {quoted(name)}: {error}"))
    return values
