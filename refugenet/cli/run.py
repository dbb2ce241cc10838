"""The commands that compute one scenario: `solve`, `simulate`, and `run`, which does both."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from refugenet.cli import brief, options
from refugenet.cli.agent_options import checkpoint_in, with_agent_flags
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.compile import helped
from refugenet.cli.console import (
    exit_unless,
    print_json,
    print_table,
    progress,
    say,
    say_prose,
    say_verdict,
)
from refugenet.cli.summary import (
    closed_in_words,
    headline,
    kind_of,
    limited,
    mention_events,
    print_bands,
    print_charges,
    print_counts,
    print_outcomes,
    print_reactions,
    print_result,
    say_reactions,
    tidy,
    with_open_prices,
)

if TYPE_CHECKING:
    from equilibrium.results.comparison import Comparison
    from equilibrium.scenario import Result
    from refugenet.output.folder import OutputFolder
    from validation.verdict import Validation


MOST_ROWS = 12
LONG_HISTORY = 200_000
"""From this many rows of history, `run` writes its files on two cores."""
OWN_FILES = ("validation.json", "report.html")


@with_agent_flags()
def run(
    source: options.Source,
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
    **choices: Any,
) -> None:
    """The main job: solve, simulate, validate one against the other, and write a report."""
    from refugenet import api
    from refugenet.output.storage import RESULT_FILES

    with (
        options.loaded(source, changes) as scenario,
        options.output(out, source, will_write=(*RESULT_FILES, *OWN_FILES)) as folder,
        helped("validate", scenario, choices),
        progress("Running") as report,
    ):
        verdict = api.validate(
            scenario,
            checkpoint=checkpoint_in(folder, "resume" in choices),
            progress=report,
            **choices,
        )
        if folder:
            report("drawing the figures and the report")
            _write(verdict, folder)
    if as_json:
        results = {"equilibrium": verdict.equilibria[-1], "simulation": verdict.runs[0]}
        print_json(verdict.to_dict() | {key: each.to_dict() for key, each in results.items()})
    else:
        _print(verdict, tables)
        brief.say_where(out, "figures and a report", tables=tables)
    exit_unless(verdict.passed)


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
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
) -> None:
    """Compute the equilibrium."""
    from refugenet import api
    from refugenet.output.storage import RESULT_FILES

    with (
        options.loaded(source, changes) as scenario,
        options.output(out, source, will_write=RESULT_FILES) as folder,
    ):
        with helped("solve", scenario, {"temperature": temperature}), progress("Solving") as report:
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
        _print_alone(result, out, tables)
    exit_unless(result.converged)


@with_agent_flags()
def simulate(
    source: options.Source,
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
    **choices: Any,
) -> None:
    """Let agents choose routes, round after round."""
    from refugenet import api
    from refugenet.output.storage import RESULT_FILES

    with (
        options.loaded(source, changes) as scenario,
        options.output(out, source, will_write=RESULT_FILES) as folder,
    ):
        with helped("simulate", scenario, choices), progress("Simulating") as report:
            result = api.simulate(
                scenario,
                checkpoint=checkpoint_in(folder, "resume" in choices),
                progress=report,
                **choices,
            )
        if folder:
            result.write(folder)
    if as_json:
        print_json(result.to_dict())
    else:
        _print_alone(result, out, tables)


def _write(verdict: Validation, folder: OutputFolder) -> None:
    from refugenet.output.alongside import alongside
    from refugenet.output.storage import save_result
    from refugenet.report.run import write_maps, write_run

    def all_but_the_page() -> None:
        save_result(verdict.runs[0], folder)
        folder.write_json("equilibrium.json", verdict.equilibria[-1].to_dict())
        folder.write_json("validation.json", verdict.to_dict())
        write_maps(verdict, folder)

    rows = sum(len(table) for table in verdict.runs[0].history or () if table is not None)
    with alongside(all_but_the_page, is_long=rows >= LONG_HISTORY):
        write_run(verdict, folder, maps=False)


def _print_answer(result: Result) -> None:
    from refugenet.views.finding import finding_of

    found = finding_of(result)
    if not result.converged:
        say_prose(headline(result), "bold red")
    brief.say_answer([*found.sentences, *found.details])
    say_reactions(result)
    brief.say_notes(found.caveats)
    brief.print_people(result, found)


def _print_alone(result: Result, out: Path | None, tables: bool) -> None:
    """Print an equilibrium or a run of agents, with nothing to hold it to."""
    _print_answer(result)
    mention_events([result])
    if tables:
        print_result(result)
    else:
        print_charges(result)
        _say_error({kind_of(result): result})
    brief.say_where(out, "CSV files", tables=tables)


def _say_error(results: dict[str, Result]) -> None:
    from refugenet.views.observed import error_sentence

    if against_counts := error_sentence(results):
        say_prose(f"\n{against_counts}")


def _print(verdict: Validation, tables: bool) -> None:
    from refugenet.views.accuracy import largest_error
    from refugenet.views.formatting import people

    results = {"equilibrium": verdict.equilibria[-1], "agents": verdict.runs[0]}
    _print_answer(results["equilibrium"])
    if tables:
        _print_tables(verdict, results)
    else:
        _say_error(results)
    say()
    # There is no distance where the run's own tables contradict each other.
    if (error := largest_error(verdict)) is not None:
        off = f"{people(error)} {'person' if people(error) == '1' else 'people'}"
        how = "match it" if error < 0.05 else f"are off by up to {off}"
        say_prose(
            "That is the equilibrium, where nobody gains by choosing again. Agents who choose for "
            f"themselves {how} on links and at places."
        )
    say_verdict(verdict)
    for check in verdict.failures[1:] if tables else ():
        say(f"  {check}", "red")


def _print_tables(verdict: Validation, results: dict[str, Result]) -> None:
    from equilibrium.results.arrays import determined
    from equilibrium.results.comparison import compare

    say(f"\n{verdict.scenario.name}", "bold")
    both = compare(results)
    # Where journeys can chain, two equilibria with the same flows differ in how many move.
    is_known = verdict.scenario.time is None and determined(results["equilibrium"]).movers
    say(headline(results["equilibrium"]))
    say(headline(results["agents"], with_movers=is_known))
    if verdict.scenario.time:
        when = "date" if verdict.scenario.time.start else "period"
        print_table("Entries to links", both.links.groupby(when)[[*results]].sum().reset_index())
    else:
        _print_flows(both)
        gates = with_open_prices(both)
        gates = gates[gates["id"].isin(limited(verdict.runs[0].gates)["id"])]
        print_table("Gates", closed_in_words(gates), MOST_ROWS)
    print_outcomes(results)
    print_counts(results)
    print_reactions(results)
    print_bands({"equilibrium": results["equilibrium"]})


def _print_flows(both: Comparison) -> None:
    if both.results["agents"].scenario.routes:
        title, flows = "route", tidy(both.flows[both.flows["origin"] != both.flows["destination"]])
    else:
        # Routes that share links can trade people freely, so only link flows are comparable.
        title, flows = "link", both.links
    busiest = flows.sort_values("equilibrium", ascending=False, kind="stable")
    print_table(f"People on each {title}", busiest, MOST_ROWS)
