"""Arguments and flags that several commands share, and what they stand for.

The agents' flags, declared once for every command that runs agents.

What `compare` and `sweep` share: flags for events, draws and workers, and the last lines.
"""

from __future__ import annotations

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, Option

from refugenet.cli.console import print_table, say
from refugenet.cli.summary import say_where

if TYPE_CHECKING:
    from equilibrium.results.draws import Draws
    from equilibrium.scenario import Scenario
    from refugenet.output.folder import OutputFolder


SCENARIO_HELP = (
    "A TOML file, a workbook, a folder of CSV tables, a TNTP *_net.tntp file, a Flee folder, "
    "or the name of an example."
)
AGENTS = "Agents"

Source = Annotated[str, Argument(metavar="SCENARIO", help=SCENARIO_HELP, show_default=False)]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Override a parameter. May be repeated."),
]
Out = Annotated[
    Path | None,
    Option(
        metavar="DIR", help="Write the results to this folder, or their tables to an .xlsx file."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Temperature = Annotated[
    float | None, Option(metavar="T", help="The noise of logit choice, in units of payoff.")
]


Seeds = Annotated[
    int,
    Option(
        metavar="N", help="Run on this many seeds, counted up from --seed.", rich_help_panel=AGENTS
    ),
]


def parameters_in(assignments: Iterable[str] | None) -> dict[str, float]:
    """The values in some NAME=VALUE texts."""
    from equilibrium.scenario import ScenarioError
    from equilibrium.scenario.entries import as_parameter

    parameters = {}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        try:
            if not equals:
                raise ValueError("expected NAME=VALUE, as in quota=40")
            parameters[name.strip()] = as_parameter(value)
        except ValueError as error:
            raise ScenarioError(f"cannot set {assignment}: {error}") from None
    return parameters


@contextmanager
def loaded(source: str, assignments: Iterable[str] | None) -> Iterator[Scenario]:
    from refugenet.api import load

    scenario = load(source, **parameters_in(assignments))
    with faults_of(source):
        yield scenario


@contextmanager
def faults_of(source: str) -> Iterator[None]:
    """Name `source` in any fault that the work finds in an entry, such as an undefined cost."""
    from equilibrium.scenario import ScenarioError

    try:
        yield
    except ScenarioError as error:
        raise error.located(lambda problem: source if problem.table else "") from None


def output(
    out: Path | None, *sources: str, will_write: Iterable[str] = ()
) -> AbstractContextManager[OutputFolder | None]:
    """The folder of --out, if any. Enter it before the work, so that a refusal comes early."""
    from equilibrium.scenario import ScenarioError, ScenarioWarning
    from refugenet.output.folder import is_workbook, output_at

    if out is None:
        return nullcontext()
    if (out / "scenario.toml").resolve() in [Path(each).resolve() for each in sources]:
        raise ScenarioError(f"--out {out} would replace the scenario in it; choose another folder")
    if is_workbook(out) and "validation.json" in will_write:
        raise ScenarioError(
            f"--out {out}: this command writes a report, so give it a folder; "
            "solve, simulate, compare and sweep can write a workbook"
        )
    if out.suffix.lower() in (".csv", ".json", ".html", ".toml", ".xls") and not out.is_dir():
        notice = f"{out} will be a folder of several files; for one file, end its name in .xlsx"
        warnings.warn(notice, ScenarioWarning, stacklevel=2)
    return output_at(out, will_write=will_write, inputs=sources)


def checkpoint_in(folder: OutputFolder | None, resume: bool) -> Path | None:
    from equilibrium.scenario import ScenarioError

    if folder is None and resume:
        raise ScenarioError("--resume needs the --out folder of the run that was interrupted")
    return folder.kept("checkpoint.npz", until_published=True) if folder else None


Command = Callable[..., None]


class Flag(NamedTuple):
    kind: Any
    default: Any


def _flag(kind: Any, default: Any, metavar: str, text: str) -> Flag:
    return Flag(
        Annotated[kind, Option(metavar=metavar, help=text, rich_help_panel=AGENTS)], default
    )


_RESUME = Option("--resume", help="Go on from what --out has kept.", rich_help_panel=AGENTS)
FLAGS = {
    "rule": _flag(
        str | None,
        None,
        "best-response|logit",
        "How an agent chooses. By default, logit only if the scenario states a temperature.",
    ),
    "temperature": Flag(Temperature, None),
    "rounds": _flag(int | None, None, "N", "Rounds to run. By default, until the agents settle."),
    "seed": _flag(int, 0, "S", "The same seed and versions give the same result."),
    "gate": _flag(str, "queue", "queue|first-come|lottery", "How a gate gives out places."),
    "update": _flag(
        str, "sequential", "sequential|simultaneous", "Revise one at a time, or all at once."
    ),
    "engine": _flag(str, "auto", "auto|mesa|compiled", "Mesa objects, or arrays for many people."),
    "follow": _flag(int, 0, "N", "Record the plans of this many people, round by round."),
    "resume": Flag(Annotated[bool, _RESUME], False),
}


def with_agent_flags(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Put the flags in place of a command's `**choices`, which gets those that were changed."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command, eval_str=True).parameters.values()
        flags = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=flag.default, annotation=flag.kind
            )
            for name, flag in FLAGS.items()
            if name not in without
        ]
        usual = {flag.name: flag.default for flag in flags}

        @functools.wraps(command)
        def run(**given: Any) -> None:
            command(
                **{name: v for name, v in given.items() if name not in usual or v != usual[name]}
            )

        run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
        return run

    return decorate


Events = Annotated[
    str | None,
    Option(
        metavar="before|after",
        help="Which state to show of a scenario with events. By default compare shows the one "
        "before them, and sweep the one after.",
    ),
]
Count = Annotated[
    int | None,
    Option(
        metavar="N", help="Also solve at N draws of the scenario's ranges, rounded up to 2, 4, 8, …"
    ),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Processes on this machine. By default, one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the Dask scheduler at this address instead.")
]


def drawable(scenario: Scenario, source: str, assigned: Iterable[str]) -> Scenario:
    """The base of draws. Where --set has taken every range of `source`, none is amiss."""
    from refugenet.loading import load
    from refugenet.studies.design import holding, holding_constants

    if not scenario.ranges:
        scenario = holding(scenario, load(source).ranges)
    return holding_constants(scenario, assigned, scenario)


def print_ending(scenario: Scenario, draws: Draws | None, out: Path | None) -> None:
    """The answer comes last, where it stays on the screen."""
    if draws:
        _print_draws(draws)
    if scenario.about:
        say(f"\n{scenario.about}", "dim")
    if draws:
        say()
        for finding in draws.findings:
            say(finding, "bold" if finding == draws.findings[0] else "")
        say("\n".join(draws.caveats), "dim")
    elif scenario.ranges:
        say(f"\nAdd --draws 256 for ranges over {', '.join(scenario.ranges)}.", "dim")
    say()
    say_where(out, "a report and tables")


def _print_draws(draws: Draws) -> None:
    ranges, drivers = (
        table[table["outcome"].isin(draws.leading) & (table["policy"] != draws.base)]
        for table in (draws.ranges, draws.drivers)
    )
    names = {"p50": "median", "change_p5": "change: 5%", "change_p50": "50%", "change_p95": "95%"}
    shown = ranges[["policy", "outcome", *names, "rises", "falls"]].rename(columns=names)
    if draws.labels["welfare"].endswith("surplus"):
        shown, drivers = (t.replace({"outcome": {"welfare": "surplus"}}) for t in (shown, drivers))
    print_table(f"Over {draws.count:,} draws, against {draws.base}", shown)
    if len(draws.assumptions) > 1:
        drivers = drivers.sort_values("share", ascending=False, kind="stable")
        print_table("What drives each change (total Sobol' index)", drivers)
    print_table("Failed draws", draws.failed)
