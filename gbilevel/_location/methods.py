"""The five methods for a game, from the first plan to the confirmed result."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import LicenceError, SolverError
from gbilevel._location.accounts import make_result
from gbilevel._location.branch_and_cut import solve_master
from gbilevel._location.follower.base import Follower
from gbilevel._location.follower.pool import PoolFollower, TwoStepFollower
from gbilevel._location.formulation import Formulation
from gbilevel._location.game import CLOSED, Game
from gbilevel._location.payoff import follower_profit
from gbilevel._location.published.tree import branch_and_bound
from gbilevel._location.result import LocationResult
from gbilevel._location.starts import first_plan, growing

METHODS = ("auto", "branch-and-cut", "search", "heuristic", "published")
_GRACE = 2.0  # seconds past a limit that may go into having a plan at all


def solve_game(
    game: Game, settings: Settings, method: str, families: tuple[str, ...], subsets: str, scheduler: str | None
) -> LocationResult:
    if method in ("auto", "search", "heuristic"):
        return _solve_compiled(game, settings, method, scheduler)
    run = Run(settings, game.scale)

    def job() -> None:
        if method == "published":
            _begin(game, run, TwoStepFollower(game, run))
            return branch_and_bound(game, run)
        follower = PoolFollower(game, run)
        with Formulation(game, families, subsets, run.env) as formulation:
            if not settings.hooked:  # a user's cut could forbid the first plan
                with suppress(LicenceError):  # the master's size is the one to report
                    _begin(game, run, follower)
            solve_master(run, formulation, follower)

    run.tracker.tighten(game.first_bound)
    run.execute(job)
    return make_result(game, run, method)


def solve_formulation(formulation: Formulation, settings: Settings) -> LocationResult:
    formulation._check_additions()
    formulation.model.reset()
    game = formulation._game
    run = Run(settings, game.scale)
    run.tracker.tighten(game.first_bound)
    run.execute(partial(solve_master, run, formulation, PoolFollower(game, run)))
    return make_result(game, run, "branch-and-cut")


def _begin(game: Game, run: Run, follower: Follower) -> None:
    """Have some plan evaluated. The more sites the leader has, the easier the follower's problem."""
    with run.clock.grace(_GRACE):
        for plan in [first_plan(game)] if game.centroid else growing(game, 3):
            with run.clock.phase(math.inf if game.centroid else 1.0):
                follower.submit(follower.answer(plan))
            if run.tracker.best is not None:
                break
        else:
            follower.submit(follower.answer(game.fixed != CLOSED))
    run.clock.check()


def _solve_compiled(game: Game, settings: Settings, method: str, scheduler: str | None) -> LocationResult:
    try:
        from gbilevel._location.search import compiling, strategy
        from gbilevel._location.search.follower import CompiledFollower

        compiling.prepare(game, ("follower", "heuristic") + ("search",) * (method != "heuristic"))
    except KeyboardInterrupt:
        run = Run(settings, game.scale)
        run.clock.interrupt()
        return make_result(game, run, method)
    run = Run(settings, game.scale)
    follower = CompiledFollower(game, run)
    plans: dict[str, Callable[[], None]] = {
        "heuristic": partial(strategy.heuristic, game, run, follower),
        "search": partial(strategy.search, game, run, follower, scheduler),
        "auto": partial(strategy.search, game, run, follower, scheduler, gurobi=scheduler is None),
    }

    def job() -> None:
        _begin(game, run, follower)
        plans[method]()

    run.tracker.tighten(game.first_bound)
    run.execute(job, partial(_confirm, game, run) if method == "auto" else None)
    if settings.params and not run.tracker.cuts:
        run.tracker.note("The Gurobi parameters had no effect: they are for a master problem, and none was solved.")
    return make_result(game, run, method)


def _confirm(game: Game, run: Run) -> None:
    """Have Gurobi's pool answer the reported plan too: two solvers that share no search must agree."""
    ours = run.tracker.best
    if ours is None:
        return
    unconfirmed = "The reply comes from the compiled follower alone"
    try:
        with run.clock.grace(0.3 * (game.customers * game.sites < 1e6)):  # a large model takes long to build
            run.clock.check()
            theirs = PoolFollower(game, run).answer(ours.plan)
    except Stopped:
        return run.tracker.note(f"{unconfirmed}: there was no time left for Gurobi to confirm it.")
    except SolverError as error:
        return run.tracker.note(f"{unconfirmed}, as {error}")
    lead = np.array([
        follower_profit(game, ours.plan, ours.reply[block], block)
        - follower_profit(game, ours.plan, theirs.reply[block], block)
        for block in game.blocks
    ])  # fmt: skip
    excess = (ours.value - theirs.value) * (1 if game.pessimistic else -1)
    if (lead > game.tie).any() or excess < -game.scale.tolerance:
        run.tracker.note(f"{unconfirmed}: within its tolerances, Gurobi missed that reply.")
    elif (lead < -game.tie).any() or excess > game.scale.tolerance:
        raise SolverError("the compiled follower and Gurobi disagree on the reply; please report this instance")
