"""The command `validate`, which checks a scenario, a stored result, or the whole suite."""

from __future__ import annotations

from contextlib import nullcontext
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from refugenet.cli import options
from refugenet.cli.agent_options import Seeds, checkpoint_in, with_agent_flags
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.console import (
    exit_unless,
    print_json,
    print_table,
    progress,
    say,
    say_prose,
    say_verdict,
)

if TYPE_CHECKING:
    from validation import Check, Suite, Validation

FILES = ("validation.json", "report.html")
FAILURES_IN_BRIEF = 5
SUITE_FOLDER = Path("out", "suite")

Source = Annotated[
    str | None,
    Argument(
        metavar="[SCENARIO]",
        help=f"{options.SCENARIO_HELP} Without one, the whole suite runs for a few minutes, and "
        f"writes its report to --out, or else to {SUITE_FOLDER}.",
        show_default=False,
    ),
]
Stored = Annotated[
    Path | None,
    Option("--result", metavar="PATH", help="Check a stored result.json, or its folder, instead."),
]


@with_agent_flags(without=("follow",))
def validate(
    source: Source = None,
    seeds: Seeds = 1,
    stored: Stored = None,
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
    **choices: Any,
) -> None:
    """Hold the agents to the equilibrium, and the equilibrium to a certificate."""
    verdict: Validation | Suite
    if stored is not None:
        _refuse([*choices, *(["seeds"] if seeds != 1 else [])], "a stored result")
        verdict = _of_stored(stored, source, changes, out)
    elif source is None:
        seed = choices.pop("seed", 0)
        _refuse([*choices, *changes.flags], "the suite; name a scenario")
        out = out or SUITE_FOLDER
        verdict = _of_suite(seed, seeds, out)
    else:
        verdict = _of_scenario(source, changes, out, seeds=seeds, **choices)
    if as_json:
        print_json(verdict.to_dict())
    else:
        _print(verdict, tables)
        if out:
            say(f"Report: {out / 'report.html'}")
    exit_unless(verdict.passed)


def _refuse(flags: list[str], subject: str) -> None:
    """Refuse flags that would have no effect on `subject`, so that none is silently ignored."""
    from equilibrium.errors import ScenarioError

    if flags:
        raise ScenarioError(f"--{flags[0]} does not apply to {subject}")


def _of_scenario(
    source: str, changes: ScenarioChanges, out: Path | None, **choices: Any
) -> Validation:
    from refugenet import api

    with (
        options.loaded(source, changes) as scenario,
        options.output(out, source, will_write=FILES) as folder,
        progress("Validating") as report,
    ):
        checkpoint = checkpoint_in(folder, "resume" in choices)
        verdict = api.validate(scenario, checkpoint=checkpoint, progress=report, **choices)
        if folder:
            report("drawing the figures and the report")
            verdict.write(folder)
    return verdict


def _of_stored(
    path: Path, source: str | None, changes: ScenarioChanges, out: Path | None
) -> Validation:
    """Certify a stored equilibrium, or hold a stored run of agents to the equilibrium."""
    import validation
    from equilibrium.errors import ScenarioError
    from refugenet.output import storage
    from refugenet.output.folder import OutputFolder

    if source is None:
        _refuse(changes.flags, "a stored result; name its scenario too")
    scenario = None if source is None else changes.load(source)
    result = storage.read_result(path, scenario)
    home = path if path.is_dir() else path.parent
    if result.parameters not in [stage.scenario.parameters for stage in result.scenario.stages]:
        raise ScenarioError(f"{path}: its parameters are not the scenario's: {result.parameters}")
    # `out` may be the result's own folder, whose files then stay.
    inputs = [*home.iterdir(), *([Path(source)] if source else [])]
    with OutputFolder(out, will_write=FILES, inputs=inputs) if out else nullcontext() as folder:
        is_run = result.rounds is not None
        verdict = validation.judge([result]) if is_run else validation.certify(result)
        if folder:
            verdict.write(folder)
    return verdict


def _of_suite(seed: int, seeds: int, out: Path) -> Suite:
    import validation
    from refugenet import api, report
    from refugenet.examples import example_paths
    from refugenet.output.folder import OutputFolder

    with OutputFolder(out, will_write=FILES) as folder, progress("Suite") as say_progress:
        examples = {name: api.load(path) for name, path in example_paths().items()}
        suite = validation.run_suite(examples, seed=seed, seeds=seeds, progress=say_progress)
        say_progress("drawing the figures and the report")
        folder.write_json("validation.json", suite.to_dict())
        report.write_suite(suite, folder)
    return suite


def _print(verdict: Validation | Suite, tables: bool) -> None:
    from validation import Validation

    say_verdict(verdict)
    if not isinstance(verdict, Validation):
        _print_claims(verdict, tables)
    else:
        if tables:
            _print_checks(verdict)
        else:
            _say_what_was_checked(verdict)
        _print_stretches(verdict)
    if not tables:
        say("\nAdd --tables for every check.", "dim")


def _say_what_was_checked(verdict: Validation) -> None:
    # The verdict has told of the first failure.
    for check in verdict.failures[1:FAILURES_IN_BRIEF]:
        _say_outcome(False, check)
    if verdict.runs and verdict.equilibria:
        held = "agents who choose for themselves to the equilibrium"
    elif verdict.runs:
        held = "the agents' tables to each other"
    else:
        held = "the result to the conditions of an equilibrium"
    meaning = ", where nobody gains by choosing again" if verdict.equilibria else ""
    say_prose(f"{verdict.scenario.name}: the checks hold {held}{meaning}.", "dim")


def _print_claims(suite: Suite, tables: bool) -> None:
    say()
    for claim in suite.claims:
        _say_outcome(claim.passed, claim.title, "bold" if tables else "")
        if tables or not claim.passed:
            say(f"       {claim.finding}")
            for check in claim.checks:
                if not check.passed:
                    say(f"       {check}", "red")


def _print_checks(verdict: Validation) -> None:
    """Print each check, except that an equilibrium's certificate takes one line if it passes."""
    say(f"\n{verdict.scenario.name}", "bold")
    for subject, group in groupby(verdict.checks, key=_subject):
        checks = list(group)
        if subject.startswith("equilibrium") and all(check.passed for check in checks):
            _say_outcome(True, f"{subject}: all {len(checks)} checks of the certificate")
            continue
        for check in checks:
            if check.passed or check.failed:
                _say_outcome(check.passed, check)
            else:
                say(f"away   {check}", "yellow")


def _subject(check: Check) -> str:
    return check.name.partition(":")[0]


def _say_outcome(passed: bool, text: object, style: str = "") -> None:
    say(f"{'ok    ' if passed else 'FAILED'} {text}", style if passed else f"{style} red")


def _print_stretches(verdict: Validation) -> None:
    import pandas as pd

    rows = verdict.stretches
    never = "never" if all(run.history is not None for run in verdict.runs) else "not stored"
    columns = {
        "seed": rows["seed"],
        "from round": rows["first_round"],
        "rounds taken": [never if pd.isna(n) else f"{n:,.0f}" for n in rows["rounds_taken"]],
        "people off": rows["distance"],
        "% of movers": 100 * rows["share_of_movers"],
        "payoff lost": rows["welfare_lost"],
    }
    print_table("The agents against the equilibrium", pd.DataFrame(columns))
