"""The game's own paper's procedure, inside the papers' tree."""

from __future__ import annotations

from gbilevel._engine.run import Run
from gbilevel._location.followers.two_step import TwoStepFollower
from gbilevel._location.game import Game
from gbilevel._location.methods.base import Method, Request
from gbilevel._location.methods.first_plan import begin
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.methods.published.tree import branch_and_bound, procedure_name


def _solve(game: Game, run: Run, request: Request) -> None:
    name = procedure_name(game.rules.name, None)
    run.tracker.ran("published")
    begin(game, run, TwoStepFollower(game, run))
    branch_and_bound(game, run, name)


PUBLISHED = Method("published", (Procedure.assumes,), _solve)
