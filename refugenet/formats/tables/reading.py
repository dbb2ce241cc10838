"""From the sheets of a workbook, or the CSV files of a folder, to a scenario.

`sheets_among` picks out the sheets that are a scenario's tables, and `scenario_from` reads them.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from equilibrium.errors import Problem, ScenarioError, quoted
from equilibrium.scenario.scenario import Scenario
from equilibrium.schema.entries import BY_CLASS, TABLES, Time
from equilibrium.schema.fields import FORMAT, LATEST_FORMAT
from refugenet.formats.building import build_scenario, folded
from refugenet.formats.cells import in_plain_digits
from refugenet.formats.dates import usual_order
from refugenet.formats.delimited import Row, Rows
from refugenet.formats.sheet import Sheet
from refugenet.formats.tables.layout import COLUMNS, IDS, LISTS, OPTIONAL, columns_of
from refugenet.formats.tables.policies import share_out_events
from refugenet.formats.tables.series import SeriesTable
from refugenet.formats.tables.table import ScenarioTable, column_named, find_header, is_note
from refugenet.formats.text import listing, warn
from refugenet.formats.versions import LATER_TABLES, REMEDY

_NOT_READ = "is none of a scenario's tables, so it is not read; a # first marks notes"
_NOTES = "A # first marks notes"


def sheets_among(
    names: Mapping[str, str], rows_of: Callable[[str], Rows], problems: list[Problem]
) -> dict[str, Sheet]:
    """Return the sheet of each of a scenario's tables, or raise if one cannot be read.

    `names` gives the name of each file or sheet by its source, and `rows_of` reads a source.
    Misspelt and repeated tables are added to `problems`.
    """
    absent = absent_among(names.values())
    sheets: dict[str, Sheet] = {}
    unreadable: list[Problem] = []
    # These come last, since the settings say whether they are read.
    last = (*LATER_TABLES, "outcomes")
    for source, name in sorted(names.items(), key=lambda each: folded(each[1]) in last):
        table, sheet = folded(name), None
        if table in LATER_TABLES and version_in(sheets.get("scenario")) < LATEST_FORMAT:
            if not _is_emptied(table, source, rows_of):
                warn(source, f"is not read; if it is the scenario's {table}, {REMEDY}. {_NOTES}")
        elif table in OPTIONAL:
            version = version_in(sheets.get("scenario"))
            if (sheet := optional_sheet(table, source, rows_of, version)) is None:
                columns = ", ".join(columns_of(table, FORMAT))
                warn(source, f"{_NOT_READ}, and a scenario's {table} has the columns {columns}")
        elif table in COLUMNS:
            try:
                sheet = _sheet(source, rows_of(source))
            except ScenarioError as error:
                unreadable += error.problems
        elif name.startswith("#"):
            continue
        elif not is_note(name) and (meant := get_close_matches(table, absent, cutoff=0.75)):
            cause = f"unknown table {quoted(name)}; did you mean {quoted(meant[0])}?"
            problems.append(Problem(cause, source=source))
        else:
            warn(source, _NOT_READ)
        if sheet and sheets.setdefault(table, sheet) is not sheet:
            problems.append(Problem(f"{sheets[table].source} holds this table too", source=source))
    if unreadable:
        raise ScenarioError(*problems, *unreadable)
    return sheets


def version_in(settings: Sheet | None) -> int:
    """Return the version by which to read the tables, as the table `scenario` states it."""
    if settings is None:
        return FORMAT
    with warnings.catch_warnings(action="ignore"):  # The table is read again, with its warnings.
        stated = ScenarioTable("scenario", settings, False, None, FORMAT).pairs().get("format")
    return LATEST_FORMAT if stated == LATEST_FORMAT else FORMAT


def _is_emptied(table: str, source: str, rows_of: Callable[[str], Rows]) -> bool:
    """Say whether a file has only a table's header, as it does after its folder is overwritten."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return [row.cells for row in rows_of(source).rows] == [COLUMNS[table]]
    except ScenarioError:
        return False


