"""Run jobs in worker processes of this machine, and outlive any that dies.

The standard pools lose every running job when one worker is killed, or wait for it for ever.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait

from ecgclean.core import jit
from ecgclean.core.process import prepare_process
from ecgclean.run.batch.job import Job, Outcome, Settings, run_job

ATTEMPTS = 2
_COMPILING = "compiling"
_GRACE_S = 5


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_died(job: Job) -> Outcome:
    message = "The worker died on this record each time, perhaps out of memory. Try it alone, or with fewer --jobs."
    return Outcome(job.spec, "failed", error=message)


def run_on_processes(
    jobs: Sequence[Job], settings: Settings, count: int, on_compile: Callable[[], None] = lambda: None
) -> Iterator[tuple[int, Outcome]]:
    """Each job's position and outcome, as they finish. A job whose worker dies is tried once more."""
    waiting = deque((position, 1) for position in range(len(jobs)))
    idle: list[_Worker] = []
    busy: dict[object, tuple[_Worker, int, int]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                worker = idle.pop() if idle else _Worker(settings)
                position, attempt = waiting.popleft()
                busy[worker.connection] = (worker, position, attempt)
                with contextlib.suppress(OSError):  # A dead worker shows up below, as the end of its pipe.
                    worker.connection.send(jobs[position])
            for connection in wait([worker.connection for worker, _, _ in busy.values()]):
                worker, position, attempt = busy[connection]
                message = worker.receive()
                if message == _COMPILING:
                    on_compile()
                    continue
                del busy[connection]
                if isinstance(message, Outcome):
                    idle.append(worker)
                    yield position, message
                    continue
                worker.stop()
                if attempt < ATTEMPTS:
                    waiting.appendleft((position, attempt + 1))
                else:
                    yield position, worker_died(jobs[position])
    finally:
        for worker in [*idle, *(worker for worker, _, _ in busy.values())]:
            worker.stop()


class _Worker:
    def __init__(self, settings: Settings) -> None:
        # Forking is unsafe beside the progress bar's thread.
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, settings), daemon=True)
        self._process.start()
        theirs.close()

    def receive(self) -> object:
        """The worker's next message, or None if it died."""
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> None:
        self._process.terminate()
        self._process.join(_GRACE_S)
        self._process.kill()
        self.connection.close()


def _serve(connection: Connection, settings: Settings) -> None:
    prepare_process()
    # Ctrl-C reaches the whole process group; the parent alone answers it, and then terminates us.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    jit.on_first_compile(lambda: connection.send(_COMPILING))
    with contextlib.suppress(EOFError, OSError, SystemExit):
        while True:
            connection.send(run_job(connection.recv(), settings))
    os._exit(0)  # Every file is closed by now, and unloading numba takes a noticeable time.
