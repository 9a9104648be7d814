"""The compiled search on its own: without the heuristic, whose incumbents would hide its faults."""

import numpy as np

from gbilevel._engine.run import Run, Settings
from gbilevel._location.followers.compiled.solver import CompiledFollower
from gbilevel._location.game import Game
from gbilevel._location.methods.compiling import kernels_of
from gbilevel._location.methods.search.open_nodes import Search


def explorer_factory(game, run):
    return kernels_of(game).explorers(game, run)


def searched(instance, stance=None, threads=1, incumbent=-np.inf):
    game = Game(instance, stance)
    run = Run(Settings(), game.scale)
    run.tracker.value = (incumbent - game.scale.offset) / game.scale.unit if np.isfinite(incumbent) else incumbent
    Search(game, run, CompiledFollower(game, run), explorer_factory(game, run)).work(threads)
    assert run.tracker.proven
    return game.scale.to_user(run.tracker.value)