def scenario_from(
    sheets: Mapping[str, Sheet],
    path: Path,
    overrides: Mapping[str, float],
    problems: list[Problem],
) -> Scenario:
    """Return the scenario in the sheets, or raise its problems with those already found."""
    if "locations" not in sheets and not problems:
        names = ", ".join(COLUMNS)
        problems.append(Problem(f"there is no table of locations; a scenario's tables are {names}"))
    with_dates = (sheets[name] for name in ("time", "events", "series") if name in sheets)
    dated = (row for sheet in with_dates for row in sheet.file.rows)
    date_order = usual_order(str(cell) for row in dated for cell in row.cells)
    is_timed = "time" in sheets and len(sheets["time"].file.rows) > 1
    blank = _sheet(str(path), Rows([], ""))
    reading = is_timed, date_order, version_in(sheets.get("scenario"))
    series = SeriesTable("series", sheets.get("series", blank), *reading)
    tables = {
        name: series if name == "series" else ScenarioTable(name, sheets.get(name, blank), *reading)
        for name in COLUMNS
    }
    if "locations" not in sheets or any(t.problems for t in tables.values()):
        problems += [problem for table in tables.values() for problem in table.problems]
        raise ScenarioError(*problems).located(lambda _: str(path))
    data: dict[str, Any] = {"name": path.resolve().stem} | tables["scenario"].pairs()
    data |= {name: tables[name].pairs() for name in ("parameters", "ranges", "labels")}
    data["time"] = tables["time"].pairs() or None
    data["series"] = series.series(data["time"], data["labels"])
    if "classes" not in data:
        data["classes"] = _classes_in_headers(tables.values()) or ["all"]
    for name in TABLES:
        parts = data["parameters" if "set" in COLUMNS[name] else "classes"]
        data[name] = tables[name].entries(parts)
    event_lines = share_out_events(data, tables["events"])
    if extras := [f"{listing(t.extras)} in {name}" for name, t in tables.items() if t.extras]:
        warn(path, f"not read into the model: {'; '.join(extras)}. {_NOTES}")
    if later := [f"{listing(t.later)} in {name}" for name, t in tables.items() if t.later]:
        warn(path, f"not read into the model: {'; '.join(later)}. To read that, {REMEDY}. {_NOTES}")

    def source_of(problem: Problem) -> str:
        table = tables[problem.table or "scenario"]
        if line := event_lines.get((problem.index, problem.field.rpartition(".")[0])):
            return tables["events"].sheet.at(line)
        if problem.index is not None:
            return table.sheet.at(table.rows[problem.index].line)
        if line := table.line_of_key.get(problem.id or problem.field):
            return table.sheet.at(line)
        return table.sheet.source if problem.table else str(path)

    problems += [problem for table in tables.values() for problem in table.problems]
    try:
        return build_scenario(data, overrides, source_of, problems)
    except ScenarioError:
        # Plain digits are the second try, since an id spelt 5E+00 throughout means itself.
        plain = data | {name: list(map(_with_plain_ids, data[name])) for name in TABLES}
        if plain == data:
            raise
    return build_scenario(plain, overrides, source_of, problems)


def absent_among(names: Iterable[str]) -> set[str]:
    """Return the usual tables that none of these names stands for."""
    return COLUMNS.keys() - {*OPTIONAL, *LATER_TABLES} - set(map(folded, names))


def optional_sheet(
    table: str, source: str, rows_of: Callable[[str], Rows], version: int
) -> Sheet | None:
    """Return the sheet of an optional table, or None if the file only shares the table's name.

    Such a file is the user's own, so it gives no error or warning, whatever state it is in.
    """
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            sheet = _sheet(source, rows_of(source))
    except ScenarioError:
        return None
    if table == "time":
        sheet = _sheet(source, sheet.file._replace(rows=_as_pairs(sheet.rows)))
    if not find_header(table, sheet, version):
        return None
    keys = {column_named(table, cell).key for cell in sheet.header.cells}
    if table == "outcomes" and "when" in keys.intersection(columns_of(table, version)):
        keys.add("value")  # A condition takes the place of a value.
    named = {folded(str(cell)) for row in sheet.rows for cell in row.cells}
    if not OPTIONAL[table] <= keys or (table == "time" and named and not _is_calendar(named)):
        return None
    for each in caught:
        warnings.warn(each.message, stacklevel=2)
    return sheet


def _sheet(source: str, file: Rows) -> Sheet:
    return Sheet(source, file, line_word="row")


def _is_calendar(words: set[str]) -> bool:
    return "periods" in words or {"unit", "tail"} <= words


def _as_pairs(rows: list[Row]) -> list[Row]:
    """Turn a calendar with its keys as the header into one with a key in each row."""
    if len(rows) < 2:
        return rows
    *_, header, values = rows
    keys = {folded(str(cell)) for cell in header.cells}
    if "periods" not in keys or not keys <= {"", *Time.keys_in_files()}:
        return rows
    pairs: list[list[Any]] = [[k, v] for k, v in zip(header.cells, values.cells, strict=False) if k]
    return [Row(header.line, COLUMNS["time"]), *(Row(values.line, pair) for pair in pairs)]


def _with_plain_ids(entry: dict[str, Any]) -> dict[str, Any]:
    """Return an entry whose ids in scientific notation are in plain digits."""
    ids = {key: in_plain_digits(entry[key]) for key in IDS if isinstance(entry.get(key), str)}
    lists = {key: list(map(in_plain_digits, entry[key])) for key in LISTS if entry.get(key)}
    return entry | ids | lists


def _classes_in_headers(tables: Iterable[ScenarioTable]) -> list[str]:
    """Return the classes that columns such as `cost.families` name.

    If any column of populations or inflows names a class, only those count: another name is then
    more likely a misspelling.
    """
    cells = [
        (table, cell)
        for table in tables
        if table.name not in LATER_TABLES
        for cell in table.sheet.header.cells
        if (key := column_named(table.name, cell).key) != "inflow"
        or key in columns_of(table.name, table.version)
    ]
    columns = [column_named(table.name, cell) for table, cell in cells]
    named = [c for c in columns if c.part and c.key in BY_CLASS and not is_note(c.part)]
    populated = [column for column in named if column.key in ("population", "inflow")]
    classes = list({folded(str(c.part)): str(c.part) for c in populated or named}.values())
    if len(classes) == 1:
        table, cell = cells[columns.index((populated or named)[0])]
        if str(cell).endswith((")", "]")):
            cause = f"{quoted(cell)} is read as a class's column; if that is a unit, take it out"
            warn(table.sheet.at(table.sheet.header.line), cause)
    return classes
