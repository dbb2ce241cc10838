"""Jobs on dask.distributed: a cluster on this machine, or the user's own."""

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
SECONDS_BETWEEN_LOOKS = 0.02
LOOKS_BEFORE_ASKING = 100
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


def _check_certificates(scheduler: str) -> None:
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
    """Workers started now never hear Ctrl-C, so they print no traceback: the study stops them."""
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
    """A new worker runs the main script again if it can find it, and with it the study."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


class _OtherPython(ScenarioError):
    pass


def done_on(
    client: Client,
    work: Callable[[Job], Done],
    jobs: Iterable[Job],
    progress: Callable[[str], None],
    has_users_code: bool,
) -> Iterator[tuple[Job, Done]]:
    """What each job gave, as soon as it is in."""
    # As a task, not scattered data: a task can be run again when its worker is lost.
    sent = client.submit(partial(_Parcel, cloudpickle.dumps(work)), key=f"work-{uuid4()}")
    python = PYTHON if has_users_code else None

    def run(batch: Iterable[Job]) -> Iterator[tuple[Job, Done | None]]:
        """None for a job whose workers died."""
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


class _Parcel:
    """Work that stays packed until a worker has shown that it can run it."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @cached_property
    def work(self) -> Callable[[Any], Done]:
        return pickle.loads(self.packed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self.packed,)


def _perform(job: object, release: str, python: str | None, parcel: _Parcel) -> Done:
    """Runs on a worker. Code that travels with a job crashes any other version of Python."""
    if python not in (None, PYTHON):
        raise _OtherPython(
            f"a worker has Python {PYTHON} and this is Python {python}, and a rule or an agent "
            "written in Python cannot pass between them; use one version on all machines"
        )
    if release != __version__:
        raise ScenarioError(f"a worker has refugenet {__version__}; install {release} on it")
    return parcel.work(job)


def _as_finished(
    client: Client, futures: Iterable[Future], progress: Callable[[str], None]
) -> Iterator[Future]:
    """Ends early if the scheduler is lost, as a client that is reconnecting waits for ever."""
    pending, looks = as_completed(futures, loop=client.loop), 0
    while not pending.is_empty():
        if pending.has_ready():
            yield next(pending)
            continue
        if client.status != "running":
            return
        time.sleep(SECONDS_BETWEEN_LOOKS)
        looks += 1
        if looks % LOOKS_BEFORE_ASKING == 0:
            # A scheduler without workers holds its jobs for ever, which the user should hear of.
            with suppress(OSError, AttributeError):
                if not client.nthreads():
                    progress("waiting for a worker to join the scheduler")


def _done(future: Future) -> Done | None:
    try:
        return future.result()
    except _OtherPython as error:
        raise ScenarioError(*error.problems) from None
    except ScenarioError as error:
        return Done(error=str(error))
    except KilledWorker:
        return None
    except CancelledError:
        return LOST
    except Exception as error:
        return Done(error=f"{type(error).__name__}: {error}")
