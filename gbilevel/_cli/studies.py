"""experiment."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from gbilevel._cli import options as o
from gbilevel._cli.console import counting_bar, logs_to_stderr, tell


def experiment(
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY",
            help="A study (.toml) to run or resume, or a table (.csv) to summarise.",
            show_default=False,
        ),
    ],
    output: Annotated[
        Path | None,
        o.option(
            "-o", "--output", help="The table. Default: the study's `output`, or its name with .csv.", metavar="FILE"
        ),
    ] = None,
    workers: Annotated[int, o.option(help="Local processes to use. Default: 1.", metavar="N")] = 1,
    scheduler: o.Scheduler = None,
    by: Annotated[
        list[str] | None, o.option(help="Summarise by this column too, such as variant or sites.", metavar="COLUMN")
    ] = None,
    summary: Annotated[
        list[Path] | None, o.option(help="Write the summary: .md, .tex or .csv. May be repeated.", metavar="FILE")
    ] = None,
    profile: Annotated[
        Path | None, o.option(help="Draw the performance profile: .png, .svg or .pdf.", metavar="FILE")
    ] = None,
) -> None:
    """Run instances by methods by settings into one table, and summarise it."""
    from gbilevel import experiments
    from gbilevel._errors import one_of
    from gbilevel._files import check_output, write
    from gbilevel._formats.files import write_text
    from gbilevel.experiments._study import table_path
    from gbilevel.experiments._summary import tabulated
    from gbilevel.experiments._table import COLUMNS

    stored = study.suffix.lower() == ".csv"
    output = None if stored else output or table_path(study)
    o.refuse_overwriting([study], [output, profile, *(summary or [])])
    endings = [check_output(path, (".md", ".tex", ".csv")) for path in summary or []]
    groups = [one_of(column, COLUMNS, "--by") for column in by or []]
    if profile:
        check_output(profile, o.PICTURES)
    table = experiments.read_table(study) if stored else _run(study, output, workers, scheduler)
    frame = experiments.summarise(table, groups)
    print(tabulated(frame, "plain"), end="")
    for path, ending in zip(summary or [], endings):
        if ending == ".csv":
            write(frame, path)
        else:
            write_text(path, (experiments.to_markdown if ending == ".md" else experiments.to_latex)(frame))
    if profile:
        from gbilevel.plots import _curves, _style

        _style.save(_curves.plot_profile(table, _style.new_axes(_curves.CURVE, detached=True)[0]), profile)
    failed = table[table["status"] == "error"]
    if len(failed):
        first = failed.iloc[0]
        tell(f"{len(failed)} of {len(table)} runs failed. The first: {first['instance']}: {first['error']}")
    if output:
        tell(f"The table is {output}")


def _run(study: Path, output: Path | None, workers: int, scheduler: str | None) -> Any:
    from gbilevel import experiments

    with logs_to_stderr(), counting_bar() as progress:
        return experiments.run(study, output, workers=workers, scheduler=scheduler, progress=progress)
