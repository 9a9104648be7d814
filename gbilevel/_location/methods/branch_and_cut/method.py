"""Branch-and-cut on its own."""

from __future__ import annotations

from contextlib import suppress

from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError
from gbilevel._location.followers.uncompiled import pool_follower
from gbilevel._location.game import Game
from gbilevel._location.methods.base import Method, Request
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.methods.branch_and_cut.separation import MasterSolve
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


# It assumes nothing itself: the factory, the cuts and the follower say what they do.
BRANCH_AND_CUT = Method("branch-and-cut", (frozenset(),), _solve)
