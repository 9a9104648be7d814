"""Loading or compiling the kernels before the clock starts."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np
from numba.core import event

from gbilevel._engine.run import Run, Settings
from gbilevel._location.game import Game
from gbilevel._location.instance import Instance, Market
from gbilevel._location.search.explorers import explorer_factory
from gbilevel._location.search.follower import CompiledFollower
from gbilevel._location.search.heuristic import Heuristic
from gbilevel._location.search.tree import Task

_ready: set[tuple[bool, str]] = set()


class _Notice(event.Listener):
    said = False

    def on_start(self, event: Any) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("gbilevel").warning("Compiling the search for this machine. This happens only once.")

    def on_end(self, event: Any) -> None:
        pass


def prepare(game: Game, parts: tuple[str, ...]) -> None:
    """Run the `parts` ("follower", "heuristic", "search") that `game` needs on a game of two sites."""
    missing = [part for part in parts if (game.centroid, part) not in _ready]
    if not missing:
        return
    markets = [Market(distances=np.eye(2), income=1)]
    terms: dict[str, Any] = {"leader_count": 1, "follower_count": 1}
    if not game.centroid:
        terms = {"leader_cost": 0, "follower_cost": 1}
    tiny = Game(Instance("centroid" if game.centroid else "static", markets=markets, **terms))
    run = Run(Settings(threads=1), tiny.scale)
    with event.install_listener("numba:compile", _Notice()):
        follower = CompiledFollower(tiny, run)
        follower.submit(follower.answer(np.array([True, False])))
        if "heuristic" in missing:
            Heuristic(tiny, run, follower).improve(1, 1)
        if "search" in missing:
            explorer_factory(tiny, run)().explore(Task(tiny.fixed, np.inf, True), 0.5, 1)
    _ready.update((game.centroid, part) for part in missing)
