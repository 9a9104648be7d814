"""`auto`: whichever methods apply, in the order that tends to finish first. docs/methods.md has the reasons."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError, SolverError
from gbilevel._location.followers.pool import pool_follower
from gbilevel._location.game import Game
from gbilevel._location.methods import branch_and_cut, compiling
from gbilevel._location.methods.base import Method, Request
from gbilevel._location.methods.compiling import KernelError, Kernels
from gbilevel._location.methods.master_turns import LARGEST_SHARE, MasterTurns
from gbilevel._location.payoff import follower_profit
from gbilevel._location.starts import first_plan, growing

if TYPE_CHECKING:
    from gbilevel._location.methods.search.schedule import Schedule

_LICENCE_PATIENCE = 5.0  # seconds; a web licence takes one or two, and `auto` can do without any
_COMPILE_AFTER = 2.0  # seconds of branch-and-cut, within which it proves small games even on a busy machine
_MANY_PLANS = 5.7  # in decimal digits; with more plans worth a look, a master that suits the game starts at once
_MASTER_AFTER = 0.4  # seconds in a slice of the search; the games that it proves sooner need no master


def _solve(game: Game, run: Run, request: Request) -> None:
    kernels = compiling.kernels_for(game.rules)
    if kernels is None:
        return branch_and_cut.METHOD.solve(game, run, request)
    run.patience = _LICENCE_PATIENCE
    try:
        if not compiling.load(kernels) and request.scheduler is None:
            _while_compiling(game, run, request, kernels)
        if not run.tracker.proven:
            compiling.wait(kernels, run)
    except KernelError as error:
        run.tracker.note(f"Branch-and-cut did all the work, as {error}.")
        run.patience = math.inf
        return branch_and_cut.METHOD.solve(game, run, request)
    if not run.tracker.proven:
        _with_kernels(game, run, request)


def _while_compiling(game: Game, run: Run, request: Request, kernels: Kernels) -> None:
    """Branch-and-cut needs no compiler. If it is not done soon, it goes on only until the kernels are."""
    compiling.check_possible()

    def compiled() -> bool:
        if run.clock.elapsed > min(_COMPILE_AFTER, (run.settings.time_limit or math.inf) / 2):
            compiling.start(kernels)
            return not compiling.compiling(kernels)
        return False

    try:
        try:
            with run.clock.phase(math.inf, until=compiled):
                branch_and_cut.METHOD.solve(game, run, request)
        except LicenceError:  # for the master, at least: the follower's model is far smaller
            compiling.start(kernels)
            follower = pool_follower(game, run)
            with run.clock.phase(math.inf, until=lambda: not compiling.compiling(kernels)):
                for plan in (
                    [first_plan(game, run.clock.check)] if game.counted else growing(game, 1.3, run.clock.check)
                ):
                    with suppress(LicenceError):
                        follower.submit(follower.answer(plan))
    except Stopped:
        if compiling.compiling(kernels):
            compiling.note_unfinished(kernels, run)
        raise


def _with_kernels(game: Game, run: Run, request: Request) -> None:
    from gbilevel._location.methods.search.schedule import Schedule

    schedule = Schedule(game, run, request.scheduler)
    with MasterTurns(game, run, request, schedule.follower) as master:
        while schedule.search():
            schedule.lower_bound()
            _master_turn(schedule, master)


def _master_turn(schedule: Schedule, master: MasterTurns) -> None:
    run = schedule.run
    suits = _suits_master(schedule.game) and schedule.digits > _MANY_PLANS
    if run.tracker.best is None or not (suits or schedule.seconds > _MASTER_AFTER):
        return
    if master.wanted and "branch-and-cut" not in run.tracker.methods and not schedule.hopeless:
        # A better record would make the master start again.
        with run.clock.phase(min(0.1 * 2 ** (schedule.digits - _MANY_PLANS), 1) if suits else 0.2):
            schedule.heuristic.improve(patience=4, moves=20)
        master.share = LARGEST_SHARE if suits else master.share
    master.take(schedule.seconds, schedule.fixed)


def _suits_master(game: Game) -> bool:
    """A first guess, which the turns correct. Further markets, customers and kinds of income slow the master most."""
    return game.markets == 1 and game.customers <= 2 * game.sites and game.income.shape[1] == 1


def _confirm(game: Game, run: Run) -> None:
    """Have Gurobi answer the reported plan too: two solvers that share no search must agree."""
    ours = run.tracker.best
    if ours is None or "search" not in run.tracker.methods or not (follower := pool_follower(game, run)).quick:
        return
    unconfirmed = "The reply comes from the compiled follower alone"
    try:
        with run.clock.grace(0.3):
            run.clock.check()
            theirs = follower.answer(ours.plan)
    except Stopped:
        cause = (
            "Gurobi's licence server had not answered"
            if run.awaits_licence
            else "there was no time left for Gurobi to confirm it"
        )
        return run.tracker.note(f"{unconfirmed}: {cause}.")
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


METHOD = Method("auto", branch_and_cut.METHOD.assumes + compiling.ASSUMPTIONS, _solve, compiled=True, finish=_confirm)
