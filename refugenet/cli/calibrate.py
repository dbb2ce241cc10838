"""The command `calibrate`, which fits parameters to counts over time and scores the forecast."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from refugenet.cli import brief, options
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.console import exit_unless, print_json, print_table, progress, say, tell
from refugenet.shell import quote

if TYPE_CHECKING:
    from refugenet.fitting.calibration import Calibration


SOURCE_HELP = "A scenario, with --fit; or a Flee folder."
OBSERVED_HELP = (
    "Counts of locations, links or outcomes: a table with the columns day (or date, or period), "
    "id and observed. By default, those that the scenario's outcomes have."
)
ERROR_MEANS = "An error is the share of the counts that is missed, and a baseline is a naive rule."
TRAIN_HELP = "The share of days, or of periods, to fit on."


def calibrate(
    source: Annotated[str, Argument(metavar="SCENARIO", help=SOURCE_HELP, show_default=False)],
    train: Annotated[float, Option(metavar="SHARE", help=TRAIN_HELP)] = 0.7,
    observed: Annotated[Path | None, Option(metavar="FILE", help=OBSERVED_HELP)] = None,
    fit: Annotated[
        list[str] | None, Option(metavar="NAME,NAME", help="The parameters to fit.")
    ] = None,
    temperature: options.Temperature = None,
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
) -> None:
    """Fit parameters to observed counts, and score the forecast on those held back."""
    from equilibrium.errors import ScenarioError
    from refugenet import calibration
    from refugenet.fitting.calibration import FILES
    from refugenet.output.folder import is_workbook

    if out and is_workbook(out):
        raise ScenarioError(f"--out {out}: the fitted scenario and its report need a folder")
    inputs = [source, *([str(observed)] if observed else [])]
    with options.output(out, *inputs, will_write=FILES) as folder:
        with progress("Fitting") as report, options.faults_of(source):
            found = calibration.calibrate(
                source if changes.only_parameters else changes.load(source),
                train=train,
                observed=observed,
                fit=",".join(fit or ()),
                parameters=changes.parameters,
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
        _print(found, tables)
        _print_next_step(out, temperature, found.scenario.logit_temperature)
    exit_unless(found.converged)


def _print(found: Calibration, tables: bool) -> None:
    import pandas as pd

    from refugenet.fitting.calibration import described

    brief.say_answer(found.findings)
    # Capacities are often the largest count observed, which flatters the fit.
    if (error := (found.without_capacities or {}).get("test")) is not None:
        say(f"Fitted without capacities, its error is {_error(error)}.")
    brief.say_notes([f"{found.scenario.name}: {_trained_on(found)}. {ERROR_MEANS}"])
    parameters = [
        (
            described(found.scenario, name),
            each.value,
            each.low,
            each.high,
            "yes" if each.pinned else "no",
        )
        for name, each in found.estimates.items()
    ]
    columns = ["parameter", "value", "as good from", "to", "pinned down"]
    print_table("Fitted parameters", pd.DataFrame(parameters, columns=columns))
    if tables:
        _print_errors(found)
    _explain_baselines(found, tables)
    say()
    if not tables:
        say("Add --tables for the errors of the fit and of each baseline.", "dim")


def _print_errors(found: Calibration) -> None:
    import pandas as pd

    errors = {"fitted": found.errors, "fitted without capacities": found.without_capacities}
    errors |= {f"baseline: {name}": {"test": error} for name, error in found.baselines.items()}
    rows = [
        (name, *(_error(each.get(part)) for part in ("train", "test")))
        for name, each in errors.items()
        if each
    ]
    if found.outcomes is not None:
        rows = [row for row in rows if row[1:] != (_error(None),) * 2]
    scaling = "each day scaled to its total" if found.outcomes is None else "no rescaling"
    title = f"Error: Σ |predicted − observed| / Σ observed, with {scaling}"
    print_table(title, pd.DataFrame(rows, columns=["forecast", "train", "test"]))


def _explain_baselines(found: Calibration, tables: bool) -> None:
    """Say what each naive rule is, if the verdict or the table names it."""
    from refugenet.fitting.calibration import NAIVE_RULES

    for name, error in found.baselines.items():
        is_named = tables or f"{name} (" in found.findings[0]
        if found.outcomes is not None and error is not None and is_named:
            say(f"{name}: {NAIVE_RULES[name]}", "dim")


def _trained_on(found: Calibration) -> str:
    from refugenet.fitting.calibration import count_table, time_unit
    from refugenet.views.formatting import counted

    table, unit = count_table(found), time_unit(found)
    first, last = table["time"].min(), table["time"].max()
    if found.outcomes is not None and first == last:
        return f"fitted to {counted(len(table), 'count')}"
    tested = f", and tested up to {unit} {last}" if last > found.split else ""
    return f"trained on {unit}s {first} to {found.split}{tested}"


def _error(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"


def _print_next_step(out: Path | None, temperature: float | None, stated: float | None) -> None:
    """Suggest a command that validates the fitted scenario at the temperature of the fit."""
    if out is None:
        say("Add --out DIR to keep the fitted scenario, the predictions and a report.", "dim")
        return
    scenario = quote(str(out / "scenario.toml"))
    flags = f" --rule logit --temperature {temperature:g}" if temperature else ""
    flags = " --temperature 0" if temperature == 0 and stated else flags
    rule = "logit" if (stated if temperature is None else temperature) else "best-response"
    say(f"The fitted scenario is for {rule} agents: refugenet validate {scenario}{flags}")
