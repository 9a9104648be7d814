"""The exact search: compiled kernels, a folder for each family, and the Python that drives them."""

from __future__ import annotations

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.methods import compiling
from gbilevel._location.methods.base import Method, Request


def _solve(game: Game, run: Run, request: Request) -> None:
    compiling.wait(compiling.kernels_of(game), run)
    from gbilevel._location.methods.search.schedule import Schedule

    schedule = Schedule(game, run, request.scheduler)
    while schedule.search():
        schedule.lower_bound()


METHOD = Method("search", compiling.ASSUMPTIONS, _solve, compiled=True)
