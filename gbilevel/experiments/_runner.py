"""Running a study's missing jobs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import closing

import pandas as pd

from gbilevel._errors import InputError
from gbilevel._files import check_output
from gbilevel._formats.files import FilePath
from gbilevel._location.data.values import whole
from gbilevel.experiments import _backends
from gbilevel.experiments._job import Solver
from gbilevel.experiments._study import Study, load_jobs, table_path
from gbilevel.experiments._table import appending, read_table


def run(
    study: Study,
    output: FilePath | None = None,
    *,
    workers: int = 1,
    scheduler: str | None = None,
    solvers: Mapping[str, Solver] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Run what a study's table lacks, and return the study's rows. A study that names code runs it.

    Args:
        study: A TOML file, or a dict with the same keys.
        output: The table, a CSV file; by default the study's `output`, or its name with .csv.
        workers: How many local processes to use.
        scheduler: The address of a Dask scheduler, in place of local processes.
        solvers: Further methods by name. Each is called like `gbilevel.solve`, and returns a result or a
            dict of the table's columns.
        progress: Called with the numbers of runs done and in all.
    """
    solvers = solvers or {}
    if whole(workers, "workers", 1) > 1 and scheduler is not None:
        raise InputError("give either workers or a scheduler")
    jobs = load_jobs(study, solvers)
    output = output or table_path(study)
    check_output(output, (".csv",))
    report = progress or (lambda done, total: None)
    with appending(output) as (done, append):
        missing = [job for job in jobs if job.key not in done]
        report(len(jobs) - len(missing), len(jobs))
        if scheduler is not None and missing:
            rows = _backends.on_cluster(missing, solvers, scheduler)
        else:
            rows = (
                _backends.on_processes(missing, solvers, workers)
                if workers > 1
                else _backends.in_process(missing, solvers)
            )
        with closing(rows):
            for count, row in enumerate(rows, len(jobs) - len(missing) + 1):
                if row.get("status") == "interrupted":  # not a measurement: it runs again on resuming
                    raise KeyboardInterrupt
                append(row)
                report(count, len(jobs))
    return read_table(output).drop_duplicates("run").set_index("run").loc[[job.key for job in jobs]].reset_index()
