"""Working memory for each thread, within one budget for all."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.kernels import tuning
from gbilevel._location.kernels.arrays import Scratch, make_scratch

T = TypeVar("T")
_scratches: WeakKeyDictionary[Run, dict[tuple[int, int], Scratch]] = WeakKeyDictionary()


def thread_scratch(game: Game, run: Run, thread: int) -> Scratch:
    """The workers take turns, so those of one thread can share the follower's memory, which is the largest part."""
    known = _scratches.setdefault(run, {})
    if (key := (thread, game.widest_block)) not in known:
        known[key] = make_scratch(game)
    return known[key]


class PerThread(Generic[T]):
    """A thread's part is made when it first asks. Most of its pages are never touched, but batch systems count them."""

    def __init__(self, make: Callable[[int], T]) -> None:
        self._make = make
        self._made: dict[int, T] = {}
        self._size = 0

    def __getitem__(self, thread: int) -> T:
        if thread not in self._made:
            self._made[thread] = self._make(thread)
        return self._made[thread]

    def affordable(self, threads: int) -> int:
        """How many of them may run."""
        if threads <= 2:
            return threads
        if not self._size:
            shared = _arrays(self[0], {})
            own = _arrays(self[1], {}).items() - shared.items()
            self._size = 1 + sum(size for _, size in own)
        return min(threads, max(2, tuning.THREADS_BYTES // self._size))


def _arrays(holder: object, found: dict[int, int]) -> dict[int, int]:
    """By `id`: the bytes of all that it holds in tuples, lists and attributes."""
    while isinstance(holder, np.ndarray) and isinstance(holder.base, np.ndarray):
        holder = holder.base
    if id(holder) not in found:
        found[id(holder)] = holder.nbytes if isinstance(holder, np.ndarray) else 0
        ours = type(holder).__module__.startswith("gbilevel._location.methods.")
        for part in holder if isinstance(holder, tuple | list) else vars(holder).values() if ours else ():
            _arrays(part, found)
    return found
