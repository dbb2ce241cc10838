"""The command `sweep`, which solves and simulates over a grid of parameter values."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from refugenet.cli import brief, options, study_options
from refugenet.cli.agent_options import Seeds, with_agent_flags
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.console import (
    exit_unless,
    print_json,
    print_table,
    progress,
    say_prose,
    say_verdict,
)

if TYPE_CHECKING:
    import pandas as pd

    from refugenet.studies.sweep import Sweep

MOST_POLICIES = 50
POLICIES_IN_BRIEF = 15
MEASURES_IN_BRIEF = 3
MOVERS, STRANDED = "People who move", "People stranded"

Vary = Annotated[
    list[str],
    Option(
        metavar="NAME=START:STOP:STEP",
        help="A parameter and its values, STOP included; or NAME=A,B,C. Repeat it for a grid.",
        show_default=False,
    ),
]


@with_agent_flags(without=("follow",))
def sweep(
    source: options.Source,
    vary: Vary,
    seeds: Seeds = 1,
    events: study_options.Events = None,
    draws: study_options.DrawCount = None,
    workers: study_options.Workers = None,
    scheduler: study_options.Scheduler = None,
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
    **choices: Any,
) -> None:
    """Solve and simulate over a range of policies and seeds, in parallel."""
    from equilibrium.scenario import ScenarioError
    from equilibrium.schema.fields import parameters_set
    from refugenet.studies import sweep as sweeps
    from refugenet.studies.sweep import FILES

    values = values_in(vary)
    if choices.pop("resume", False) and out is None:  # Runs in --out are always reused.
        raise ScenarioError("--resume needs the --out folder of the sweep that was interrupted")
    with (
        options.loaded(source, changes) as scenario,
        options.output(out, source, will_write=FILES) as folder,
        progress("Sweeping") as report,
    ):
        if draws:
            scenario = study_options.base_of_draws(scenario, source, parameters_set(scenario))
        result = sweeps.sweep(
            scenario,
            values,
            seeds=seeds,
            events=events,
            draws=draws,
            workers=workers,
            scheduler=scheduler,
            keep=folder.kept("sweep") if folder else None,
            progress=report,
            **choices,
        )
        if folder:
            report("drawing the figures and the report")
            result.write(folder)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result, tables)
        study_options.print_ending(result.scenario, result.draws, out, tables)
    exit_unless(result.failures.empty and (result.draws is None or result.draws.failed.empty))


def values_in(flags: Iterable[str]) -> dict[str, Iterable[float]]:
    """Parse the --vary flags into the values of each parameter."""
    from equilibrium.scenario import ScenarioError

    values: dict[str, Iterable[float]] = {}
    for flag in flags:
        name, _, text = flag.partition("=")
        try:
            if name.strip() in values:
                raise ValueError("that parameter is varied already")
            values[name.strip()] = _values(text)
        except ValueError as error:
            raise ScenarioError(f"--vary {flag}: {error}") from None
    return values


def _values(text: str) -> Iterable[float]:
    from equilibrium.schema.entries import as_number, as_parameter

    if not text or text.count(":") not in (0, 2):
        raise ValueError("expected NAME=START:STOP:STEP, as in quota=0:100:25, or NAME=A,B,C")
    if ":" not in text:
        return [as_parameter(each) for each in _listed(text)]
    # The steps are taken in decimals, so that 0:0.3:0.1 ends at 0.3 exactly.
    start, stop, step = (Decimal(repr(as_number(each))) for each in text.split(":"))
    if not step or (stop - start) / step < 0:
        raise ValueError("STEP must lead from START toward STOP")
    return (float(start + i * step) for i in range(int((stop - start) / step) + 1))


def _listed(text: str) -> list[str]:
    """Split values at commas, and refuse commas that seem to group digits, as in 1,500,2,500."""
    values = text.split(",")
    grouped = re.findall(r" *[1-9]\d{0,2}(?:,\d{3}(?![\d.]))+|[^,]+", text)
    could_be_grouped = all(values) and 1 < len(grouped) < len(values)
    is_spaced_so = len(grouped) == text.count(", ") + 1
    rises_only_so = _rising(grouped) and not _rising(values)
    if re.search(r"\d,0\d", text) or (could_be_grouped and (is_spaced_so or rises_only_so)):
        raise ValueError(
            "a comma parts the values, so write each without one, as in quota=10000,20000; "
            "if they are meant as they stand, put a space after every comma"
        )
    return values


def _rising(numbers: list[str]) -> bool:
    try:
        return all(a < b for a, b in pairwise(float(each.replace(",", "")) for each in numbers))
    except ValueError:
        return False


def _print(result: Sweep, tables: bool) -> None:
    from refugenet.studies.sweep_sentences import sweep_sentences
    from refugenet.studies.sweep_verdict import furthest_run

    brief.say_answer(sweep_sentences(result))
    if result.draws:
        for finding in result.draws.findings[: None if tables else MEASURES_IN_BRIEF]:
            say_prose(finding)
        brief.say_notes([] if tables else result.draws.caveats[:1])
    brief.say_notes(result.remarks)
    measures = _measures(result)
    if tables:
        for title, table in measures.items():
            print_table(title, table.reset_index(), MOST_POLICIES)
    else:
        _print_in_brief(result, measures)
    if (furthest := furthest_run(result)) and furthest.validation:
        say_prose(
            f"\nThe agents' run that is furthest from its equilibrium is {furthest.job.name}."
        )
        say_verdict(furthest.validation)
    failures = result.failures.astype({"seed": "string"}).fillna({"seed": ""})
    print_table("Failed runs", failures, MOST_POLICIES if tables else MEASURES_IN_BRIEF)


def _print_in_brief(result: Sweep, measures: dict[str, pd.DataFrame]) -> None:
    """Print the equilibrium's first measures, under policies from all over the grid."""
    import numpy as np
    import pandas as pd

    from refugenet.views.formatting import exact, number
    from refugenet.views.names import parameter_name

    solved = {
        title: rows["equilibrium"] for title, rows in measures.items() if "equilibrium" in rows
    }
    table = pd.DataFrame(dict(list(solved.items())[:MEASURES_IN_BRIEF])).dropna(how="all")
    if table.empty:
        return
    title = "Under each policy"
    if len(table) > POLICIES_IN_BRIEF:
        title = f"Under {POLICIES_IN_BRIEF} of the {len(table):,} policies"
        table = table.iloc[np.linspace(0, len(table) - 1, POLICIES_IN_BRIEF).round().astype(int)]
    for name, cells in table.items():
        if cells.dtype.kind == "f":
            table[name] = cells.round(0 if name in (MOVERS, STRANDED) else 6).add(0.0).map(number)
    settings = table.index.to_frame().map(exact)
    settings.columns = [parameter_name(result.scenario, name) for name in result.varied]
    print_table(title, pd.concat([settings, table], axis=1), figures_from=0)


