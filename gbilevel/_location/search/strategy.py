"""How the compiled methods, and `auto`, spend their time."""

from __future__ import annotations

import math
from functools import partial

from gbilevel._engine.run import Run
from gbilevel._errors import LicenceError
from gbilevel._location.branch_and_cut import solve_master
from gbilevel._location.formulation import Formulation
from gbilevel._location.game import FREE, Game
from gbilevel._location.search.explorers import explorer_factory
from gbilevel._location.search.follower import CompiledFollower
from gbilevel._location.search.heuristic import Heuristic
from gbilevel._location.search.tree import Search
from gbilevel._location.variants import select_families


def heuristic(game: Game, run: Run, follower: CompiledFollower) -> None:
    annealer = Heuristic(game, run, follower)
    if not game.centroid:
        annealer.construct()
    annealer.improve(patience=6, moves=50)


def search(
    game: Game, run: Run, follower: CompiledFollower, scheduler: str | None, gurobi: bool = False
) -> None:
    annealer = Heuristic(game, run, follower)
    if not game.centroid:
        annealer.construct()
    annealer.improve(patience=1, moves=3)
    Search(game, run, follower, explorer_factory(game, run)).work(run.threads)
