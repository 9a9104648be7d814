"""The families of kernels, and getting them ready without holding up a limit or Ctrl-C.

Compiling takes most of a minute, so it goes on in the background. If the solve ends first, it finishes for the next.
"""

from __future__ import annotations

import hashlib
import importlib
import logging
import math
import os
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gbilevel._engine.clock import Stopped
from gbilevel._engine.run import Run, Settings
from gbilevel._errors import SolverError
from gbilevel._location.data.instance import Instance, Market
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import Game
from gbilevel._location.methods.compiler import Cancelled, Compiler
from gbilevel._location.methods.heuristic.evaluator import Improver
from gbilevel._location.methods.lagrangian.base import Relaxation
from gbilevel._location.methods.search.open_nodes import Explorer, Node
from gbilevel._location.rules import Rules
from gbilevel._location.traits import CENTROID, HUFF, WITH_COSTS, Trait, missing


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

    def explorers(self, game: Game, run: Run) -> Callable[[int], Explorer]:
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


_STATED = frozenset({Trait.STATED_PLANS})
KERNELS = (
    Kernels("costs", WITH_COSTS | _STATED, {"variant": "static", "leader_cost": 0, "follower_cost": 1}, 11.0),
    Kernels("centroid", CENTROID | _STATED, {"variant": "centroid", "leader_count": 1, "follower_count": 1}, 26.0),
    Kernels(
        "huff",
        HUFF | _STATED,
        {"variant": "huff", "leader_count": 2, "follower_count": 2, "decay": {"kind": "exponential", "rate": 1}},
        math.inf,  # its search has the best bound, and finds the best plans too
        "methods.search.huff.follower.HuffFollower",
        "methods.heuristic.huff.Neighbourhoods",
    ),
)
ASSUMPTIONS = tuple(kernels.assumes for kernels in KERNELS)

_ready: set[str] = set()
_compilers: dict[str, Compiler] = {}
_lock = threading.Lock()


def kernels_for(rules: Rules) -> Kernels | None:
    return next((kernels for kernels in KERNELS if not missing(kernels.assumes, rules.holds)), None)


def kernels_of(game: Game) -> Kernels:
    """For a game that a compiled method has accepted."""
    kernels = kernels_for(game.rules)
    assert kernels is not None
    return kernels


def ready(kernels: Kernels) -> bool:
    return kernels.name in _ready


def load(kernels: Kernels) -> bool:
    """Whether the kernels are ready, from the cache if need be. It never compiles."""
    # numba has one lock, which a compiling thread holds.
    if kernels.name not in _ready and not any(compiler.running_here for compiler in list(_compilers.values())):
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
    tiny = Game(Instance(markets=[Market(distances=np.eye(5), income=1)], **kernels.sample))
    run = Run(Settings(threads=1), tiny.scale)
    kernels.heuristic(tiny, run).warm_up()
    next(kernels.relaxation(tiny, Run(Settings(threads=1), tiny.scale)).stages())
    kernels.explorers(tiny, run)(0).explore(Node(tiny.fixed, np.inf, True), 0.5, 1)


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
    """Have them compiled, unless that has begun."""
    from gbilevel._location.kernels.jit import has_cache

    with _lock:
        if kernels.name in _compilers:
            return
        once = "This happens only once." if has_cache() else "Set NUMBA_CACHE_DIR to a folder, to keep the result."
        logging.getLogger("gbilevel").warning("Compiling the search for this machine. %s", once)
        code = f"from {__name__} import _compile_for_others; _compile_for_others({KERNELS.index(kernels)})"
        _compilers[kernels.name] = Compiler(partial(_compile_here, kernels), code if has_cache() else None)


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
    return (compiler := _compilers.get(kernels.name)) is not None and compiler.running


def wait(kernels: Kernels, run: Run) -> None:
    """Return once the kernels are ready."""
    if kernels.name not in _ready:
        check_possible()
    try:
        while kernels.name not in _ready and (compiling(kernels) or not load(kernels)):
            run.clock.check()
            if not compiling(kernels):
                _try_again(kernels)
            time.sleep(0.05)
    except Stopped:
        note_unfinished(kernels, run)
        raise
    note_death(kernels, run)


def _try_again(kernels: Kernels) -> None:
    if (compiler := _compilers.get(kernels.name)) is None:
        start(kernels)
    elif compiler.error is not None:
        _compilers.pop(kernels.name, None)
        raise compiler.error
    else:  # the other process has left nothing in the cache
        compiler.compile_here()


def note_death(kernels: Kernels, run: Run) -> None:
    if (compiler := _compilers.get(kernels.name)) is not None and compiler.exit_code:
        run.tracker.note(f"The compiling process failed with exit code {compiler.exit_code}, so this one took over.")


def note_unfinished(kernels: Kernels, run: Run) -> None:
    """At a limit. After Ctrl-C, nothing goes on behind the user's back."""
    note_death(kernels, run)
    if not compiling(kernels):
        return
    if run.clock.interrupted and (compiler := _compilers.pop(kernels.name, None)) is not None:
        compiler.cancel()
    later = "" if run.clock.interrupted else " That goes on in the background, so a later solve will do better."
    run.tracker.note(f"The search was still being compiled, which is needed once.{later}")


def _compile_here(kernels: Kernels, cancelled: threading.Event) -> None:
    """On a full disk, a kernel is ready before its saving fails, so each try gets further."""
    from gbilevel._location.kernels.jit import cancellable

    def check() -> None:
        if cancelled.is_set():
            raise Cancelled

    for _ in range(20):
        try:
            with cancellable(check):
                return _exercise(kernels)
        except OSError as error:
            failure = error
    raise KernelError(f"numba's cache failed: {failure}; set NUMBA_CACHE_DIR to another folder")
