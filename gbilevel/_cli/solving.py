"""solve, evaluate, bound and check."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gbilevel
from gbilevel._cli import options as o
from gbilevel._cli.console import live_line, logs_to_stderr
from gbilevel._cli.start import INTERRUPTED, MISMATCH
from gbilevel._errors import within
from gbilevel._result import printable

if TYPE_CHECKING:
    Problem = gbilevel.Instance | gbilevel.BilevelModel


@dataclass
class _Report:
    """Where a result goes. The paths are checked before the work starts."""

    source: Path
    json: bool
    outputs: list[Path]
    plot: Path | None = None
    trace: Path | None = None

    def __post_init__(self) -> None:
        from gbilevel._files import check_output

        tables = ("summary", "firms", "markets", "sites", "duals")  # CSV puts these beside the file named
        beside = [path.with_suffix(f".{name}.csv") for path in self.outputs if path.suffix == ".csv" for name in tables]
        o.refuse_overwriting([self.source], [*self.outputs, *beside, self.plot, self.trace])
        wanted = [(path, (".json", ".csv", ".xlsx")) for path in self.outputs]
        for path, endings in (*wanted, (self.plot, o.PICTURES), (self.trace, (".csv", ".xlsx", *o.PICTURES))):
            if path:
                check_output(path, endings)

    def deliver(self, problem: Problem, result: gbilevel.Result | gbilevel.Bound) -> None:
        jobs: list[Callable[[], None]] = [partial(gbilevel.write, result, path) for path in self.outputs]
        jobs.append(partial(print, result.to_json() if self.json else result, flush=True))
        if self.trace and isinstance(result, gbilevel.Result) and self.trace.suffix.lower() not in o.PICTURES:
            jobs.append(partial(gbilevel.write, result.trace_frame(), self.trace))
        elif self.trace:
            jobs.append(partial(_draw, None, result, self.trace))
        if self.plot:
            jobs.append(partial(_draw, problem if isinstance(problem, gbilevel.Instance) else None, result, self.plot))
        failures: list[BaseException] = []
        for job in jobs:  # one failing must not cost the others
            try:
                job()
            except (gbilevel.InputError, OSError, KeyboardInterrupt) as error:
                failures.append(error)
        if failures:
            raise failures[0]
        if getattr(result, "status", None) == "interrupted" or getattr(result, "interrupted", False):
            raise typer.Exit(INTERRUPTED)


def _draw(instance: Any, result: Any, path: Path) -> None:
    from gbilevel.plots import _curves, _maps, _style

    if instance is None:
        axes = _curves.plot_progress(result, _style.new_axes(_curves.CURVE, detached=True)[0])
    else:
        axes = _maps.plot_markets(instance, result, _maps.panels(len(instance.markets), detached=True))[0]
    _style.save(axes, path)


def _read(file: Path, aux: Path | None, time_limit: float | None) -> Any:
    """A general model needs a licence as it is read, and the wait for one counts against the limit."""
    from gbilevel._engine.environment import start_env
    from gbilevel._formats.files import suffix

    limited = time_limit is not None and time_limit >= 0 and (suffix(file) in (".mps", ".lp") or aux) and file.exists()
    return gbilevel.read(file, aux=aux, env=start_env(time_limit) if limited else None)


def _function(spec: str, flag: str) -> Callable[..., Any]:
    from gbilevel._user_code import UserFunction

    with within(flag):
        return UserFunction.named(spec).load()


def _sites(problem: Problem, texts: list[str] | None) -> list[str]:
    return o.site_list(texts, getattr(problem, "sites", ()))


def solve(
    file: o.File,
    stance: o.Stance = None,
    method: Annotated[
        str,
        o.option(
            help="auto (the default), branch-and-cut, search, heuristic or published; for a model also kkt, "
            "strong-duality, dualisation, value-function, knapsack or sampling.",
            metavar="NAME",
        ),
    ] = "auto",
    time_limit: o.TimeLimit = None,
    threads: o.Threads = None,
    open: o.Open = None,
    closed: o.Closed = None,
    max_new_sites: o.MaxNewSites = None,
    budget: o.Budget = None,
    seed: Annotated[int, o.option(help="Seed of the heuristic and of Gurobi.", metavar="N")] = 0,
    param: Annotated[
        list[str] | None, o.option(help="A Gurobi parameter. May be repeated.", metavar="NAME=VALUE")
    ] = None,
    cuts: Annotated[
        str | None,
        o.option(help="Cut families for branch-and-cut: 'add,c', 'default,-move', 'all' or 'none'.", metavar="NAMES"),
    ] = None,
    subsets: Annotated[
        str | None, o.option(help="How c-, d- and b-cuts choose customers: greedy or auxiliary.", metavar="NAME")
    ] = None,
    separator: Annotated[
        list[str] | None,
        o.option(help="Run your function on each candidate, for cuts. May be repeated.", metavar="FILE.py:NAME"),
    ] = None,
    callback: Annotated[
        str | None, o.option(help="Run your function as a Gurobi callback. Also MODULE:NAME.", metavar="FILE.py:NAME")
    ] = None,
    scheduler: o.Scheduler = None,
    aux: o.Aux = None,
    json: o.Json = False,
    output: o.Outputs = None,
    plot: o.Plot = None,
    trace: Annotated[
        Path | None, o.option(help="Write best plan and bound over time, as a table or a picture.", metavar="FILE")
    ] = None,
) -> None:
    """Find the leader's best plan."""
    report = _Report(file, json, output or [], plot, trace)
    params = {name: o.typed(value) for name, value in o.pairs(param, "--param", "NAME=VALUE").items()}
    with logs_to_stderr():
        separators = [_function(spec, "--separator") for spec in separator or ()]
        raw = _function(callback, "--callback") if callback else None
        problem = _read(file, aux, time_limit)
        with within(file), live_line() as progress:
            result = gbilevel.solve(
                problem, stance=stance, method=method, time_limit=time_limit, threads=threads, seed=seed,
                open=_sites(problem, open), closed=_sites(problem, closed), params=params, cuts=cuts,
                subsets=subsets, separators=separators, callback=raw, scheduler=scheduler, progress=progress,
                max_new_sites=max_new_sites, budget=budget,
            )  # fmt: skip
    report.deliver(problem, result)


