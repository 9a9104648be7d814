"""The methods for the games, by name."""

from __future__ import annotations

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.methods import compiling
from gbilevel._location.methods.base import Method, Request
from gbilevel._location.methods.branch_and_cut.method import BRANCH_AND_CUT
from gbilevel._location.methods.confirming import confirm
from gbilevel._location.methods.published.method import PUBLISHED
from gbilevel._location.methods.scheduler import Scheduler


def _auto(game: Game, run: Run, request: Request) -> None:
    if compiling.kernels_for(game.rules) is None:
        return BRANCH_AND_CUT.solve(game, run, request)
    with Scheduler(game, run, request, automatic=True) as scheduler:
        scheduler.prove()


def _search(game: Game, run: Run, request: Request) -> None:
    with Scheduler(game, run, request) as scheduler:
        scheduler.prove()


def _heuristic(game: Game, run: Run, request: Request) -> None:
    with Scheduler(game, run, request) as scheduler:
        scheduler.improve()


METHODS = {
    method.name: method
    for method in (
        Method("auto", BRANCH_AND_CUT.assumes, _auto, compiled=True, finish=confirm),
        BRANCH_AND_CUT,
        Method("search", compiling.ASSUMPTIONS, _search, compiled=True),
        Method("heuristic", compiling.ASSUMPTIONS, _heuristic, compiled=True),
        PUBLISHED,
    )
}
