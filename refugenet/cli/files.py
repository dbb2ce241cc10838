"""The commands `convert` and `examples`, which write scenarios out and solve nothing."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from refugenet.cli import options
from refugenet.cli.changes import NO_CHANGES, ScenarioChanges
from refugenet.cli.console import print_json, say
from refugenet.examples import example_paths

TARGET_HELP = "A .toml, .xlsx or .graphml (the supernetwork) file, or a folder for CSV tables."


def convert(
    source: options.Source,
    target: Annotated[Path, Argument(help=TARGET_HELP, show_default=False)],
    force: Annotated[bool, Option("--force", help="Replace the target if it exists.")] = False,
    changes: ScenarioChanges = NO_CHANGES,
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
    with options.loaded(source, changes) as scenario:
        write(scenario, target, overwrite=force)
    if as_json:
        print_json({"scenario": scenario.name, "written": str(target)})
    else:
        say(f"Wrote {target}")


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to print.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the shipped examples, or print one to start from."""
    from equilibrium.errors import ScenarioError, unknown

    texts = {key: path.read_text(encoding="utf-8") for key, path in example_paths().items()}
    titles = {key: tomllib.loads(text)["name"] for key, text in texts.items()}
    if name is not None and name not in texts:
        raise ScenarioError(unknown("example", name, texts))
    if as_json:
        print_json(tomllib.loads(texts[name]) if name else {"examples": titles})
    elif name:
        typer.echo(texts[name].encode(), nl=False)
    else:
        for key, title in titles.items():
            say(f"{key:<{max(map(len, titles)) + 2}}{title}")
