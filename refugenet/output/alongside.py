"""Writes some of a large result's files on a second core, while this process writes the others.

The second process is a fork, because sending it millions of rows would take as long as writing
them. Only on Linux is that safe, so elsewhere the files are written in turn. The fork reports
nothing but its success. If anything goes wrong in it, this process does the job again, and so meets
the same error or warning in the usual way.
"""

from __future__ import annotations

import os
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from equilibrium.kernels.interrupts import uninterrupted
from equilibrium.kernels.watch import stop_watching


@contextmanager
def alongside(job: Callable[[], None], *, is_long: bool) -> Iterator[None]:
    """Have `job` done by the end of the block, and meanwhile if it `is_long`.

    It must do nothing but write files, and must be safe to repeat. If the block raises, the job is
    stopped.
    """
    fork = _Fork(job)
    try:
        if is_long and _has_a_second_core():
            uninterrupted(fork.start, ())  # A Ctrl-C must not come before the fork's id is known.
        yield
        is_done = fork.wait()
    finally:
        fork.stop()
    if not is_done:
        job()


def _has_a_second_core() -> bool:
    return sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


class _Fork:
    """A copy of this process that does one job."""

    def __init__(self, job: Callable[[], None]) -> None:
        self._job, self._id = job, 0

    def start(self) -> None:
        """Start the job, unless the system has no room for another process."""
        # Python warns of other threads. One draws the progress line, and the fork prints nothing.
        with (
            suppress(OSError),
            warnings.catch_warnings(category=DeprecationWarning, action="ignore"),
        ):
            self._id = os.fork() or self._work()

    def wait(self) -> bool:
        """Wait for the job, if it was started, and return whether it was done."""
        status = None
        with suppress(ChildProcessError):
            status = os.waitpid(self._id, 0)[1] if self._id else None
        self._id = 0
        return status == 0

    def stop(self) -> None:
        """End the job if it is still going, so that it writes nothing more."""
        if self._id:
            with suppress(ProcessLookupError):
                os.kill(self._id, signal.SIGKILL)
            self.wait()

    def _work(self) -> NoReturn:
        is_done = False
        try:
            stop_watching()
            with warnings.catch_warnings(record=True) as warned:
                self._job()
            is_done = not warned
        finally:
            os._exit(0 if is_done else 1)  # All cleaning up is left to the first process.
