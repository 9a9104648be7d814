"""Messages, exit codes and the live line. Standard output is for results only."""

from __future__ import annotations

import functools
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import typer

from gbilevel._cli.exits import BAD_INPUT, FAILURE, INTERRUPTED
from gbilevel._errors import GbilevelError, InputError
from gbilevel._result import Progress, amount, listed, printable


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


class _Messages(logging.Handler):
    """Prints the library's log on standard error."""

    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with our errors as one line and an exit code."""

    @functools.wraps(command)
    def wrapper(*args: Any, **kwargs: Any) -> None:
        logger = logging.getLogger("gbilevel")
        handler = _Messages()
        logger.addHandler(handler)
        try:
            command(*args, **kwargs)
        except GbilevelError as error:
            tell(f"Error: {error}")
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILURE) from None
        except MemoryError:
            tell("Error: there is not enough memory for this problem")
            raise typer.Exit(FAILURE) from None
        except KeyboardInterrupt:
            tell("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None
        finally:
            logger.removeHandler(handler)

    return wrapper


@contextmanager
def logs_to_stderr() -> Iterator[None]:
    """Gurobi logs to standard output, from Python and from C."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


@contextmanager
def live_line() -> Iterator[Callable[[Progress], None] | None]:
    """A function that redraws one line on a terminal; None anywhere else."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def show(state: Progress) -> None:
        best, bound = ("-" if value is None else amount(value) for value in (state.objective, state.bound))
        gap = "-" if state.gap is None else f"{state.gap:.1%}"
        line = f"{state.seconds:.1f} s   best {best}   bound {bound}   gap {gap}"
        plan = f"   plan: {listed(state.plan)}" * bool(state.plan)
        live.update(Text(line + plan, no_wrap=True, overflow="ellipsis"), refresh=True)

    with Live(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False) as live:
        yield show


@contextmanager
def counting_bar() -> Iterator[Callable[[int, int], None]]:
    """A function that shows on a terminal how many solves of all are done."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=console, disable=not console.is_terminal, refresh_per_second=2) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
