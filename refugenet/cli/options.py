"""The arguments and flags that most commands share: the scenario, and what to write and print."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from equilibrium.scenario import Scenario
    from refugenet.cli.changes import ScenarioChanges
    from refugenet.output.folder import OutputFolder


SCENARIO_HELP = (
    "A TOML file, a workbook, a folder of CSV tables, a TNTP *_net.tntp file, a Flee folder, "
    "or the name of an example."
)

Source = Annotated[str, Argument(metavar="SCENARIO", help=SCENARIO_HELP, show_default=False)]
Out = Annotated[
    Path | None,
    Option(
        metavar="DIR", help="Write the results to this folder, or their tables to an .xlsx file."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Tables = Annotated[bool, Option("--tables", help="Print every table, and not only the answer.")]
Temperature = Annotated[
    float | None, Option(metavar="T", help="The noise of logit choice, in units of payoff.")
]


@contextmanager
def loaded(source: str, changes: ScenarioChanges) -> Iterator[Scenario]:
    """Load the scenario with its changes, and name its source in any fault found in it later."""
    scenario = changes.load(source)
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
    """Open the folder of --out, if any. Enter it before the work, so that a refusal comes early."""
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
