from typing import Annotated

from typer import Option

from refugenet.cli import options
from refugenet.cli.console import exit_unless, print_json, progress
from refugenet.cli.summary import print_result


def solve(
    source: options.Source,
    method: Annotated[
        str, Option(metavar="auto|euler", help="euler is the paper's own method, and slow.")
    ] = "auto",
    tol: Annotated[
        float | None, Option(help="The gap to reach: 1e-10 by default, and 1e-6 for euler.")
    ] = None,
    temperature: options.Temperature = None,
    system_optimum: Annotated[
        bool, Option("--system-optimum", help="Maximise total payoff, and give the charges for it.")
    ] = False,
    max_iterations: Annotated[
        int | None, Option(metavar="N", help="Stop after this many, with the best so far.")
    ] = None,
    assignments: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compute the equilibrium."""
    from refugenet import api
    from refugenet.output.storage import RESULT_FILES

    with (
        options.loaded(source, assignments) as scenario,
        options.output(out, source, will_write=RESULT_FILES) as folder,
    ):
        with progress("Solving") as report:
            result = api.solve(
                scenario,
                method=method,
                tol=tol,
                temperature=temperature,
                system_optimum=system_optimum,
                max_iterations=max_iterations,
                progress=report,
            )
        if folder:
            result.write(folder)
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result)
    exit_unless(result.converged)
