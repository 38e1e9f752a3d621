"""Run jobs on a Dask cluster whose workers see the same files."""

from __future__ import annotations

import contextlib
import logging
import os
import threading
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from ecgclean.core.errors import EcgcleanError, UsageError
from ecgclean.run.batch.job import Job, Outcome, Settings, run_job
from ecgclean.run.batch.pool import worker_died
from ecgclean.version import __version__

TASKS_PER_THREAD = 3
_CONNECT_TIMEOUT_S = 10
_WORKER_TIMEOUT_S = 300
_POLL_S = 1


def run_on_cluster(jobs: Sequence[Job], settings: Settings, address: str) -> Iterator[tuple[int, Outcome]]:
    """Each job's position and outcome, as they finish. Dask itself gives a dead worker's jobs to another."""
    try:
        import distributed
    except ImportError as error:
        raise UsageError(
            "--scheduler needs Dask. In the folder of ecgclean's source, run: pip install '.[cluster]'"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EcgcleanError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, and give the address it prints."
        ) from error
    waiting = enumerate(jobs)
    running: dict[Any, int] = {}
    with client, client.as_current():
        while True:
            room = TASKS_PER_THREAD * _worker_threads(client, address) - len(running)
            for position, job in islice(waiting, max(0, room)):
                running[client.submit(_run_there, job, settings, os.getcwd(), __version__, pure=False)] = position
            if not running:
                return
            with contextlib.suppress(TimeoutError, distributed.client.FutureCancelledError):
                distributed.wait(list(running), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done() and not future.cancelled()]:
                position = running.pop(future)
                yield position, _outcome(future, jobs[position])
            if any(future.cancelled() for future in running):
                raise _cluster_lost(address)


def _worker_threads(client: Any, address: str) -> int:
    try:
        while not (threads := sum(client.nthreads().values())):
            client.wait_for_workers(1, timeout=_WORKER_TIMEOUT_S)
    except Exception as error:  # Dask reports a lost scheduler through many unrelated classes.
        raise _cluster_lost(address) from error
    return int(threads)


def _cluster_lost(address: str) -> EcgcleanError:
    return EcgcleanError(
        f"The scheduler at {address} is gone or has no workers. Start it and `dask worker {address}`, "
        "then run again with --resume."
    )


def _outcome(future: Any, job: Job) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return worker_died(job)
    except Exception as error:
        message = f"The worker could not run this record: {error}. Install the same ecgclean on every worker."
        return Outcome(job.spec, "failed", error=message)
    return outcome


def _run_there(job: Job, settings: Settings, folder: str, version: str) -> Outcome:
    if version != __version__:
        raise EcgcleanError(f"it has ecgclean {__version__}, and this machine has {version}")
    if not os.path.isdir(folder):
        return Outcome(job.spec, "failed", error=f"The worker cannot see {folder}. Run from a folder that all share.")
    with _working_folder.held_at(folder):
        return run_job(job, settings)


class _WorkingFolder:
    """Lends a worker's threads the client's working folder, so that relative paths mean the same on both."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._holders = 0
        self._current = self._home = ""

    @contextlib.contextmanager
    def held_at(self, folder: str) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._holders or self._current == folder)
            if not self._holders:
                self._home, self._current = os.getcwd(), folder
                os.chdir(folder)
            self._holders += 1
        try:
            yield
        finally:
            with self._changed:
                self._holders -= 1
                if not self._holders:
                    os.chdir(self._home)
                    self._changed.notify_all()


_working_folder = _WorkingFolder()
