"""Where jobs run: on this machine's cores, or on a Dask cluster."""

import os
import signal
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ota_env.basics.errors import InputError
from ota_env.basics.limits import check_size
from ota_env.basics.progress import say

Job = Any
"""A dataclass with `run()`, which returns its files, and a `market`, which jobs share and which is sent only once."""
Outcome = dict[str, bytes] | str
"""A job's files, or why it failed."""
Outcomes = Generator[tuple[Job, Outcome], None, None]

QUIET_SECONDS = 300
"""After so long without a job that ends, a line says what is being waited for."""
LOOK_SECONDS = 5  # between looks at a cluster's workers
_POLL_SECONDS = 0.02

_NO_WORKERS = "the cluster has no worker, so nothing runs; start one, or stop with Ctrl-C, which keeps what is finished"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def check_workers(processes: int, scheduler: str | None) -> None:
    if check_size("jobs", processes) > 1 and scheduler is not None:
        raise InputError("both jobs and a scheduler are given; the cluster's workers decide how many run at once")


def run_jobs(jobs: list[Job], processes: int, scheduler: str | None) -> Outcomes:
    """Yields the jobs as they end."""
    return on_a_cluster(jobs, scheduler) if scheduler and jobs else on_this_machine(jobs, processes)


def attempt(job: Job, market: dict[str, Any]) -> Outcome:
    warnings.filterwarnings("ignore", "cell plays its baseline")  # the table counts those
    try:
        return replace(job, market=market).run()
    except (Exception, SystemExit):
        return traceback.format_exc()


def on_this_machine(jobs: list[Job], processes: int) -> Outcomes:
    """Each process has a pool of its own, so that one that dies takes only its own job with it."""
    from joblib.externals.loky import ProcessPoolExecutor

    # The pool takes the import of torch for a leak, and replaces the idle worker, which does no harm.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    waiting = jobs[::-1]
    idle: list[Any] = []
    running: dict[Any, tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < processes:
                job = waiting.pop()
                pool = (
                    idle.pop()
                    if idle
                    else ProcessPoolExecutor(1, initializer=_watch, initargs=(os.getpid(),), env=_ONE_THREAD)
                )
                running[pool.submit(attempt, replace(job, market={}), job.market)] = job, pool
            done = wait(running, QUIET_SECONDS, FIRST_COMPLETED).done
            if not done:
                say(f"still at work: {len(running)} running, {len(waiting)} waiting")
            for future in done:
                job, pool = running.pop(future)
                error = future.exception()
                if error:
                    pool.shutdown(kill_workers=True)
                    yield job, f"its process died: {' '.join(str(error).split())}"
                else:
                    idle.append(pool)
                    yield job, future.result()
    finally:
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown(kill_workers=True)


def _watch(parent: int) -> None:
    """End this worker when the sweep is killed: nobody is left to keep its result."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches every process, and the sweep answers for all

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_a_cluster(jobs: list[Job], address: str) -> Outcomes:
    """Dask hands the jobs of a worker that dies to another, but cannot tell which of them was the cause.

    So a job that has been interrupted twice is put aside, and at the end gets one more start, alone.
    """
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install ota-env with its cluster extra: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
    with client:
        suspects: list[Job] = []
        while jobs:
            interrupted, unreached = yield from _together(client, jobs, starts=2)
            if len(unreached) == len(jobs):  # another round would do no better
                interrupted = unreached
                unreached = []
            suspects = suspects + interrupted
            jobs = unreached
        for job in suspects:
            if any((yield from _together(client, [job], starts=1))):
                yield job, "its worker died, also when it ran alone"


def _together(
    client: Any, jobs: list[Job], starts: int
) -> Generator[tuple[Job, Outcome], None, tuple[list[Job], list[Job]]]:
    """Yields the jobs as they end. Returns those whose workers died, and those whose market was lost on its way."""
    from distributed import KilledWorker

    # Prices travel once, as a task: scattered data would be lost with the worker that holds it.
    markets = {id(job.market): job.market for job in jobs}
    sent = {key: client.submit(_Parcel(market), pure=False) for key, market in markets.items()}
    running = {
        client.submit(_Trial(replace(job, market={}), starts), sent[id(job.market)], pure=False): job for job in jobs
    }
    interrupted: list[Job] = []
    unreached: list[Job] = []
    for future in _as_they_end(client, list(running)):
        job = running.pop(future)
        try:
            outcome = future.result()
        except KilledWorker as error:  # Dask gives up even what only waited on the workers that died
            (interrupted if error.task == future.key else unreached).append(job)
            continue
        except Exception as error:
            outcome = f"the cluster lost it: {error!r}"
        finally:
            future.release()  # or Dask would compute it again, should its worker die
        if outcome is None:
            interrupted.append(job)
        else:
            yield job, outcome
    for future in sent.values():
        future.release()
    return interrupted, unreached


def _as_they_end(client: Any, futures: list[Any]) -> Iterator[Any]:
    """A cluster may get its workers only later, as from a queue, so their lack is told and is no error."""
    from distributed import as_completed

    ending = as_completed(futures, loop=client.loop)
    said = ""
    said_at = looked_at = time.monotonic()
    while not ending.is_empty():
        if ending.has_ready():
            yield next(ending)
            said = ""
            said_at = looked_at = time.monotonic()
            continue
        time.sleep(_POLL_SECONDS)
        if time.monotonic() - looked_at < LOOK_SECONDS:
            continue
        looked_at = time.monotonic()
        workers = len(client.nthreads())
        news = f"still at work: {ending.count()} left on {workers} workers" if workers else _NO_WORKERS
        if (news != said and not workers) or time.monotonic() - said_at > QUIET_SECONDS:
            say(news)
            said = news
            said_at = time.monotonic()


class _Parcel:
    """A task that carries its own data, which Dask therefore does not search for keys and nested tasks."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def __call__(self) -> Any:
        return self._content


class _Trial:
    """A job as such a task. It gives None once its starts are used up, so that it kills no more workers."""

    def __init__(self, job: Job, starts: int) -> None:
        self._job = job
        self._starts = [f"ota-start-{uuid.uuid4().hex}" for _ in range(starts)]

    def __call__(self, market: dict[str, Any]) -> Outcome | None:
        from distributed import Event, get_client

        starts = [Event(name, get_client()) for name in self._starts]  # on the scheduler, which outlives a worker
        unused = next((start for start in starts if not start.is_set()), None)
        if unused is None:
            return None
        unused.set()
        _import_torch_first()
        outcome = attempt(self._job, market)
        for start in starts:
            start.clear()
        return outcome


def _import_torch_first() -> None:
    """A worker's threads share their modules, and one that uses torch while another is importing it crashes."""
    with suppress(ImportError):
        import torch  # noqa: F401
