"""The flags that choose how agents run, declared once for every command that runs agents."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Option

from refugenet.cli.options import Temperature

if TYPE_CHECKING:
    from refugenet.output.folder import OutputFolder


AGENTS = "Agents"
Command = Callable[..., None]
Seeds = Annotated[
    int,
    Option(
        metavar="N", help="Run on this many seeds, counted up from --seed.", rich_help_panel=AGENTS
    ),
]


class Flag(NamedTuple):
    """The annotated type of a flag, as typer reads it, and its default."""

    kind: Any
    default: Any


def _flag(kind: Any, default: Any, metavar: str, text: str) -> Flag:
    return Flag(
        Annotated[kind, Option(metavar=metavar, help=text, rich_help_panel=AGENTS)], default
    )


_RESUME = Option("--resume", help="Go on from what --out has kept.", rich_help_panel=AGENTS)
FLAGS = {
    "rule": _flag(
        str | None,
        None,
        "RULE",
        "How an agent chooses: best-response, logit, tastes or word-of-mouth. By default, logit "
        "if the scenario states a temperature, and otherwise best-response.",
    ),
    "temperature": Flag(Temperature, None),
    "discovery": _flag(
        float | None, None, "P", "For word of mouth, the chance of hearing of any route (0.01)."
    ),
    "family": _flag(int, 1, "N", "People decide and pass gates in families of this size."),
    "rounds": _flag(int | None, None, "N", "Rounds to run. By default, until the agents settle."),
    "seed": _flag(int, 0, "S", "The same seed and versions give the same result."),
    "gate": _flag(str, "queue", "queue|first-come|lottery", "How a gate gives out places."),
    "update": _flag(
        str, "sequential", "sequential|simultaneous", "Revise one at a time, or all at once."
    ),
    "engine": _flag(str, "auto", "auto|mesa|compiled", "Mesa objects, or arrays for many people."),
    "follow": _flag(int, 0, "N", "Record the plans of this many people, round by round."),
    "resume": Flag(Annotated[bool, _RESUME], False),
}


def with_agent_flags(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Put the flags in place of a command's `**choices`, which gets those not at their default."""

    def decorate(command: Command) -> Command:
        *own, _ = inspect.signature(command, eval_str=True).parameters.values()
        flags = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=flag.default, annotation=flag.kind
            )
            for name, flag in FLAGS.items()
            if name not in without
        ]
        defaults = {flag.name: flag.default for flag in flags}

        @functools.wraps(command)
        def run(**given: Any) -> None:
            command(
                **{
                    name: v
                    for name, v in given.items()
                    if name not in defaults or v != defaults[name]
                }
            )

        run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in (*own, *flags)}
        return run

    return decorate


def checkpoint_in(folder: OutputFolder | None, resume: bool) -> Path | None:
    """Return the path of a run's checkpoint in the output folder, or None without a folder."""
    from equilibrium.scenario import ScenarioError

    if folder is None and resume:
        raise ScenarioError("--resume needs the --out folder of the run that was interrupted")
    return folder.kept("checkpoint.npz", until_published=True) if folder else None
