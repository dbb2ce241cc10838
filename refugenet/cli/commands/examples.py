import tomllib
from typing import Annotated

import typer

from refugenet.cli import options
from refugenet.cli.console import print_json, say
from refugenet.examples import example_paths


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
