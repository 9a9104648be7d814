"""The exact search, split by partial solutions over a Dask cluster.

The open nodes and the incumbent stay here. A worker gets one partial solution and the incumbent, searches for a
second or so, and returns what is left. Dask runs the call again if the worker dies, so nothing is lost.
"""

from __future__ import annotations

import math
import threading
import uuid
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.cluster import Cluster, connect
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import SolverError
from gbilevel._location.game import Game
from gbilevel._location.methods import compiling
from gbilevel._location.methods.search.open_nodes import Node, Search
from gbilevel._location.outcome import Outcome

if TYPE_CHECKING:
    from distributed import Future

_LONGEST_CALL = 1.0  # seconds; Dask cannot stop a call, so this is how soon a stop reaches the workers
_PARTING_SECONDS = 0.3
_worker = threading.local()  # the last game's search, so that its pool of replies lasts between calls


def _hold(game: list[Game]) -> Game:
    return game[0]


def _explore(
    game: Game, token: str, nodes: list[Node], incumbent: float, seconds: float
) -> tuple[list[Node], Outcome | None, dict[str, int]]:
    if getattr(_worker, "token", None) != token:
        run = Run(Settings(threads=1), game.scale)
        kernels = compiling.kernels_of(game)
        compiling.wait(kernels, run)
        _worker.search = Search(game, run, kernels.follower(game, run), kernels.explorers(game, run))
        _worker.token = token
    search: Search = _worker.search
    run = search.run
    tracker = search.run.tracker
    search.open_nodes = list(nodes)  # Dask may call again with the same list
    tracker.value = max(tracker.value, incumbent)
    tracker.counts.clear()

    def job() -> None:
        with suppress(Stopped), run.clock.phase(seconds):
            search.work(1)

    run.execute(job)
    return search.open_nodes, tracker.best, dict(tracker.counts)


class ClusterSearch(ExitStack):
    """A thread hands out the nodes of a search, whoever has the turn. After a failure the search has them back."""

    def __init__(self, search: Search, address: str) -> None:
        super().__init__()
        self.search = search
        self._address = address
        self._out: dict[Future, list[Node]] = {}
        self._error: BaseException | None = None
        self._connected = threading.Event()
        self._ended = threading.Event()
        self._unwanted = threading.Event()
        thread = threading.Thread(target=self._attempt, daemon=True)
        thread.start()
        self.callback(thread.join, _PARTING_SECONDS)
        self.callback(self._unwanted.set)

    @property
    def done(self) -> bool:
        return self._ended.is_set() and self._error is None

    def connect(self) -> None:
        """An address at which nothing answers is bad input."""
        while not self._connected.wait(0.01):
            if self._ended.is_set() and self._error is not None:
                raise self._error
            self.search.run.clock.check()

    def work(self) -> None:
        while not self._ended.wait(0.01):
            self.search.run.clock.check()
        if self._error is not None:
            raise self._error

    def _attempt(self) -> None:
        try:
            with connect(self._address) as cluster:
                self._connected.set()
                try:
                    self._hand_out(cluster)
                except Exception as error:  # Dask has many ways to say that its scheduler is gone
                    lost = SolverError(f"the connection to the Dask scheduler failed: {error}")
                    self._error = error if isinstance(error, SolverError) else lost
                self.search.open_nodes += [node for nodes in self._out.values() for node in nodes]
                self._ended.set()
        except BaseException as error:
            self._error = self._error or (None if self._ended.is_set() else error)
            self._ended.set()

    def _hand_out(self, cluster: Cluster) -> None:
        search = self.search
        tracker = search.run.tracker
        token = uuid.uuid4().hex
        cluster.slots()  # it refuses workers of another version
        shared = cluster.submit(_hold, [search.game])  # unlike scattered data, a task's result outlives its worker
        seconds = 0.1
        while (search.open_nodes or self._out) and not self._unwanted.is_set():
            slots = cluster.slots()
            while search.open_nodes and len(self._out) < slots:
                waiting = search.open_nodes.copy()
                # Those with the most open choices are the largest, and worth the trip.
                nodes = [waiting.pop(int(np.argmin([(node.fixed > 0).sum() for node in waiting])))]
                nodes += [waiting.pop() for _ in range(len(waiting) // (2 * slots))]
                self._out[cluster.submit(_explore, shared, token, nodes, tracker.value, seconds)] = nodes
                search.open_nodes = waiting
                seconds = min(seconds * 1.5, _LONGEST_CALL)
            for future in cluster.finished(self._out):
                self._take_back(future)
            search.open_nodes = [node for node in search.open_nodes if node.bound > tracker.cutoff]
            bounds = [node.bound for nodes in (search.open_nodes, *self._out.values()) for node in nodes]
            tracker.tighten(max(bounds, default=-math.inf))

    def _take_back(self, future: Future) -> None:
        search = self.search
        if future.status == "error":
            raise SolverError(f"a worker failed: {future.exception()}")
        rest, best, counts = future.result()
        search.run.tracker.count(**counts)
        if best is not None:
            search.run.tracker.offer(best.value, best, search.game.labels(best.plan))
        search.open_nodes += rest
        del self._out[future]
