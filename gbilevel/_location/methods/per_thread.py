"""Working memory for each thread, within one budget for all."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from gbilevel._location.kernels import tuning

T = TypeVar("T")


class PerThread(Generic[T]):
    """A thread's part is made when it first asks. Most of its pages are never touched, but batch systems count them."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._made: dict[int, T] = {}
        self._size = 0

    def __getitem__(self, thread: int) -> T:
        if thread not in self._made:
            self._made[thread] = self._make()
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
