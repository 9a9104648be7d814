"""The heuristic: seeded annealing, whose plans have exact values but no proof."""

from __future__ import annotations

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.methods import compiling
from gbilevel._location.methods.base import Method, Request


def _solve(game: Game, run: Run, request: Request) -> None:
    compiling.wait(compiling.kernels_of(game), run)
    from gbilevel._location.methods.heuristic.rounds import started

    started(game, run).improve(patience=6, moves=40)


METHOD = Method("heuristic", compiling.ASSUMPTIONS, _solve, compiled=True)
