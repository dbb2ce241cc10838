from __future__ import annotations

from collections.abc import Iterable
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated

from typer import Option

from refugenet.cli import options
from refugenet.cli.console import exit_unless, print_json, print_table, progress, say

if TYPE_CHECKING:
    from refugenet.studies.sweeps import Sweep

MOST_POLICIES = 50

Vary = Annotated[
    list[str],
    Option(
        metavar="NAME=START:STOP:STEP",
        help="A parameter and its values, STOP included; or NAME=A,B,C. Repeat it for a grid.",
        show_default=False,
    ),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Processes on this machine. By default, one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use the Dask scheduler at this address instead.")
]
Resume = Annotated[bool, Option("--resume", help="Not needed: runs in --out are always reused.")]


def sweep(
    source: options.Source,
    vary: Vary,
    seeds: options.Seeds = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    rule: options.Rule = "best-response",
    temperature: options.Temperature = None,
    rounds: options.Rounds = None,
    seed: options.Seed = 0,
    gate: options.GatePolicy = "queue",
    update: options.Update = "sequential",
    engine: options.Engine = "auto",
    resume: Resume = False,
    assignments: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Solve and simulate over a range of policies and seeds, in parallel."""
    from equilibrium.scenario import ScenarioError
    from refugenet.studies import sweeps
    from refugenet.studies.sweeps.outcomes import FILES

    values = values_in(vary)
    if resume and out is None:
        raise ScenarioError("--resume needs the --out folder of the sweep that was interrupted")
    with (
        options.loaded(source, assignments) as scenario,
        options.output(out, source, will_write=FILES) as folder,
        progress("Sweeping") as report,
    ):
        result = sweeps.sweep(
            scenario,
            values,
            seeds=seeds,
            workers=workers,
            scheduler=scheduler,
            keep=folder.kept("sweep") if folder else None,
            progress=report,
            rule=rule,
            temperature=temperature,
            rounds=rounds,
            seed=seed,
            gate=gate,
            update=update,
            engine=engine,
        )
        if folder:
            report("drawing the figures and the report")
            result.write(folder)
    if as_json:
        print_json(result.to_dict())
    else:
        _print(result)
        say(
            f"\nReport: {out / 'report.html'}" if out else "\nAdd --out DIR for a plot and a table."
        )
    exit_unless(result.failures.empty)


def values_in(flags: Iterable[str]) -> dict[str, Iterable[float]]:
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
    from equilibrium.scenario.entries import as_number

    if not text or text.count(":") not in (0, 2):
        raise ValueError("expected NAME=START:STOP:STEP, as in quota=0:100:25, or NAME=A,B,C")
    if ":" not in text:
        return [as_number(each) for each in text.split(",")]
    # In decimals, so that 0:0.3:0.1 ends at 0.3 exactly.
    start, stop, step = (Decimal(repr(as_number(each))) for each in text.split(":"))
    if not step or (stop - start) / step < 0:
        raise ValueError("STEP must lead from START toward STOP")
    return (float(start + i * step) for i in range(int((stop - start) / step) + 1))


def _print(result: Sweep) -> None:
    import pandas as pd

    say(result.scenario.name, "bold")
    movers, keys = result.table[result.table["measure"] == "movers"], list(result.varied)
    solved, agents = (
        movers[movers["source"] == source].groupby(keys)["value"]
        for source in ("equilibrium", "agents")
    )
    columns = {
        "equilibrium": solved.mean(),
        "agents, lowest": agents.min(),
        "agents, highest": agents.max(),
    }
    print_table("People who move", pd.DataFrame(columns).reset_index(), MOST_POLICIES)
    print_table("Failed runs", result.failures.astype({"seed": "string"}).fillna({"seed": ""}))
