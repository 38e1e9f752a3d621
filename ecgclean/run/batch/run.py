"""Run a plan in this process, in workers or on a cluster, and give the outcomes in the order of the inputs."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence

from ecgclean.run.batch.job import Job, Outcome, Settings, run_job


def run_in_order(
    entries: Sequence[Job | Outcome],
    settings: Settings,
    *,
    processes: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] = lambda records_done: None,
    on_compile: Callable[[], None] = lambda: None,
) -> Generator[Outcome, None, None]:
    jobs = [entry for entry in entries if isinstance(entry, Job)]
    finishing = _run(jobs, settings, processes, scheduler, progress, on_compile)
    early: dict[int, Outcome] = {}
    position = done = 0
    try:
        for entry in entries:
            if isinstance(entry, Outcome):
                yield entry
                continue
            while position not in early:
                early.update([next(finishing)])
                done += 1
                progress(done)
            yield early.pop(position)
            position += 1
    finally:
        finishing.close()


def _run(
    jobs: Sequence[Job],
    settings: Settings,
    processes: int | None,
    scheduler: str | None,
    progress: Callable[[float], None],
    on_compile: Callable[[], None],
) -> Generator[tuple[int, Outcome], None, None]:
    if scheduler:
        from ecgclean.run.batch.cluster import run_on_cluster

        yield from run_on_cluster(jobs, settings, scheduler)
    elif len(jobs) > 1:
        # Even one worker is a process of its own, so that a crash costs one record and not the batch.
        from ecgclean.run.batch.pool import available_cores, run_on_processes

        yield from run_on_processes(jobs, settings, processes or available_cores(), on_compile)
    else:
        yield from ((0, run_job(job, settings, progress)) for job in jobs)
