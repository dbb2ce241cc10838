"""The command `fit`, which makes a scenario whose equilibrium is a table of counts."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from refugenet.cli import options
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.console import print_json, print_table, progress, say, say_prose
from refugenet.shell import quote

if TYPE_CHECKING:
    from refugenet.fitting.fit import Fit
    from refugenet.output.folder import OutputFolder


MOST_COUNTS = 10
COUNTS_HELP = "A UNHCR download, or a table or workbook of origin, host and count."
OUT_HELP = "The scenario to write: a .toml or .xlsx file, or a folder of tables."
UNTIL_HELP = "The last year, month or date to use. By default, the last that most hosts report."
LAST_HELP = "How many periods to add up. By default they make 3 months, or 1 year."
PERIODS_HELP = "Make a calendar of N periods, in which people go on leaving at the counted pace."
COLUMN_HELP = "The columns to add up. In a UNHCR file, by default, all who are displaced abroad."


def fit(
    counts: Annotated[Path, Argument(metavar="COUNTS", help=COUNTS_HELP, show_default=False)],
    out: Annotated[Path | None, Option(metavar="FILE", help=OUT_HELP)] = None,
    origin: Annotated[
        list[str] | None, Option(metavar="SDN,SYR", help="These origins only. By default, all.")
    ] = None,
    year: Annotated[int | None, Option(metavar="YYYY", help="By default, the latest.")] = None,
    since: Annotated[
        str | None, Option(metavar="WHEN", help="Take the rise since this year, month or date.")
    ] = None,
    until: Annotated[str | None, Option(metavar="WHEN", help=UNTIL_HELP)] = None,
    last: Annotated[int | None, Option(metavar="N", help=LAST_HELP)] = None,
    host: Annotated[
        list[str] | None, Option(metavar="TCD,EGY", help="These hosts only. By default, all.")
    ] = None,
    arrivals: Annotated[
        bool, Option("--arrivals", help="A yearly table counts arrivals, and not residents.")
    ] = False,
    column: Annotated[list[str] | None, Option(metavar="NAME,NAME", help=COLUMN_HELP)] = None,
    periods: Annotated[int | None, Option(metavar="N", help=PERIODS_HELP)] = None,
    unit: Annotated[
        str | None, Option(metavar="WORD", help="day, week, month or year. By default, week.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="DATE", help="The day on which the first period starts.")
    ] = None,
    scenario: Annotated[
        str | None, Option(metavar="MINE", help="Fit this scenario's own network to the counts.")
    ] = None,
    temperature: options.Temperature = None,
    changes: ScenarioChanges = NO_CHANGES,
    report: Annotated[
        Path | None, Option(metavar="DIR", help="Write a page about the fit to this folder.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace --out if it exists.")] = False,
    as_json: options.Json = False,
    tables: options.Tables = False,
) -> None:
    """Make a scenario whose equilibrium is a table of counts, such as UNHCR's."""
    from equilibrium.errors import ScenarioError
    from refugenet.calibration import fitted
    from refugenet.loading import write_scenario
    from refugenet.output.folder import is_workbook

    if out and out.resolve() == counts.resolve():
        raise ScenarioError(f"--out {out} would replace the counts; choose another name")
    if changes.flags and scenario is None:
        raise ScenarioError(f"--{changes.flags[0]} goes with --scenario")
    if report and is_workbook(report):
        raise ScenarioError(f"--report {report}: a report is a folder, and no workbook")
    with (
        options.output(report, str(counts), will_write=["report.html"]) as folder,
        progress("Fitting"),
        options.faults_of(scenario or str(counts)),
    ):
        own = changes.load(scenario) if scenario else None
        found = fitted(
            counts,
            origin,
            year,
            since,
            column,
            own,
            temperature,
            until=until,
            last=last,
            host=host,
            arrivals=arrivals,
            periods=periods,
            unit=unit,
            start=start,
        )
        if out:
            write_scenario(found.scenario, out, overwrite=force)
        if folder:
            _write_report(found, folder)
    if as_json:
        print_json(found.to_dict() | {"written": out and str(out)})
    else:
        _print(found, tables)
        _print_next_step(found, out)


def _write_report(found: Fit, folder: OutputFolder) -> None:
    from equilibrium.schema.entries import Count
    from equilibrium.solvers import solve
    from refugenet.fitting.own_network import people_counted
    from refugenet.fitting.pace import DAYS
    from refugenet.report import write_fit

    result, table = solve(found.scenario), found.counts
    counts = [Count(host=host, klass=klass, count=n) for host, klass, n in table.to_numpy()]
    table = table.assign(fitted=people_counted(result, counts))
    if (time := found.scenario.time) and found.taken.days:
        # The calendar's arrivals are set beside the counts for as many days as those cover.
        table["fitted"] *= found.taken.days / (time.periods * DAYS[time.unit])
    write_fit(folder, table=table, result=result)


def _print(found: Fit, tables: bool) -> None:
    """Print what was taken and left out, the largest counts, and what the fit does not show."""
    from refugenet.fitting.account import IN_BRIEF, OPENING
    from refugenet.views.names import place_names

    about = found.scenario.about or ""
    # A scenario's own text comes before the fit's account, and is no part of the answer.
    lines = (about if tables else about[max(about.rfind(OPENING), 0) :]).splitlines()
    if not tables:
        lines = [IN_BRIEF.get(line, line) for line in lines]
    say(found.scenario.name, "bold")
    for line in filter(None, lines):
        say_prose(line)
    counts = found.counts.head(MOST_COUNTS).dropna(axis=1, how="all")
    counts["count"] = [f"{count:,.0f}" for count in counts["count"]]
    names = place_names(found.scenario)
    counts.insert(0, "name", [names.get(host, host) for host in counts["host"]])
    counts = counts.rename(columns={"name": "host", "host": "id", "count": "people"})
    title = f"The largest of {len(found.counts):,} counts"
    print_table(title, counts, figures_from=len(counts.columns) - 1)
    say()
    if not tables:
        say("Add --tables for the caveats in full.", "dim")


def _print_next_step(found: Fit, out: Path | None) -> None:
    if out is None:
        say("Add --out FILE.toml to keep the scenario.", "dim")
        return
    say(f"Wrote {out}")
    if (cap := f"cap_{found.counts['host'][0]}") in found.scenario.parameters:
        time, when = found.scenario.time, ""
        if time and time.periods > 1:
            period = max(2, time.periods // 4)
            when = f"@{time.date_of(period) or period}"
        say(f"Try: refugenet compare {quote(str(out))} {cap}=0{when} --draws 256", "dim")
