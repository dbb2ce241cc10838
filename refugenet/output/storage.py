"""Saving a result and reading it back: result.json, its scenario, and its tables as CSV."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path

import pandas as pd

from equilibrium import limits
from equilibrium.errors import quoted
from equilibrium.results.result import COLUMNS
from equilibrium.scenario import History, Result, Scenario, ScenarioError
from refugenet.formats import toml
from refugenet.formats.text import read_text, refuse
from refugenet.formats.toml import to_toml
from refugenet.output.folder import OutputFolder
from refugenet.output.serialise import read_csv
from refugenet.views.finding import figure_table, finding_of

RESULT_FILES = ("result.json", "scenario.toml", *(f"{t}.csv" for t in (*COLUMNS, "finding")))
"""What every stored result has. A simulation adds rounds.csv, and people.csv if any is followed."""

_HISTORY_COLUMNS = {
    "rounds": ["round", "gap", "moves"],
    "links": ["round", "id", "flow"],
    "locations": ["round", *COLUMNS["locations"]],
    "gates": ["round", *COLUMNS["gates"]],
    "routes": ["round", "id", "class", "origin", "destination", "flow"],
    "people": ["round", "person", "class", "origin", "route"],
}
_ITINERARY_COLUMNS = ["person", "class", "origin", "period", "periods", "doing", "id"]
_HISTORY_TYPES: dict[str, type] = {
    **dict.fromkeys(("round", "moves", "person", "stretch", "period", "periods", "heard"), int),
    **dict.fromkeys(("id", "class", "origin", "destination", "route", "date", "doing"), str),
    **dict.fromkeys(("gap", "flow", "population", "utility", "limit", "price", "used"), float),
}


def save_result(result: Result, folder: OutputFolder) -> None:
    """Write a result's files.

    The CSV tables of a simulation hold its history, and result.json holds its last state.
    """
    tables = result.tables() | {"finding": figure_table([finding_of(result)])}
    if result.history is not None:
        tables |= result.history._asdict()
    for name, table in tables.items():
        if table is not None:
            folder.write_table(f"{name}.csv", table)
    folder.write_text("scenario.toml", to_toml(result.scenario))
    folder.write_json("result.json", result.to_dict())


def read_result(path: str | PathLike[str], scenario: Scenario | None = None) -> Result:
    """Read a saved result, given its folder or its result.json.

    Its scenario is read from the same folder, unless `scenario` is given.
    """
    path = Path(path)
    if path.is_dir():
        path /= "result.json"
    text = read_text(path, limits.RESULT_BYTES)
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        refuse(f"{path}, line {error.lineno}", f"not valid JSON: {error.msg}")
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        refuse(path, "is not a result of refugenet")
    scenario = scenario or toml.read(path.with_name("scenario.toml"), {})
    try:
        result = Result.from_dict(data, scenario)
    except ScenarioError as error:
        raise error.located(lambda _: str(path)) from None
    if result.rounds is None or not path.with_name("rounds.csv").exists():
        return result
    files = {name: path.with_name(f"{name}.csv") for name in History._fields}
    tables = {n: _history(file) for n, file in files.items() if n != "people" or file.exists()}
    return result.replace(history=History(**tables))


def _history(path: Path) -> pd.DataFrame:
    try:
        table = read_csv(path, _HISTORY_TYPES)
    except (OSError, ValueError, OverflowError) as error:
        refuse(path, f"is not as refugenet wrote it: {quoted(error, 200)}")
    wanted = _ITINERARY_COLUMNS if "doing" in table else _HISTORY_COLUMNS[path.stem]
    if missing := [name for name in wanted if name not in table]:
        refuse(path, f"is not as refugenet wrote it: it has no column {missing[0]!r}")
    return table
