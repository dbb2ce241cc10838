"""Short HTML for notebooks, which show it for a value that ends a cell."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from equilibrium.results.assumed import assumed_homes
from equilibrium.results.comparison import Comparison
from equilibrium.results.draws import Draws
from equilibrium.scenario import Result
from refugenet import figures
from refugenet.report.comparison import welfare_tables
from refugenet.report.page import exhibit, render
from refugenet.report.ranges import range_tables
from refugenet.report.sweep import outcome_table
from refugenet.report.tables import PageTable, SideBySide, check_table
from refugenet.views.finding import finding_of, findings
from refugenet.views.formatting import counted, listing

if TYPE_CHECKING:
    from refugenet.studies.sweep import Sweep
    from validation.verdict import Validation

ROWS = 12


def result_html(result: Result) -> str:
    """Return a result's headline, main figure and first rows as HTML."""
    finding = finding_of(result)
    summary, notes = " ".join(finding.sentences), [*finding.caveats, *result.notes]
    tables = SideBySide({"result": result}, ROWS).tables()
    draw = partial(figures.arrivals if result.periods else figures.flow_map, result)
    return _display(result.scenario.name, summary, notes, draw, tables)


def validation_html(validation: Validation) -> str:
    """Return a validation's verdict, convergence and checks as HTML."""
    draw = None
    if validation.runs and validation.runs[0].history is not None:
        draw = partial(figures.convergence, validation.runs[0], equilibria=validation.equilibria)
    tables = [check_table(validation.checks)]
    return _display(validation.scenario.name, validation.verdict, validation.notes, draw, tables)


def comparison_html(comparison: Comparison) -> str:
    """Return a comparison's findings as HTML, with its ranges or its winners and losers."""
    results, found = comparison.results, findings(comparison)
    notes = [f"{name} did not converge." for name, r in results.items() if not r.converged]
    notes += dict.fromkeys(caveat for each in found for caveat in each.caveats)
    if draws := comparison.draws:
        assumed = assumed_homes(*(result.scenario for result in comparison.results.values()))
        draw, tables = partial(figures.intervals, comparison), range_tables(draws, assumed)
    else:
        tables = [*welfare_tables(comparison), *SideBySide(results, ROWS).tables()]
        draw = partial(figures.winners_and_losers, comparison)
    summary = " ".join(sentence for each in found for sentence in each.sentences)
    return _display(next(iter(results.values())).scenario.name, summary, notes, draw, tables)


def sweep_html(sweep: Sweep) -> str:
    """Return a sweep's figure and outcomes as HTML, or its ranges if it has draws."""
    if sweep.draws:
        return _ranges_html(sweep, sweep.draws)
    summary = f"a sweep of {listing(sweep.varied)}, with {counted(len(sweep.failures), 'failure')}."
    draw = partial(figures.sweep, sweep)
    return _display(sweep.scenario.name, summary, sweep.notes, draw, [outcome_table(sweep)])


def _ranges_html(study: Sweep, draws: Draws) -> str:
    title, draw = counted(draws.count, "draw"), partial(figures.intervals, study)
    tables = range_tables(draws, assumed_homes(study.scenario))
    return _display(title, draws.findings[0], draws.caveats, draw, tables)


def _display(
    title: str, summary: str, notes: Sequence[str], draw: Callable | None, tables: list[PageTable]
) -> str:
    shown = exhibit(None, "display", draw) if draw else None
    return render(
        "display", title=title, summary=summary, notes=notes, exhibit=shown, tables=tables
    )
