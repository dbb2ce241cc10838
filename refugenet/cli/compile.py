"""The command `compile`, and the second core that other commands use while they compile."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from refugenet.cli import options
from refugenet.cli.console import print_json, progress, say

if TYPE_CHECKING:
    from equilibrium.scenario import Scenario


def compile(as_json: options.Json = False) -> None:
    """Compile everything now, so that no later run waits: for containers and clusters."""
    from equilibrium.errors import ScenarioError
    from equilibrium.kernels.folder import cache_folder, folders
    from refugenet.compiling import compile_all

    if (folder := cache_folder()) is None:
        raise ScenarioError(
            f"cannot write to {' or '.join(map(str, folders()))}, so nothing compiled could be "
            "kept; set NUMBA_CACHE_DIR to a folder that you can write to"
        )
    with progress("Compiling") as report:
        compile_all(report)
    if as_json:
        print_json({"folder": str(folder)})
    else:
        say(f"The kernels are compiled for this processor. New ones are kept in {folder}")


def helped(
    job: str, scenario: Scenario, choices: Mapping[str, Any]
) -> AbstractContextManager[None]:
    """Let a second core share whatever compiling this job needs."""
    from refugenet.compiling import rehearsal_of, second_core

    is_logit = bool(choices.get("temperature") or scenario.temperature)
    has_calendar = scenario.time is not None
    return second_core([rehearsal_of(job, has_calendar=has_calendar, is_logit=is_logit)])
