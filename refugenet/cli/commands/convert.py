from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from refugenet.cli import options
from refugenet.cli.console import print_json, say

TARGET_HELP = "A .toml, .xlsx or .graphml (the supernetwork) file, or a folder for CSV tables."


def convert(
    source: options.Source,
    target: Annotated[Path, Argument(help=TARGET_HELP, show_default=False)],
    force: Annotated[bool, Option("--force", help="Replace the target if it exists.")] = False,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """Write a scenario in another form."""
    from equilibrium.scenario import ScenarioError
    from refugenet.formats.supernetwork import write_graphml
    from refugenet.loading import FORMATS, write_scenario

    is_graph = target.suffix.lower() == ".graphml"
    if target.suffix and not (is_graph or any(f.write and f.matches(target) for f in FORMATS)):
        raise ScenarioError(f"{target}: give a .toml, .xlsx or .graphml file, or a folder")
    write = write_graphml if is_graph else write_scenario
    with options.loaded(source, assignments) as scenario:
        write(scenario, target, overwrite=force)
    if as_json:
        print_json({"scenario": scenario.name, "written": str(target)})
    else:
        say(f"Wrote {target}")
