"""Where jobs run: in this process, in local worker processes, or on a Dask cluster. Each yields rows as they end."""

from __future__ import annotations

import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Generator, Mapping
from contextlib import suppress
from typing import Any

from gbilevel._engine.cluster import connect
from gbilevel._errors import GbilevelError, SolverError
from gbilevel.experiments._job import Job, Solver, release_env, run_job

Rows = Generator[dict[str, Any], None, None]


def _packed(job: Job, solvers: Mapping[str, Solver]) -> tuple[Any, ...]:
    try:
        files = job.source.contents()
    except GbilevelError as error:
        raise type(error)(f"{error} (it was there when the study began)") from None
    return job, files, solvers.get(job.method)


def in_process(jobs: list[Job], solvers: Mapping[str, Solver]) -> Rows:
    try:
        for job in jobs:
            yield run_job(*_packed(job, solvers))
    finally:
        release_env()


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means

    def follow_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
    try:
        while True:
            pipe.send(run_job(*pipe.recv()))
    except (EOFError, BrokenPipeError):
        pass
    finally:
        release_env()


def on_processes(jobs: list[Job], solvers: Mapping[str, Solver], count: int) -> Rows:
    """Each worker has a pipe of its own, so that a crash is known to be its job's, and costs no other."""
    context = multiprocessing.get_context("spawn")
    waiting = jobs[::-1]
    busy: dict[Any, tuple[Any, Job]] = {}
    idle: list[tuple[Any, Any]] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                if not idle:
                    pipe, theirs = context.Pipe()
                    idle.append((pipe, context.Process(target=_serve, args=(theirs,), daemon=True)))
                    idle[-1][1].start()
                    theirs.close()
                pipe, process = idle.pop()
                busy[pipe] = process, waiting.pop()
                with suppress(BrokenPipeError):  # the wait below reports it
                    pipe.send(_packed(busy[pipe][1], solvers))
            for pipe in multiprocessing.connection.wait(list(busy)):  # type: ignore[assignment]
                process, job = busy[pipe]
                try:
                    row = pipe.recv()
                    idle.append((pipe, process))
                except (EOFError, OSError):
                    process.join()
                    row = job.failed(SolverError(f"the worker process died (exit code {process.exitcode})"))
                del busy[pipe]
                yield row
    finally:
        for process, _ in busy.values():
            process.kill()
        for pipe, process in idle:
            pipe.close()
            process.join(5)


def on_cluster(jobs: list[Job], solvers: Mapping[str, Solver], address: str) -> Rows:
    """Dask runs a job again if its worker dies. Only a few jobs are out at once, as they carry their files."""
    with connect(address) as cluster:
        waiting = jobs[::-1]
        out: dict[Any, Job] = {}
        while waiting or out:
            while waiting and len(out) < 2 * cluster.slots():
                job = waiting.pop()
                out[cluster.submit(run_job, *_packed(job, solvers))] = job
            for future in cluster.finished(out):
                job = out.pop(future)
                yield job.failed(future.exception()) if future.status == "error" else future.result()
