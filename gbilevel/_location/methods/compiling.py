"""The families of kernels, and getting them ready without holding up a limit or Ctrl-C.

Compiling takes most of a minute and cannot be interrupted, so another process does it and leaves
the result in numba's cache. If the solve ends first, that process finishes on its own, for the next one.
"""

from __future__ import annotations

import hashlib
import importlib
import logging
import math
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import SolverError
from gbilevel._location.data.instance import Instance, Market
from gbilevel._location.data.rules import Rules
from gbilevel._location.game import Game
from gbilevel._location.traits import Trait, missing

if TYPE_CHECKING:
    from collections.abc import Callable

    from gbilevel._location.followers.base import Follower
    from gbilevel._location.methods.heuristic.judge import Improver
    from gbilevel._location.methods.lagrangian.base import Relaxation
    from gbilevel._location.methods.search.pile import Explorer


class KernelError(SolverError):
    """The compiled methods cannot run here."""


class Kernels(NamedTuple):
    """One folder of `search/` and one file of `lagrangian/`, with the follower and the heuristic that serve them.

    Parts are named, and imported on first use, as numba takes a while to load.
    """

    name: str
    assumes: frozenset[Trait]
    sample: dict[str, Any]  # the keys of a tiny instance that makes every kernel run
    hopeless: float  # decimal digits of the number of plans, from which no proof is in sight
    follower_class: str = "followers.compiled.solver.CompiledFollower"
    heuristic_class: str = "methods.heuristic.driver.Heuristic"

    def explorers(self, game: Game, run: Run) -> Callable[[], Explorer]:
        return _part(f"methods.search.{self.name}.explorer.explorers")(game, run)

    def relaxation(self, game: Game, run: Run) -> Relaxation:
        return _part(f"methods.lagrangian.{self.name}.Bounder")(game, run)

    def follower(self, game: Game, run: Run) -> Follower:
        return _part(self.follower_class)(game, run)

    def heuristic(self, game: Game, run: Run) -> Improver:
        return _part(self.heuristic_class)(game, run)


def _part(path: str) -> Any:
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(f"gbilevel._location.{module}"), name)


_RANKED = frozenset({Trait.ALL_OR_NOTHING, Trait.STATED_PLANS})
_COUNTED = frozenset({Trait.FIXED_COUNTS, Trait.SHARED_DEMAND, Trait.STATED_PLANS})
KERNELS = (
    Kernels("costs", _RANKED | {Trait.FREE_ENTRY}, {"variant": "static", "leader_cost": 0, "follower_cost": 1}, 11.0),
    Kernels("centroid", _RANKED | _COUNTED, {"variant": "centroid", "leader_count": 1, "follower_count": 1}, 26.0),
    Kernels(
        "huff",
        _COUNTED | {Trait.PROPORTIONAL},
        {"variant": "huff", "leader_count": 2, "follower_count": 2, "decay": {"kind": "exponential", "rate": 1}},
        math.inf,  # its search has the best bound, and finds the best plans too
        "methods.search.huff.follower.HuffFollower",
        "methods.heuristic.huff.Neighbourhoods",
    ),
)
ASSUMPTIONS = tuple(kernels.assumes for kernels in KERNELS)

_ready: set[str] = set()
_processes: dict[str, subprocess.Popen[bytes]] = {}
_lock = threading.Lock()


def kernels_for(rules: Rules) -> Kernels | None:
    return next((kernels for kernels in KERNELS if not missing(kernels.assumes, rules.holds)), None)


def kernels_of(game: Game) -> Kernels:
    """For a game that a compiled method has accepted."""
    kernels = kernels_for(game.rules)
    assert kernels is not None
    return kernels


def load(kernels: Kernels) -> bool:
    """Whether the kernels are ready, from the cache if need be. It never compiles."""
    if kernels.name not in _ready:
        with suppress(ImportError, KernelError):
            from gbilevel._location.kernels.jit import NotCached, cache_only

            with suppress(NotCached), cache_only():
                _exercise(kernels)
    return kernels.name in _ready


def _exercise(kernels: Kernels) -> None:
    """Run every kernel once, which compiles or loads it."""
    from gbilevel._location.kernels.jit import NotCached

    try:
        _run_sample(kernels)
    except (NotCached, MemoryError, KernelError, OSError):
        raise
    except Exception as error:  # the kernels use parts of numba that a release may change
        import numba

        cause = f"{type(error).__name__}: {(str(error).strip().splitlines() or [''])[0]}"
        advice = "upgrade gbilevel, or empty numba's cache; branch-and-cut does without them"
        raise KernelError(
            f"numba {numba.__version__} could not compile or load the kernels ({cause}); {advice}"
        ) from None
    _ready.add(kernels.name)


def _run_sample(kernels: Kernels) -> None:
    check_possible()
    from gbilevel._location.methods.search.pile import Task

    tiny = Game(Instance(markets=[Market(distances=np.eye(5), income=1)], **kernels.sample))
    run = Run(Settings(threads=1), tiny.scale)
    kernels.heuristic(tiny, run).warm_up()
    next(kernels.relaxation(tiny, Run(Settings(threads=1), tiny.scale)).stages())
    kernels.explorers(tiny, run)().explore(Task(tiny.fixed, np.inf, True), 0.5, 1)


def check_possible() -> None:
    try:
        import numba
    except ImportError as error:
        raise KernelError(f"the compiled methods need numba, which failed to load: {error}") from None
    if numba.config.DISABLE_JIT:
        raise KernelError(
            "NUMBA_DISABLE_JIT is set, and the compiled methods cannot run without the compiler; unset it"
        )


def start(kernels: Kernels) -> None:
    """Have another process compile, unless one already does."""
    with _lock:
        if kernels.name in _processes:
            return
        logging.getLogger("gbilevel").warning("Compiling the search for this machine. This happens only once.")
        code = f"from {__name__} import _compile_for_others; _compile_for_others({KERNELS.index(kernels)})"
        path = {"PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path)}
        silent: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        with suppress(OSError):  # `wait` then compiles here
            _processes[kernels.name] = subprocess.Popen(
                [sys.executable, "-P", "-c", code], env=os.environ | path, **silent
            )


def _compile_for_others(number: int) -> None:
    """If several solves ask at once, one process compiles, and the others then find the cache filled."""
    import filelock

    owner = f"{__file__} {os.environ.get('NUMBA_CACHE_DIR')} {Path.home()} {number}".encode()
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            name = f"gbilevel-{hashlib.sha256(owner).hexdigest()[:16]}.lock"
            held.enter_context(filelock.FileLock(Path(tempfile.gettempdir(), name), timeout=120))
        _exercise(KERNELS[number])


def compiling(kernels: Kernels) -> bool:
    return kernels.name in _processes and _processes[kernels.name].poll() is None


def wait(kernels: Kernels, run: Run) -> None:
    """Return once the kernels are ready."""
    if kernels.name in _ready:
        return
    check_possible()
    try:
        if not load(kernels):
            start(kernels)
        while compiling(kernels):
            run.clock.check()
            time.sleep(0.05)
        if not load(kernels):
            run.clock.detached(lambda: _compile_here(kernels))
    except Stopped:
        note_unfinished(kernels, run)
        raise


def note_unfinished(kernels: Kernels, run: Run) -> None:
    if run.clock.interrupted and compiling(kernels):
        _processes[kernels.name].kill()
        _processes.pop(kernels.name).wait()
    later = " That goes on in the background, so a later solve will do better." if compiling(kernels) else ""
    run.tracker.note(f"The search was still being compiled, which is needed once.{later}")


def _compile_here(kernels: Kernels) -> None:
    """For a cache that cannot be written. A kernel is ready before its saving fails, so each try gets further."""
    for _ in range(20):
        try:
            return _exercise(kernels)
        except OSError as error:
            failure = error
    raise KernelError(f"numba's cache failed: {failure}; set NUMBA_CACHE_DIR to another folder")
