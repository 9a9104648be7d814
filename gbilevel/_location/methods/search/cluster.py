"""The exact search, split by partial solutions over a Dask cluster.

The pile and the record stay here. A worker gets one partial solution and the record, searches for a
second or so, and returns what is left. Dask runs the call again if the worker dies, so nothing is lost.
"""

from __future__ import annotations

import math
import threading
import uuid
from contextlib import suppress
from typing import Any

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.cluster import connect
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import SolverError
from gbilevel._location.game import Game
from gbilevel._location.methods import compiling
from gbilevel._location.methods.search.pile import Search, Task

_worker = threading.local()  # the last game's search, so that its pool of replies lasts between calls


def _hold(game: list[Game]) -> Game:
    return game[0]


def _explore(game: Game, token: str, tasks: list[Task], record: float, seconds: float) -> tuple[Any, ...]:
    if getattr(_worker, "token", None) != token:
        run, kernels = Run(Settings(threads=1), game.scale), compiling.kernels_of(game)
        compiling.wait(kernels, run)
        _worker.search = Search(game, run, kernels.follower(game, run), kernels.explorers(game, run))
        _worker.token = token
    search: Search = _worker.search
    run, tracker = search.run, search.run.tracker
    search.pile = list(tasks)  # Dask may call again with the same list
    tracker.value = max(tracker.value, record)
    tracker.counts.clear()

    def job() -> None:
        with suppress(Stopped), run.clock.phase(seconds):
            search.work(1)

    run.execute(job)
    return search.pile, tracker.best, dict(tracker.counts)


def search_on_cluster(game: Game, run: Run, address: str, pile: list[Task]) -> None:
    tracker, token = run.tracker, uuid.uuid4().hex
    out: dict[Any, list[Task]] = {}
    with connect(address) as cluster:
        shared = cluster.submit(_hold, [game])  # unlike scattered data, a task's result is rebuilt when a worker dies
        seconds = 0.1
        while pile or out:
            run.clock.check()
            slots = cluster.slots()
            while pile and len(out) < slots:
                # Those with the most open choices are the largest, and worth the trip.
                task = pile.pop(int(np.argmin([(task.fixed > 0).sum() for task in pile])))
                rest = [pile.pop() for _ in range(len(pile) // (2 * slots))]
                out[cluster.submit(_explore, shared, token, [task, *rest], tracker.value, seconds)] = [task, *rest]
                seconds = min(seconds * 1.5, max(1.0, run.clock.elapsed / 10))
            for future in cluster.finished(out):
                if future.status == "error":
                    raise SolverError(f"a worker failed: {future.exception()}")
                rest, best, counts = future.result()
                del out[future]
                pile += rest
                tracker.count(**counts)
                if best is not None:
                    tracker.offer(best.value, best, game.labels(best.plan))
            pile = [task for task in pile if task.bound > tracker.cutoff]
            tracker.tighten(max((task.bound for tasks in (pile, *out.values()) for task in tasks), default=-math.inf))
