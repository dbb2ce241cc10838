"""The command `compare`, which sets policies side by side."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from refugenet.cli import brief, options, study_options
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.console import MOST_ROWS, exit_unless, print_json, print_table, progress, say
from refugenet.cli.summary import (
    closed_in_words,
    counted_only,
    print_bands,
    print_outcomes,
    print_reactions,
    tidy,
    with_open_prices,
)

if TYPE_CHECKING:
    import pandas as pd

    from equilibrium.results.comparison import Comparison
    from equilibrium.scenario import Scenario

OTHERS_HELP = (
    "Ids of the base's policies, other scenarios, or changes such as quota=40, quota=40,fee=2 or "
    "quota=0@2030-03-18. By default, all the base's policies."
)


def compare(
    base: Annotated[str, Argument(metavar="BASE", help=options.SCENARIO_HELP, show_default=False)],
    others: Annotated[
        list[str] | None, Argument(metavar="[OTHER]...", help=OTHERS_HELP, show_default=False)
    ] = None,
    temperature: options.Temperature = None,
    events: study_options.Events = None,
    draws: study_options.DrawCount = None,
    seed: Annotated[int, Option(metavar="S", help="The same seed gives the same draws.")] = 0,
    workers: study_options.Workers = None,
    scheduler: study_options.Scheduler = None,
    changes: ScenarioChanges = NO_CHANGES,
    out: options.Out = None,
    as_json: options.Json = False,
    tables: options.Tables = False,
) -> None:
    """Set policies side by side: who gains and who loses under each."""
    from refugenet.studies import compare as comparing

    others = others or []
    scenarios = _policies(base, others, changes, bool(draws))
    with (
        options.output(out, base, *others, will_write=["report.html"]) as folder,
        progress("Comparing") as report,
    ):
        comparison = comparing.compare(
            scenarios,
            temperature=temperature,
            events=events,
            draws=draws,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            keep=folder.kept("draws") if folder and draws else None,
            progress=report,
        )
        if folder:
            report("drawing the figures and the report")
            comparison.write(folder)
    if as_json:
        print_json(comparison.to_dict())
    else:
        print_comparison(comparison, tables)
        study_options.print_ending(next(iter(scenarios.values())), comparison.draws, out, tables)
    exit_unless(comparison.converged)


def _policies(
    base: str, others: list[str], changes: ScenarioChanges, drawn: bool
) -> dict[str, Scenario]:
    """Load each policy under a short name. With no `others`, they are those of the base."""
    from equilibrium.scenario.policies import all_policies
    from equilibrium.schema.fields import parameters_set
    from refugenet.loading import load
    from refugenet.studies.compare import is_policy
    from refugenet.studies.design import holding_constants

    written = {base: load(base)}
    written |= {other: load(other) for other in others if not is_policy(other, written[base])}
    files = _changed(written, changes)
    stems = [Path(source).stem for source in files]
    policies: dict[str, Scenario] = {}
    for source in (base, *(others or all_policies(files[base]))):
        name = source
        if source in files and (others or not policies):
            scenario, stem = files[source], Path(source).stem
            name = stem if stem and stems.count(stem) == 1 else source
        else:
            with options.faults_of(source):
                scenario = files[base].with_policy(source)
        if drawn and not policies:
            scenario = first = study_options.base_of_draws(scenario, base, parameters_set(scenario))
        elif drawn:
            scenario = holding_constants(scenario, parameters_set(scenario), first)
        policies[f"{name} ({len(policies) + 1})" if name in policies else name] = scenario
    return policies


def _changed(written: dict[str, Scenario], changes: ScenarioChanges) -> dict[str, Scenario]:
    """Apply --set to each scenario that has the parameter, and --policy to each that has it.

    The base, which comes first, must have every policy.
    """
    from equilibrium.errors import ScenarioError, unknown
    from equilibrium.scenario.policies import assignment_in
    from refugenet.studies.compare import is_policy

    names = {text: assignment_in(text).name for text in changes.set or ()}
    known = {name for scenario in written.values() for name in scenario.parameters}
    if missing := [name for name in names.values() if name not in known]:
        raise ScenarioError(*(f"--set: {unknown('parameter', name, known)}" for name in missing))
    changed: dict[str, Scenario] = {}
    for source, scenario in written.items():
        own = replace(
            changes,
            set=[text for text, name in names.items() if name in scenario.parameters],
            policy=[p for p in changes.policy or () if not changed or is_policy(p, scenario)],
        )
        with options.faults_of(source):
            changed[source] = own.applied(scenario.with_parameters(**own.parameters))
    return changed


def print_comparison(comparison: Comparison, tables: bool) -> None:
    """Print what each policy does and one table or, with `tables`, all of them."""
    from refugenet.views.finding import findings

    found = findings(comparison)
    brief.say_findings(comparison, found, whole=tables)
    brief.print_effects(comparison, found)
    if tables:
        _print_tables(comparison)


def _print_tables(comparison: Comparison) -> None:
    """Print the policies side by side, with who gains and who loses under each."""
    from refugenet.views.names import policy_names

    say()
    policies = list(comparison.results)
    for name, words in policy_names(comparison.results[policies[0]].scenario, policies[1:]).items():
        say(f"{name}: {words}")
    is_timed = comparison.results[policies[0]].scenario.time is not None

    def show(title: str, table: pd.DataFrame) -> None:
        """Print a table. Where not every row fits, print those that change most."""
        if len(table) > MOST_ROWS:
            figures = table[policies].fillna(0.0).clip(-1e300, 1e300)
            spread = figures.max(axis=1) - figures.min(axis=1)
            table = table.loc[spread.round(6).sort_values(ascending=False, kind="stable").index]
            title += ", most changed first"
        if "measure" in table:
            table = closed_in_words(table)
        print_table(title, tidy(table) if "class" in table else table)

    gates = _limited_gates(comparison)
    scenarios = [result.scenario for result in comparison.results.values()]
    rows = counted_only(comparison.populations, *scenarios)
    if is_timed:
        show("People on each journey", comparison.flows)
        show("Populations at the end", rows[rows["period"] == rows["period"].max()])
        show("Gates", _over_the_calendar(gates, policies))
    else:
        show("Route flows", counted_only(comparison.flows, *scenarios))
        if comparison.costs[policies].any(axis=None):
            show("Route costs", comparison.costs)
        show("Populations", rows)
        show("Utilities", comparison.utilities)
        show("Gates", gates)
    _print_welfare(comparison)
    title = "In all (waiting and underway are in person-periods)" if is_timed else "In all"
    totals = comparison.totals
    # Under logit the sum of payoffs leaves out people's tastes, and can rise with a closure.
    misleading = "welfare" if "surplus" in set(totals["measure"]) else None
    print_table(title, totals[totals["measure"] != misleading])
    print_outcomes(comparison.results)
    _print_places(comparison)
    print_reactions(comparison.results)
    print_bands(comparison.results)


def _print_places(comparison: Comparison) -> None:
    from refugenet.views.places import changed_places

    base, result = next(iter(comparison.results.items()))
    names = {"id": "place"}
    if time := result.scenario.time:
        names |= {
            "people": "people at the end",
            "person_periods": f"person-{time.unit}s",
            "change_in_person_periods": f"change in person-{time.unit}s",
        }
    rows = changed_places(comparison).rename(columns=names)
    print_table(f"What changes at each place, against {base}", rows)


def _limited_gates(comparison: Comparison) -> pd.DataFrame:
    """Return the rows of the gates that have a limit under some policy."""
    policies, gates = list(comparison.results), with_open_prices(comparison)
    limits = gates[gates["measure"] == "limit"]
    return gates[gates["id"].isin(limits["id"][(limits[policies] < math.inf).any(axis=1)])]


def _over_the_calendar(gates: pd.DataFrame, policies: list[str]) -> pd.DataFrame:
    """Reduce each gate's periods to its total flow and its highest price."""
    import pandas as pd

    flows, prices = (
        gates[gates["measure"] == m].groupby("id")[policies] for m in ("flow", "price")
    )
    parts = {"flow in all": flows.sum(), "highest price": prices.max()}
    return pd.concat(parts, names=["measure"]).swaplevel().sort_index().reset_index()


def _print_welfare(comparison: Comparison) -> None:
    from equilibrium.results.assumed import assumed_homes

    base, welfare, summary = next(iter(comparison.results)), comparison.welfare, comparison.summary
    is_timed = comparison.results[base].scenario.time is not None
    changed = welfare[(welfare["policy"] != base) & ((welfare["group"] != "everyone") | is_timed)]
    changed = changed[changed["people"] >= 0.5]
    affected = changed["change"].abs() + changed["change_after_wait"].abs()
    changed = changed.loc[affected[affected > 1e-7].nlargest(len(changed)).index]
    measure, hidden = "payoff", ["payoff", "payoff_after_wait"]
    if "surplus" in welfare:
        measure, hidden = "surplus", [*hidden, "surplus", "change_after_wait"]
    for title, table in [
        ("Who gains and who loses, most affected first", tidy(changed)),
        ("All origins together", summary[summary["policy"] != base]),
    ]:
        if assumed_homes(comparison.results[base].scenario):
            table = table.assign(people=table["people"].where(table["group"] == "movers"))
        table = table.drop(columns=hidden).rename(columns={"change_after_wait": "with the wait"})
        print_table(f"{title} ({measure} for each person, against {base})", table)
