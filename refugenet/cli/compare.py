from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from refugenet.cli import options
from refugenet.cli.console import exit_unless, print_json, print_table, progress
from refugenet.cli.summary import mention_events, tidy

if TYPE_CHECKING:
    from equilibrium.results.comparison import Comparison
    from equilibrium.scenario import Scenario

OTHERS_HELP = "Other scenarios, or changes to the base such as quota=40 or quota=40,fee=2."


def compare(
    base: Annotated[str, Argument(metavar="BASE", help=options.SCENARIO_HELP, show_default=False)],
    others: Annotated[
        list[str], Argument(metavar="OTHER...", help=OTHERS_HELP, show_default=False)
    ],
    temperature: options.Temperature = None,
    assignments: options.Set = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Set policies side by side: who gains and who loses under each."""
    from refugenet import api

    scenarios = _policies(base, others, options.parameters_in(assignments))
    with options.output(out, base, *others, will_write=["report.html"]) as folder:
        results = {}
        for name, scenario in scenarios.items():
            with progress(f"Solving {name}") as report, options.faults_of(name):
                results[name] = api.solve(scenario, temperature=temperature, progress=report)
        comparison = api.compare(results)
        if folder:
            comparison.write(folder)
    if as_json:
        print_json(comparison.to_dict())
    else:
        _print(comparison)
    exit_unless(comparison.converged)


def _policies(base: str, others: list[str], overrides: dict[str, float]) -> dict[str, Scenario]:
    """Each policy by a short name. An override applies to every scenario with that parameter."""
    from equilibrium.errors import unknown
    from equilibrium.scenario import ScenarioError
    from refugenet.api import load

    changes = [other for other in others if re.match(r"\w+=", other) and not Path(other).exists()]
    loaded = {source: load(source) for source in (base, *others) if source not in changes}
    known = {name for scenario in loaded.values() for name in scenario.parameters}
    if strangers := [name for name in overrides if name not in known]:
        raise ScenarioError(*(f"--set: {unknown('parameter', name, known)}" for name in strangers))
    stems = [Path(source).stem for source in loaded]
    policies: dict[str, Scenario] = {}
    for source in (base, *others):
        scenario = loaded.get(source, loaded[base])
        values = {name: value for name, value in overrides.items() if name in scenario.parameters}
        name = source
        if source in changes:
            values |= options.parameters_in(re.split(r",\s*(?=\w+=)", source))
        elif Path(source).stem and stems.count(Path(source).stem) == 1:
            name = Path(source).stem
        with options.faults_of(source):
            name = f"{name} ({len(policies) + 1})" if name in policies else name
            policies[name] = scenario.with_parameters(**values)
    return policies


def _print(comparison: Comparison) -> None:
    mention_events(comparison.results.values())
    print_table("Route flows", tidy(comparison.flows))
    print_table("Route costs", tidy(comparison.costs))
    print_table("Populations", tidy(comparison.populations))
    print_table("Utilities", tidy(comparison.utilities))
    print_table("Gates", comparison.gates)
    base, welfare, summary = next(iter(comparison.results)), comparison.welfare, comparison.summary
    changed = welfare[(welfare["policy"] != base) & (welfare["group"] != "everyone")]
    changed = changed[changed["people"] >= 0.5]
    stake = changed["change"].abs() + changed["change_after_wait"].abs()
    changed = changed.loc[stake[stake > 1e-7].nlargest(len(changed)).index]
    for title, table in [
        ("Who gains and who loses, most affected first", tidy(changed)),
        ("All origins together", summary[summary["policy"] != base]),
    ]:
        table = table.drop(columns=["payoff", "payoff_after_wait"])
        table = table.rename(columns={"change_after_wait": "with the wait"})
        print_table(f"{title} (payoff for each person, against {base})", table)
