import shlex

import pytest
from typer.main import get_command

from refugenet.cli import app
from refugenet.cli.help import EXAMPLES

COMMANDS = get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_switches_as_switches_and_an_example_that_parses(command, name):
    printed = " ".join(command(f"{name} --help").stdout.split())
    assert "bool" not in printed
    assert f"Example: refugenet {name} {EXAMPLES[name]}" in printed
    assert COMMANDS[name].make_context(name, shlex.split(EXAMPLES[name].partition(" > ")[0])).params
