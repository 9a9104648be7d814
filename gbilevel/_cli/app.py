"""The `gbilevel` command. Nothing here imports Gurobi, numba or pandas until a command runs."""

from __future__ import annotations

from typing import Annotated

import typer

from gbilevel._cli import making, solving, studies
from gbilevel._cli.console import guarded
from gbilevel._cli.start import main as main  # where an editable install of release 0.1.0 looks for it
from gbilevel._version import VERSION

app = typer.Typer(
    help="Solve leader-follower problems exactly: where to open sites, knowing that a rival will answer.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _command in (
    solving.solve,
    solving.evaluate,
    solving.bound,
    solving.check,
    making.build,
    making.generate,
    making.export,
    studies.experiment,
):
    app.command()(guarded(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gbilevel {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass
