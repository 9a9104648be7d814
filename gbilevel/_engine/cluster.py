"""A connection to a Dask scheduler."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any

from gbilevel._errors import InputError, SolverError, shown
from gbilevel._optional import require
from gbilevel._version import VERSION


class Cluster:
    """A client that believes only workers with this version of gbilevel."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._warned = False
        self._checked: set[str] = set()  # the addresses of workers

    def slots(self) -> int:
        """How many tasks can run at once; 1 while there is no worker, so that one waits for the first."""
        threads = sum(self._workers().values())
        if not threads and not self._warned:
            self._warned = True
            logging.getLogger("gbilevel").warning("The cluster has no workers; waiting for one.")
        return max(1, threads)

    def _workers(self) -> dict[str, int]:
        """The threads of each. One may join at any time."""
        workers = self._client.nthreads()
        if new := sorted(workers.keys() - self._checked):
            # A lambda travels as code, so it also runs where gbilevel is another or none.
            versions = self._client.run(lambda: __import__("gbilevel").__version__, workers=new, on_error="return")
            for address, version in versions.items():
                if isinstance(version, str | ImportError) and version != VERSION:
                    has = f"gbilevel {version}" if isinstance(version, str) else "no gbilevel"
                    raise SolverError(f"the worker {address} has {has}, and this program has {VERSION}")
            self._checked.update(address for address, version in versions.items() if version == VERSION)
        return workers

    def submit(self, function: Callable[..., Any], *args: Any) -> Any:
        return self._client.submit(function, *args, pure=False)

    def finished(self, futures: Collection[Any]) -> list[Any]:
        """Those of `futures` that have ended, after a moment."""
        time.sleep(0.01)  # Dask's own `wait` needs a default client, which is the user's to set
        if self._client.status != "running" or any(future.status == "cancelled" for future in futures):
            raise SolverError("the connection to the Dask scheduler was lost")
        ended = [future for future in futures if future.status in ("finished", "error")]
        if ended:
            self._workers()
        return ended


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    distributed = require("distributed", "cluster")
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler: expected an address such as tcp://HOST:8786, not {shown(address)}")
    try:
        client = distributed.Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {shown(address)}: {error}") from None
    with client:
        try:
            yield Cluster(client)
        except OSError as error:
            raise SolverError(f"the connection to the Dask scheduler failed: {error}") from None
