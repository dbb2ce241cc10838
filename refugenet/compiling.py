"""Compiles kernels before they are needed: all of them ahead of time, or some on a second core.

A kernel is compiled for its arguments' types, and those are the same in every scenario. So a
rehearsal on a small example compiles what a large scenario will need.

numba compiles on one thread. To use a second core, another process compiles the same kernels in the
opposite order, and each process finds the other's in the cache. That process is this module, run as
a script. Nothing waits for it or depends on it.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple

from equilibrium.kernels import compile_at_once, compiling_afterwards
from equilibrium.kernels.folder import cache_folder
from equilibrium.kernels.watch import watching
from equilibrium.scenario import Scenario
from equilibrium.schema.entries import Link, Location, Route
from refugenet import api

MANY_HOSTS = "many-hosts"
"""A scenario with so many routes that agents screen them first, as on a large network."""
FEW_ROUNDS: dict[str, Any] = {"rounds": 3, "engine": "compiled"}
LOGIT_AGENTS = FEW_ROUNDS | {"rule": "logit", "temperature": 20.0}


class Rehearsal(NamedTuple):
    """A call of `solve`, `simulate` or `validate` on a shipped example, or on `MANY_HOSTS`."""

    job: str
    example: str
    choices: dict[str, Any]

    def perform(self) -> None:
        """Make the call, and read the tables that are worked out only on demand."""
        with warnings.catch_warnings(action="ignore"):
            scenario = _many_hosts() if self.example == MANY_HOSTS else self.example
            getattr(api, self.job)(scenario, **self.choices).to_dict()


REHEARSALS = (
    Rehearsal("solve", "transit", {}),
    Rehearsal("validate", "transit", {"engine": "compiled"}),
    Rehearsal("simulate", "two-countries-quota", FEW_ROUNDS | {"engine": "mesa"}),
    Rehearsal("simulate", MANY_HOSTS, {"start": "random", "rounds": 40}),
    Rehearsal("solve", "two-countries", {"method": "euler"}),
    Rehearsal("solve", "balkans", {}),
    Rehearsal("validate", "announced-closure", FEW_ROUNDS | {"follow": 2}),
    Rehearsal("validate", "sudan-weekly", FEW_ROUNDS),
    Rehearsal("simulate", "two-countries-quota", LOGIT_AGENTS | {"engine": "mesa", "follow": 2}),
    Rehearsal("validate", "transit", LOGIT_AGENTS),
)


def compile_all(report: Callable[[str], None]) -> None:
    """Compile every kernel that the cache lacks, and `report` each rehearsal as it starts."""
    compile_at_once()
    with second_core(REHEARSALS):
        for number, rehearsal in enumerate(REHEARSALS, 1):
            report(f"step {number} of {len(REHEARSALS)}")
            rehearsal.perform()


def rehearsal_of(job: str, *, has_calendar: bool, is_logit: bool) -> Rehearsal:
    """Return a rehearsal that needs much the same kernels as a job of this kind."""
    choices = LOGIT_AGENTS if is_logit else FEW_ROUNDS
    if job == "solve":
        choices = {"temperature": choices.get("temperature")}
    return Rehearsal(job, "announced-closure" if has_calendar else "transit", choices)


@contextmanager
def second_core(rehearsals: Sequence[Rehearsal]) -> Iterator[None]:
    """Once compiling takes long, compile these rehearsals' kernels in another process meanwhile."""
    with ExitStack() as stack:

        @cache
        def start_once() -> None:
            if _cores() > 1 and cache_folder():
                with suppress(OSError):
                    stack.callback(stack.enter_context(_started(rehearsals)).kill)

        with watching(lambda *_: start_once()):
            yield


def _many_hosts() -> Scenario:
    hosts = [f"host-{number}" for number in range(400)]
    home = Location(id="home", population=40_000, utility="0")
    return Scenario(
        locations=[home, *(Location(id=host, utility="200 - p") for host in hosts)],
        links=[Link(id=f"to-{host}", from_="home", to=host, cost="1 + f") for host in hosts],
        routes=[Route(id=f"route-{host}", links=(f"to-{host}",)) for host in hosts],
    )


def _started(rehearsals: Sequence[Rehearsal]) -> subprocess.Popen[bytes]:
    # The process must import what this one does, and nothing from the working folder.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, json.dumps(rehearsals)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _compile_from_the_end(rehearsals: Sequence[Rehearsal]) -> None:
    if hasattr(os, "nice"):
        os.nice(10)  # On a busy machine it must not slow the process that it helps.
    for rehearsal in reversed(rehearsals):
        with compiling_afterwards():
            rehearsal.perform()


if __name__ == "__main__":
    _compile_from_the_end([Rehearsal(*each) for each in json.loads(sys.argv[1])])
