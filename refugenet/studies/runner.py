"""The runner takes each job of a study from the store, does it here, or sends it to workers."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from numbers import Integral
from typing import TypeVar

from equilibrium.errors import ScenarioError, quoted
from refugenet.studies.store import Done, Keyed, Store

Job = TypeVar("Job", bound=Keyed)

SECONDS_WORTH_A_CLUSTER = 20.0
"""Starting workers takes several seconds, so less work than this is done sooner without them."""


@dataclass(frozen=True)
class Runner:
    """The choice of where jobs run, where they are kept, and who hears of their progress."""

    workers: int | None = None
    scheduler: str | None = None
    keep: str | os.PathLike[str] | None = None
    progress: Callable[[str], None] | None = None

    def __post_init__(self) -> None:
        if self.workers is None:
            return
        if self.scheduler is not None:
            raise ScenarioError(
                "give workers or a scheduler, not both: a scheduler has its own workers"
            )
        if not isinstance(self.workers, Integral) or int(self.workers) < 1:
            raise ScenarioError(
                f"workers must be a whole number from 1 up, not {quoted(self.workers)}"
            )

    def report(self, line: str) -> None:
        """Pass a line of progress on, if anyone listens."""
        if self.progress:
            self.progress(line)

    def store(self, *study: object) -> Store | None:
        """Open the store of the study that these values define, or return None if none is kept."""
        return None if self.keep is None else Store(self.keep, *study)

    def run(
        self,
        work: Callable[[Job], Done],
        jobs: Sequence[Job],
        store: Store | None,
        *,
        is_reusable: Callable[[Done], bool] = lambda _: True,
        job_size: tuple[int, str] = (1, "runs"),
        may_run_here: bool = False,
        has_users_code: bool = False,
    ) -> Iterator[tuple[Job, Done]]:
        """Yield each job with its outcome, in any order.

        A kept outcome is used if it `is_reusable`. `job_size` gives the number and the noun by
        which progress counts one job. With `may_run_here`, a short study starts no workers.
        `has_users_code` makes the workers check their version of Python.
        """
        waiting: deque[Job] = deque()
        for job in jobs:
            if store and (kept := store.get(job)) and is_reusable(kept):
                yield job, kept
            else:
                waiting.append(job)
        (size, noun), before = job_size, len(jobs) - len(waiting)
        earlier = f" ({before * size:,} from before)" if before else ""
        here = self._in_this_process(work, waiting) if may_run_here else ()
        finished = chain(here, self._on_workers(work, waiting, has_users_code))
        for count, (job, done) in enumerate(finished, before + 1):
            if store and not done.error:
                store.put(job, done)
            self.report(f"{count * size:,} of {len(jobs) * size:,} {noun} done{earlier}")
            yield job, done

    def _in_this_process(
        self, work: Callable[[Job], Done], waiting: deque[Job]
    ) -> Iterator[tuple[Job, Done]]:
        """Do jobs from `waiting` until workers would be quicker, unless workers were asked for."""
        if self.scheduler or (self.workers or 1) > 1:
            return
        may_share = self.workers is None and (os.cpu_count() or 1) > 1
        seconds: list[float] = []
        while waiting:
            # The first job also pays for compiling, so it does not decide alone.
            if may_share and seconds[1:] and min(seconds) * len(waiting) > SECONDS_WORTH_A_CLUSTER:
                return
            job, start = waiting.popleft(), time.monotonic()
            done = work(job)
            seconds.append(time.monotonic() - start)
            yield job, done

    def _on_workers(
        self, work: Callable[[Job], Done], waiting: deque[Job], has_users_code: bool
    ) -> Iterator[tuple[Job, Done]]:
        if not waiting:
            return
        from refugenet.studies import cluster  # Dask is slow to import.

        with cluster.connected(self.scheduler, self.workers, len(waiting)) as client:
            yield from cluster.run_on(client, work, waiting, self.report, has_users_code)
