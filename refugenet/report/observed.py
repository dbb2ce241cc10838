"""The part of a report that shows the outcomes by date, and holds them to observed counts."""

from __future__ import annotations

from collections.abc import Mapping

from equilibrium.scenario import Result
from refugenet.figures import observed as figures
from refugenet.output.folder import OutputFolder
from refugenet.report.page import Exhibit, exhibit
from refugenet.report.tables import Column, PageTable, table
from refugenet.views.formatting import capital, number
from refugenet.views.observed import against_counts, error_text

MOST_OUTCOMES, MOST_COUNTED = 6, 12


def count_table(results: Mapping[str, Result]) -> PageTable:
    """Tabulate the outcomes that have counts, with the error of the last of these results."""
    tables = {name: against_counts(result) for name, result in results.items()}
    *_, (last, rows) = tables.items()
    columns: list[Column] = [
        ("Outcome", rows["label"].map(capital), str),
        ("Error", rows["error"], error_text),
        ("Observed", rows["observed"], number),
        *((capital(name), each["value"], number) for name, each in tables.items()),
    ]
    made = table("Against the counts", columns)
    notes = [made.note, f"The error is that of the {last}." if len(results) > 1 else ""]
    if time := results[last].scenario.time:
        notes.append(f"Totals are over the {time.unit}s that have a count.")
    return made._replace(note=" ".join(filter(None, notes)))


def counted_exhibits(results: Mapping[str, Result], folder: OutputFolder) -> list[Exhibit]:
    """Draw the outcomes that have counts: each by date or, without a calendar, all in one chart."""
    shown, *beside = results.values()
    errors = against_counts([shown, *beside][-1])["error"]
    if not shown.periods:
        return [exhibit(folder, "counts", figures.counts, results)] if len(errors) else []
    captions = {id: f"The error is {error_text(each)}." for id, each in errors.dropna().items()}
    return [
        _exhibit(shown, id, beside, folder, captions.get(id, ""))
        for id in errors.index[:MOST_COUNTED]
    ]


def uncounted_exhibits(
    result: Result, equilibria: list[Result], folder: OutputFolder
) -> list[Exhibit]:
    """Draw by date the first few outcomes that have no counts."""
    counted = against_counts(result).index
    ids = [each.id for each in result.scenario.outcomes if each.id not in counted]
    return [_exhibit(result, id, equilibria, folder) for id in ids[:MOST_OUTCOMES]]


def _exhibit(
    result: Result, id: str, equilibria: list[Result], folder: OutputFolder, caption: str = ""
) -> Exhibit:
    place = [each.id for each in result.scenario.outcomes].index(id) + 1
    name = f"outcome-{place}"
    return exhibit(folder, name, figures.outcome, result, id, equilibria, caption=caption)
