"""The entry point. It imports next to nothing, so that Ctrl-C is in our hands from the first moment."""

from gbilevel._cli.exits import run_program


def main() -> None:
    run_program(_run)


def _run() -> None:
    from gbilevel._cli.app import app

    app(prog_name="gbilevel")
