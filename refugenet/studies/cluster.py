"""Jobs run on a Dask cluster, which is either started on this machine or is the user's own."""

from __future__ import annotations

import logging
import pickle
import signal
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, partial
from multiprocessing import resource_tracker
from typing import Any, TypeVar
from uuid import uuid4

import cloudpickle
import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster, Security, as_completed

from equilibrium.errors import ScenarioError, quoted
from refugenet import __version__
from refugenet.studies.store import Done

Job = TypeVar("Job")

SECONDS_TO_CONNECT = 10
SECONDS_BETWEEN_POLLS = 0.02
POLLS_BETWEEN_WORKER_CHECKS = 100
PYTHON = "{}.{}".format(*sys.version_info)
LOST = Done(error="the scheduler was lost, or cancelled this run")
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
    """Connect to the `scheduler`, or else to a local cluster that lasts as long as the context."""
    with ExitStack() as stack:
        if scheduler is None:
            cluster = stack.enter_context(_local_cluster(min(workers or CPU_COUNT, n_jobs)))
            yield stack.enter_context(Client(cluster, set_as_default=False))
            return
        try:
            _check_certificates(scheduler)
            client = Client(scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except ScenarioError:
            raise
        except (OSError, ValueError) as error:
            raise ScenarioError(
                f"no Dask scheduler answers at {quoted(scheduler)} ({error}); "
                "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
            ) from None
        stack.callback(_close_quietly, client)
        yield client


def run_on(
    client: Client,
    work: Callable[[Job], Done],
    jobs: Iterable[Job],
    progress: Callable[[str], None],
    has_users_code: bool,
) -> Iterator[tuple[Job, Done]]:
    """Run `work` on each job, and yield the job with its outcome as soon as it has finished.

    A job that fails, or whose worker or scheduler is lost, gives an outcome with an error.
    """
    # The work is sent as a task, since scattered data would be lost with its worker.
    sent = client.submit(partial(_PickledWork, cloudpickle.dumps(work)), key=f"work-{uuid4()}")
    python = PYTHON if has_users_code else None

    def run(batch: Iterable[Job]) -> Iterator[tuple[Job, Done | None]]:
        """Submit the jobs, and yield each with its outcome, or with None if its workers died."""
        submitted = {}
        for job in batch:
            try:
                task = partial(_perform, job, __version__, python)
                submitted[client.submit(task, sent, key=f"run-{uuid4()}")] = job
            except Exception:
                if client.status == "running" and not sent.cancelled():
                    raise
                yield job, LOST
        for future in _as_finished(client, submitted, progress):
            yield submitted.pop(future), _done(future)
        yield from ((job, LOST) for job in submitted.values())

    suspects = []
    for job, done in run(jobs):
        if done is None:
            suspects.append(job)
        else:
            yield job, done
    # Dask blames every job that waited on a worker when it died. Alone, only the culprit fails.
    died = Done(error="every worker that tried this run died, perhaps for lack of memory")
    for suspect in suspects:
        yield from ((job, done or died) for job, done in run([suspect]))


def _as_finished(
    client: Client, futures: Iterable[Future], progress: Callable[[str], None]
) -> Iterator[Future]:
    """Yield the futures as they finish.

    This ends early if the scheduler is lost, since a client that is reconnecting waits for ever.
    """
    pending, polls = as_completed(futures, loop=client.loop), 0
    while not pending.is_empty():
        if pending.has_ready():
            yield next(pending)
            continue
        if client.status != "running":
            return
        time.sleep(SECONDS_BETWEEN_POLLS)
        polls += 1
        if polls % POLLS_BETWEEN_WORKER_CHECKS == 0:
            # A scheduler without workers holds its jobs for ever, which the user should hear of.
            with suppress(OSError, AttributeError):
                if not client.nthreads():
                    progress("waiting for a worker to join the scheduler")


def _done(future: Future) -> Done | None:
    """Return the outcome of a finished future, or None if its workers died."""
    try:
        return future.result()
    except _PythonMismatch as error:
        raise ScenarioError(*error.problems) from None
    except ScenarioError as error:
        return Done(error=str(error))
    except KilledWorker:
        return None
    except CancelledError:
        return LOST
    except Exception as error:
        return Done(error=f"{type(error).__name__}: {error}")


def _perform(job: object, release: str, python: str | None, pickled: _PickledWork) -> Done:
    """Do one job on a worker, after checking that its versions match the client's.

    Pickled code, such as a user's own rule, crashes any other version of Python.
    """
    if python not in (None, PYTHON):
        raise _PythonMismatch(
            f"a worker has Python {PYTHON} and this is Python {python}, and a rule or an agent "
            "written in Python cannot pass between them; use one version on all machines"
        )
    if release != __version__:
        raise ScenarioError(f"a worker has refugenet {__version__}; install {release} on it")
    return pickled.work(job)


class _PickledWork:
    """Work that stays pickled until a worker has shown that it can run it."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @cached_property
    def work(self) -> Callable[[Any], Done]:
        return pickle.loads(self.packed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _PickledWork, (self.packed,)


class _PythonMismatch(ScenarioError):
    """A worker has another version of Python, which ends the study and not just one job."""


def _check_certificates(scheduler: str) -> None:
    """Refuse a TLS address if Dask has no certificates with which to reach it."""
    if not scheduler.lower().startswith(("tls://", "wss://")):
        return
    try:
        if Security().get_connection_args("client")["ssl_context"]:
            return
        cause = "none are set"
    except OSError as error:
        cause = f"they cannot be read ({error})"
    raise ScenarioError(
        f"{quoted(scheduler)} needs certificates, and {cause}. Give their files in Dask's settings "
        "distributed.comm.tls.ca-file, distributed.comm.tls.client.cert and .client.key"
    )


def _close_quietly(client: Client) -> None:
    """Close the client without Dask's traceback for a lost scheduler, which failed runs report."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = was_disabled


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    with dask.config.set(LOCAL_CONFIG), _main_script_hidden(), ExitStack() as stack:
        with _interrupts_blocked():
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
def _interrupts_blocked() -> Iterator[None]:
    """Block Ctrl-C while workers start. They inherit the block, and so print no traceback."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would unblock the signal.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Hide the main script, which each new worker would otherwise run again, study and all."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)