def evaluate(
    file: o.File,
    open: Annotated[
        list[str] | None,
        o.option("--open", help="The leader's sites; for a model, NAME=VALUE pairs. Default: none.", metavar="A,B"),
    ] = None,
    stance: o.Stance = None,
    time_limit: o.TimeLimit = None,
    aux: o.Aux = None,
    json: o.Json = False,
    output: o.Outputs = None,
    plot: o.Plot = None,
) -> None:
    """Show the rival's reply to a plan, and how many optimal replies it has."""
    report = _Report(file, json, output or [], plot)
    with logs_to_stderr():
        problem = _read(file, aux, time_limit)
        plan: Any = _sites(problem, open)
        if not isinstance(problem, gbilevel.Instance):
            values = o.pairs([text if "=" in text else f"{text}=1" for text in plan], "--open", "NAME=VALUE", last=True)
            plan = {name: o.typed(value) for name, value in values.items()}
        with within(file):
            result = gbilevel.evaluate(problem, plan, stance=stance, time_limit=time_limit)
    report.deliver(problem, result)


def bound(
    file: o.File,
    open: o.Open = None,
    closed: o.Closed = None,
    max_new_sites: o.MaxNewSites = None,
    budget: o.Budget = None,
    stance: o.Stance = None,
    procedure: Annotated[
        str | None,
        o.option(
            help="lagrangian, estimating, c-cuts, b-cuts or high-point. Default: the game's own paper's.",
            metavar="NAME",
        ),
    ] = None,
    iterations: Annotated[
        int | None, o.option(help="Stop after this many solves of the relaxation.", metavar="N")
    ] = None,
    time_limit: o.TimeLimit = None,
    threads: o.Threads = None,
    json: o.Json = False,
    output: o.Outputs = None,
) -> None:
    """Compute a bound, for the whole game or with some sites fixed."""
    report = _Report(file, json, output or [])
    with logs_to_stderr():
        problem: Any = gbilevel.read(file)
        with within(file):
            result = gbilevel.bound(
                problem, open=_sites(problem, open), closed=_sites(problem, closed), stance=stance,
                procedure=procedure, iterations=iterations, time_limit=time_limit, threads=threads,
                max_new_sites=max_new_sites, budget=budget,
            )  # fmt: skip
    report.deliver(problem, result)


def check(
    file: o.File,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result stored as JSON.", show_default=False)],
    aux: o.Aux = None,
) -> None:
    """Recompute a stored result from the instance alone. Exits with 1 on a mismatch."""
    with logs_to_stderr():
        problem, stored = gbilevel.read(file, aux=aux), gbilevel.read_result(result)
        mismatches = gbilevel.check(problem, stored)
    for mismatch in mismatches:
        print(printable(f"Mismatch: {mismatch}"))
    if mismatches:
        raise typer.Exit(MISMATCH)
    if stored.objective is None:
        print(f"The result is {stored.status} and holds no plan, so there is nothing to recompute.")
    else:
        print("The result is right: plan, reply and figures agree with the instance. The bound is not proved again.")
