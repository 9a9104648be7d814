"""solve, evaluate, sweep, bound and check."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gbilevel
from gbilevel._cli import options as o
from gbilevel._cli.console import counting_bar, live_line, logs_to_stderr
from gbilevel._cli.delivery import Delivery
from gbilevel._cli.exits import MISMATCH
from gbilevel._errors import within
from gbilevel._result import printable, split_labels

if TYPE_CHECKING:
    Problem = gbilevel.Instance | gbilevel.BilevelModel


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
    return split_labels(texts, getattr(problem, "sites", ()))


def solve(
    file: o.File,
    stance: o.Stance = None,
    method: Annotated[
        str,
        o.option(
            help="auto (the default), branch-and-cut, search, heuristic or published; for a model also kkt, "
            "strong-duality, dualisation, support, value-function, knapsack, cover, sampling or enumeration.",
            metavar="NAME",
        ),
    ] = "auto",
    time_limit: o.TimeLimit = None,
    threads: o.Threads = None,
    open: o.Open = None,
    closed: o.Closed = None,
    max_new_sites: o.MaxNewSites = None,
    budget: o.Budget = None,
    seed: o.Seed = 0,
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
    report: o.Report = None,
    dual_bound: Annotated[
        float | None, o.option(help="For a model: a bound that you know the follower's duals to keep.", metavar="M")
    ] = None,
) -> None:
    """Find the leader's best plan."""
    delivery = Delivery(file, json, output or [], plot, trace, report, mapped=True)
    params = {name: o.typed(value) for name, value in o.pairs(param, "--param", "NAME=VALUE").items()}
    with logs_to_stderr():
        separators = [_function(spec, "--separator") for spec in separator or ()]
        raw = _function(callback, "--callback") if callback else None
        delivery.accept(problem := _read(file, aux, time_limit))
        with within(file), live_line() as progress:
            result = gbilevel.solve(  # type: ignore[call-overload,misc]
                problem, stance=stance, method=method, time_limit=time_limit, threads=threads, seed=seed,
                open=_sites(problem, open), closed=_sites(problem, closed), params=params, cuts=cuts,
                subsets=subsets, separators=separators, callback=raw, scheduler=scheduler, progress=progress,
                max_new_sites=max_new_sites, budget=budget, dual_bound=dual_bound,
            )  # fmt: skip
    delivery.deliver(problem, result)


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
    report: o.Report = None,
    compare: Annotated[bool, o.option("--compare", help="Solve the game too, and show the optimum beside it.")] = False,
) -> None:
    """Show the rival's reply to a plan, and how many optimal replies it has."""
    delivery = Delivery(file, json, output or [], plot, report=report, mapped=True)
    with logs_to_stderr():
        delivery.accept(problem := _read(file, aux, time_limit))
        plan: Any = _sites(problem, open)
        if not isinstance(problem, gbilevel.Instance):
            values = o.pairs([text if "=" in text else f"{text}=1" for text in plan], "--open", "NAME=VALUE", last=True)
            plan = {name: o.typed(value) for name, value in values.items()}
        with within(file):
            result = gbilevel.evaluate(problem, plan, stance=stance, time_limit=time_limit, compare=compare)
    delivery.deliver(problem, result)


def sweep(
    file: o.File,
    vary: Annotated[
        list[str],
        o.option(help="Such as follower_count=1,2,3 or 1..3. Repeat it for every combination.", metavar="KEY=A,B"),
    ],
    stance: o.Stance = None,
    method: Annotated[str, o.option(help="As in solve.", metavar="NAME")] = "auto",
    time_limit: Annotated[float | None, o.option(help="Stop each solve after this long.", metavar="SECONDS")] = None,
    threads: o.Threads = None,
    open: o.Open = None,
    closed: o.Closed = None,
    max_new_sites: o.MaxNewSites = None,
    budget: o.Budget = None,
    seed: o.Seed = 0,
    json: o.Json = False,
    output: Annotated[
        list[Path] | None, o.option("-o", "--output", help="Write the table: .csv, .xlsx or .json.", metavar="FILE")
    ] = None,
    plot: Annotated[
        Path | None, o.option(help="Draw the values and sites: .png, .svg or .pdf.", metavar="FILE")
    ] = None,
) -> None:
    """Solve a game once for each value, and tell which sites stay in every plan."""
    delivery = Delivery(file, json, output or [], plot)
    values = {key.replace("-", "_"): o.value_list(text) for key, text in o.pairs(vary, "--vary", "KEY=A,B").items()}
    with logs_to_stderr():
        problem: Any = gbilevel.read(file)
        with within(file), counting_bar() as progress:
            result = gbilevel.sweep(
                problem, values, stance=stance, method=method, time_limit=time_limit, threads=threads, seed=seed,
                open=_sites(problem, open), closed=_sites(problem, closed), max_new_sites=max_new_sites,
                budget=budget, progress=progress,
            )  # fmt: skip
    delivery.deliver(problem, result)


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
    delivery = Delivery(file, json, output or [])
    with logs_to_stderr():
        problem: Any = gbilevel.read(file)
        with within(file):
            result = gbilevel.bound(
                problem, open=_sites(problem, open), closed=_sites(problem, closed), stance=stance,
                procedure=procedure, iterations=iterations, time_limit=time_limit, threads=threads,
                max_new_sites=max_new_sites, budget=budget,
            )  # fmt: skip
    delivery.deliver(problem, result)


def check(
    file: o.File,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A result stored as JSON.", show_default=False)],
    aux: o.Aux = None,
) -> None:
    """Recompute a stored result from the instance alone. Exits with 1 on a mismatch."""
    with logs_to_stderr():
        problem = gbilevel.read(file, aux=aux)
        stored = gbilevel.read_result(result)
        mismatches = gbilevel.check(problem, stored)
    for mismatch in mismatches:
        print(printable(f"Mismatch: {mismatch}"))
    if mismatches:
        raise typer.Exit(MISMATCH)
    if stored.objective is None:
        held = "a plan without a reply" if getattr(stored, "leader", ()) else "no plan"
        print(f"The result is {stored.status} and holds {held}, so there is nothing to recompute.")
    else:
        print("The result is right: plan, reply and figures agree with the instance. The bound is not proved again.")
