"""Jobs on dask.distributed: a cluster on this machine, or the user's own."""

from __future__ import annotations

import logging
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any
from uuid import uuid4

import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, as_completed

from equilibrium.errors import quoted
from equilibrium.scenario import Scenario, ScenarioError
from refugenet import __version__
from refugenet.studies.sweeps.jobs import Job, Outcome, perform

SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_LOOKS = 0.02
LOOKS_BEFORE_ASKING = 100
LOCAL_CONFIG: dict[str, Any] = {
    # Even with no dashboard, Dask opens a web server beside each part: let it serve nothing.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A compiled round holds the interpreter, so a busy worker can look like a dead one.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
}


@contextmanager
def connected(scheduler: str | None, workers: int | None, n_jobs: int) -> Iterator[Client]:
    with ExitStack() as stack:
        if scheduler is None:
            cluster = stack.enter_context(_local_cluster(min(workers or CPU_COUNT, n_jobs)))
            yield stack.enter_context(Client(cluster, set_as_default=False))
            return
        try:
            client = Client(scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ScenarioError(
                f"no Dask scheduler answers at {quoted(scheduler)} ({error}); "
                "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
            ) from None
        stack.callback(_close_quietly, client)
        yield client


def _close_quietly(client: Client) -> None:
    """Dask logs a traceback if the scheduler is gone, which the failed runs say already."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = was_disabled


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    with dask.config.set(LOCAL_CONFIG), _main_script_hidden(), ExitStack() as stack:
        with _interrupts_held():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                memory_limit=0,  # One large run may need more than an equal share.
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                worker_dashboard_address="127.0.0.1:0",
            )
            stack.enter_context(cluster)
        yield cluster


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers started now never hear Ctrl-C, so they print no traceback: the sweep stops them."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the hold.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """A new worker runs the main script again if it can find it, and so would sweep again."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


def outcomes_of(
    client: Client,
    scenario: Scenario,
    jobs: Sequence[Job],
    choices: Mapping[str, Any],
    progress: Callable[[str], None],
) -> Iterator[tuple[Job, Outcome]]:
    """Each job's outcome, as soon as it is in."""
    # As a task, not scattered data: a task can be run again when its worker is lost.
    sent = client.submit(partial(pickle.loads, pickle.dumps(scenario)), key=f"scenario-{uuid4()}")

    def submit(job: Job) -> Future:
        work = partial(perform, job, choices, release=__version__)
        return client.submit(work, sent, key=f"run-{uuid4()}")

    submitted = {submit(job): job for job in jobs}
    suspects = []
    for future in _as_finished(client, submitted, progress):
        job = submitted.pop(future)
        if future.status == "error" and isinstance(future.exception(), KilledWorker):
            suspects.append(job)
        else:
            yield job, _outcome(future)
    # Dask blames every job that waited on a worker when it died. Alone, only the culprit fails.
    for job in suspects:
        yield job, _outcome(next(_as_finished(client, [submit(job)], progress)))


def _as_finished(
    client: Client, futures: Iterable[Future], progress: Callable[[str], None]
) -> Iterator[Future]:
    """A scheduler without workers holds its jobs for ever, which the user should hear of."""
    pending, looks = as_completed(futures, loop=client.loop), 0
    while not pending.is_empty():
        if pending.has_ready():
            yield next(pending)
            continue
        time.sleep(SECONDS_BETWEEN_LOOKS)
        looks += 1
        if looks % LOOKS_BEFORE_ASKING == 0 and client.status == "running":
            with suppress(OSError):
                if not client.nthreads():
                    progress("waiting for a worker to join the scheduler")


def _outcome(future: Future) -> Outcome:
    try:
        return future.result()
    except ScenarioError as error:
        return Outcome(error=str(error))
    except KilledWorker:
        return Outcome(error="every worker that tried this run died, perhaps for lack of memory")
    except CancelledError:
        return Outcome(error="the scheduler was lost, or cancelled this run")
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}")