def _measures(result: Sweep) -> dict[str, pd.DataFrame]:
    """Tabulate the equilibrium beside the agents for each main measure, by its title."""
    import pandas as pd

    from equilibrium.results.overall import is_asked, when_in_words

    tables = {}
    time, outcomes = result.scenario.time, result.scenario.outcomes
    own = {("outcome", each.id): each.label or each.id for each in outcomes}
    titles = {key: title for key, title in own.items() if is_asked(key[1])}
    titles |= {("movers", ""): MOVERS} | own
    dated = {("outcome", each.id) for each in outcomes if each.when}
    if result.scenario.time:
        titles["waiting", ""] = f"Person-{result.scenario.time.unit}s of waiting"
        titles["stranded", ""] = STRANDED
    for (measure, name), title in titles.items():
        rows = result.table[result.table["measure"].eq(measure) & result.table["id"].eq(name)]
        if (measure, name) in dated:
            rows = rows.fillna({"value": float("inf")})  # Never is later than any date.
        solved, agents = (
            rows[rows["source"] == source].groupby(list(result.varied))["value"]
            for source in ("equilibrium", "agents")
        )
        columns = {
            "equilibrium": solved.mean(),
            "agents, lowest": agents.min(),
            "agents, highest": agents.max(),
        }
        table = pd.DataFrame(columns)
        if time and (measure, name) in dated:
            table = table.dropna(axis=1, how="all")
            table = table.map(partial(when_in_words, time), na_action="ignore").fillna("")
        tables[title] = table
    return tables
