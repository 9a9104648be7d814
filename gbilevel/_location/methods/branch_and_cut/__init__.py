"""Branch-and-cut: Gurobi solves the factory's master problem, and cuts are added at each candidate."""

from __future__ import annotations

from contextlib import suppress

from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError
from gbilevel._location.followers.pool import pool_follower
from gbilevel._location.game import Game
from gbilevel._location.methods.base import Method, Request
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.methods.branch_and_cut.referee import MasterSolve
from gbilevel._location.methods.first_plan import begin
from gbilevel._location.traits import Trait


def _solve(game: Game, run: Run, request: Request) -> None:
    follower = pool_follower(game, run)
    # A user's cut, or a row of the factory's, could forbid the first plan.
    if Trait.STATED_PLANS in game.rules.holds and not run.settings.hooked:
        with suppress(LicenceError):  # the master's size is the one to report
            begin(game, run, follower)
    with Formulation(game, request.families, request.subsets, run.env, run) as formulation:
        MasterSolve(run, formulation, follower).resume()


METHOD = Method("branch-and-cut", (frozenset({Trait.ALL_OR_NOTHING}), frozenset({Trait.PROPORTIONAL})), _solve)
