"""The heuristic: a seeded local search, whose plans have exact values but no proof."""

from __future__ import annotations

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.methods import compiling
from gbilevel._location.methods.base import Method, Request


def _solve(game: Game, run: Run, request: Request) -> None:
    compiling.wait(kernels := compiling.kernels_of(game), run)
    heuristic = kernels.heuristic(game, run)
    heuristic.construct()
    heuristic.improve(patience=6, moves=40)
    if run.tracker.best is None:  # the follower's problem is very hard, and there is time left for it
        follower = heuristic.judge.follower
        follower.submit(follower.answer(heuristic.judge.best))


METHOD = Method("heuristic", compiling.ASSUMPTIONS, _solve, compiled=True)
