""" """

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from refugenet.cli import options
from refugenet.cli.console import exit_unless, print_json, print_table, progress, say, tell

if TYPE_CHECKING:
    from refugenet.fitting.calibrate import Calibration
    from refugenet.fitting.fit import Fit
    from refugenet.output.folder import OutputFolder


MOST_COUNTS = 10
COUNTS_HELP = "A UNHCR download, or a table or workbook of origin, host and count."
OUT_HELP = "The scenario to write: a .toml or .xlsx file, or a folder of tables."
COLUMN_HELP = "The columns to add up. In a UNHCR file, by default, all who are displaced abroad."


def fit(
    counts: Annotated[Path, Argument(metavar="COUNTS", help=COUNTS_HELP, show_default=False)],
    out: Annotated[Path | None, Option(metavar="FILE", help=OUT_HELP)] = None,
    origin: Annotated[
        list[str] | None, Option(metavar="SDN,SYR", help="These origins only. By default, all.")
    ] = None,
    year: Annotated[int | None, Option(metavar="YYYY", help="By default, the latest.")] = None,
    since: Annotated[
        int | None, Option(metavar="YYYY", help="Take the rise since this year.")
    ] = None,
    column: Annotated[list[str] | None, Option(metavar="NAME,NAME", help=COLUMN_HELP)] = None,
    scenario: Annotated[
        str | None, Option(metavar="MINE", help="Fit this scenario's own network to the counts.")
    ] = None,
    temperature: options.Temperature = None,
    report: Annotated[
        Path | None, Option(metavar="DIR", help="Write a page about the fit to this folder.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace --out if it exists.")] = False,
    as_json: options.Json = False,
) -> None:
    """Make a scenario whose equilibrium is a table of counts, such as UNHCR's."""
    from equilibrium.errors import ScenarioError
    from refugenet.calibration import fitted
    from refugenet.loading import write_scenario
    from refugenet.output.folder import is_workbook

    if out and out.resolve() == counts.resolve():
        raise ScenarioError(f"--out {out} would replace the counts; choose another name")
    if report and is_workbook(report):
        raise ScenarioError(f"--report {report}: a report is a folder, and no workbook")
    with (
        options.output(report, str(counts), will_write=["report.html"]) as folder,
        progress("Fitting"),
        options.faults_of(scenario or str(counts)),
    ):
        found = fitted(counts, origin, year, since, column, scenario, temperature)
        if out:
            write_scenario(found.scenario, out, overwrite=force)
        if folder:
            _write_report(found, folder)
    if as_json:
        print_json(found.to_dict() | {"written": out and str(out)})
    else:
        _print(found)
        _print_next_step(found, out)


def _write_report(found: Fit, folder: OutputFolder) -> None:
    from equilibrium.scenario.entries import Count
    from equilibrium.solvers import solve
    from refugenet.fitting.fit import people_counted
    from refugenet.report import write_fit

    result, table = solve(found.scenario), found.counts
    counts = [Count(host=host, klass=klass, count=n) for host, klass, n in table.to_numpy()]
    write_fit(folder, table=table.assign(fitted=people_counted(result, counts)), result=result)


def _print(found: Fit) -> None:
    say(found.scenario.name, "bold")
    for line in (found.scenario.about or "").splitlines():
        say(line)
    counts = found.counts.head(MOST_COUNTS).dropna(axis=1, how="all")
    counts["count"] = counts["count"].round().astype(int)
    print_table(f"The largest of {len(found.counts):,} counts", counts)


def _print_next_step(found: Fit, out: Path | None) -> None:
    if out is None:
        say("\nAdd --out FILE.toml to keep the scenario.", "dim")
        return
    say(f"\nWrote {out}")
    if (cap := f"cap_{found.counts['host'][0]}") in found.scenario.parameters:
        say(f"Try: refugenet compare {shlex.quote(str(out))} {cap}=0 --draws 256", "dim")


SOURCE_HELP = "A Flee folder; or, with --observed and --fit, any scenario."
OBSERVED_HELP = "Your own counts: a table with the columns day (or date), camp and observed."


def calibrate(
    source: Annotated[str, Argument(metavar="FOLDER", help=SOURCE_HELP, show_default=False)],
    train: Annotated[float, Option(metavar="SHARE", help="The share of days to fit on.")] = 0.7,
    observed: Annotated[Path | None, Option(metavar="FILE", help=OBSERVED_HELP)] = None,
    fit: Annotated[
        list[str] | None, Option(metavar="NAME,NAME", help="The parameters to fit to --observed.")
    ] = None,
    temperature: options.Temperature = None,
    assignments: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit to observed camp counts, and score the forecast on the days held back."""
    from equilibrium.errors import ScenarioError
    from refugenet import calibration
    from refugenet.fitting.calibrate import FILES
    from refugenet.output.folder import is_workbook

    if out and is_workbook(out):
        raise ScenarioError(f"--out {out}: the fitted scenario and its report need a folder")
    inputs = [source, *([str(observed)] if observed else [])]
    with options.output(out, *inputs, will_write=FILES) as folder:
        with progress("Fitting") as report, options.faults_of(source):
            found = calibration.calibrate(
                source,
                train=train,
                observed=observed,
                fit=",".join(fit or ()),
                parameters=options.parameters_in(assignments),
                temperature=temperature,
                progress=report,
            )
        if folder:
            found.write(folder)
    for note in found.notes:
        tell(f"warning: {note}", "yellow")
    if as_json:
        print_json(found.to_dict())
    else:
        _print_calibrate(found)
        _print_next_step_calibrate(out, temperature, found.scenario.temperature)
    exit_unless(found.converged)


def _print_calibrate(found: Calibration) -> None:
    import pandas as pd

    days = found.camps["day"]
    tested = f", and tested up to day {days.max()}" if days.max() > found.split else ""
    say(f"{found.scenario.name}: trained on days {days.min()} to {found.split}{tested}", "bold")
    parameters = [
        (name, each.value, each.low, each.high, "yes" if each.pinned else "no")
        for name, each in found.estimates.items()
    ]
    columns = ["parameter", "value", "as good from", "to", "pinned down"]
    print_table("Fitted parameters", pd.DataFrame(parameters, columns=columns))
    errors = {"fitted": found.errors, "fitted without capacities": found.without_capacities}
    errors |= {f"baseline: {name}": {"test": error} for name, error in found.baselines.items()}
    rows = [
        (name, *(_error(each.get(part)) for part in ("train", "test")))
        for name, each in errors.items()
        if each
    ]
    title = "Error: Σ |predicted − observed| / Σ observed, with each day scaled to its total"
    print_table(title, pd.DataFrame(rows, columns=["forecast", "train", "test"]))
    say()
    for finding in found.findings:
        say(finding)


def _error(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"


def _print_next_step_calibrate(
    out: Path | None, temperature: float | None, its_own: float | None
) -> None:
    if out is None:
        say("Add --out DIR to keep the fitted scenario, the predictions and a report.", "dim")
        return
    scenario = shlex.quote(str(out / "scenario.toml"))
    flags = f" --rule logit --temperature {temperature:g}" if temperature else ""
    flags = " --temperature 0" if temperature == 0 and its_own else flags
    rule = "logit" if (its_own if temperature is None else temperature) else "best-response"
    say(f"The fitted scenario is for {rule} agents: refugenet validate {scenario}{flags}")
