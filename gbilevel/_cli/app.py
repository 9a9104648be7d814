"""The `gbilevel` command. Nothing here imports Gurobi, numba or pandas until a command runs."""

from __future__ import annotations

from collections import Counter
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from gbilevel._cli import making, solving, studies
from gbilevel._cli.console import guarded, tell
from gbilevel._cli.exits import run_program
from gbilevel._version import VERSION


class _Command(TyperCommand):
    """A command whose arguments are looked at before Typer parses them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """The parser keeps the last of a repeated option without a word. Where that loses data, it is refused."""
        for option, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            if count > 1 and not option.multiple and not getattr(option, "is_flag", False):
                if self.name in ("build", "sweep"):
                    ctx.fail(f"{option.opts[-1]} is given twice, but takes one value; leave one out")
                tell(f"Warning: {option.opts[-1]} is given twice; the last one counts.")
        return super().parse_args(ctx, args)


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
    solving.sweep,
    solving.bound,
    solving.check,
    making.build,
    making.generate,
    making.export,
    studies.experiment,
):
    app.command(cls=_Command)(guarded(_command))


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


def main() -> None:
    """Where an editable install of release 0.1.0 looks for the entry point."""
    run_program(lambda: app(prog_name="gbilevel"))
