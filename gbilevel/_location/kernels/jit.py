"""Compiling kernels once, and keeping them on disk."""

from __future__ import annotations

import hashlib
import pkgutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, event
from numba.extending import intrinsic

from gbilevel._version import VERSION

F = TypeVar("F", bound=Callable[..., Any])

# Without numba's runtime a kernel cannot allocate, but it counts no references either: it runs
# and compiles in about half the time. So every array comes from Python.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class NotCached(Exception):
    """A kernel would have to be compiled."""


class _Check(event.Listener):
    """Calls a function at each of numba's events on the thread that made it."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._thread = threading.get_ident()

    def on_start(self, event: event.Event) -> None:
        if threading.get_ident() == self._thread:
            self._check()

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def cache_only() -> Iterator[None]:
    """In this block, and on this thread, kernels are loaded but never compiled."""

    def refuse() -> None:
        raise NotCached

    with event.install_listener("numba:compile", _Check(refuse)):
        yield


@contextmanager
def cancellable(check: Callable[[], None]) -> Iterator[None]:
    """In this block, and on this thread, `check` is called before each of the compiler's passes."""
    with event.install_listener("numba:run_pass", _Check(check)):
        yield


def _digest(function: Callable[..., object]) -> str:
    """numba notices a change to a kernel's own file only, not to what it calls. So its cache entry is named by this."""
    shared = {f"{__package__}.{part.name}" for part in pkgutil.iter_modules(sys.modules[__package__].__path__)}
    names = shared - {f"{__package__}.tuning"} | _sources(sys.modules[function.__module__], set())
    return hashlib.sha256(b"".join(_source(name) for name in sorted(names))).hexdigest()


def _source(name: str) -> bytes:
    """Through the package's loader, which also reads zip files. A frozen program has no sources, and cannot change."""
    package, _, module = name.rpartition(".")
    with suppress(OSError):
        return pkgutil.get_data(package, f"{module}.py") or b""
    return VERSION.encode()


def _sources(module: ModuleType, found: set[str]) -> set[str]:
    """The module's name, and those of the modules, compiled functions and named tuples that it uses."""
    if module.__name__.startswith("gbilevel.") and module.__name__ not in found:
        found.add(module.__name__)
        for value in list(vars(module).values()):
            if isinstance(value, ModuleType):
                _sources(value, found)
            elif hasattr(value, "py_func") or (isinstance(value, type) and issubclass(value, tuple)):
                _sources(sys.modules[value.__module__], found)
    return found


def _once(dispatcher: Any) -> Any:
    """Left alone, numba compiles a function again for each constant that it is called with."""
    if not (template := getattr(dispatcher, "get_call_template", None)):  # private, and only a saving
        return dispatcher
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


def helper(function: F) -> F:
    """A function that only kernels call."""
    return cast(F, _once(numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)))


def inlined(function: F) -> F:
    """A helper that is compiled only as part of its callers."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: F) -> F:
    """A function that Python calls."""
    function.__qualname__ += "_" + _digest(function)[:10]
    return cast(F, _once(numba.njit(cache=has_cache(), **_OPTIONS)(function)))


@cache
def has_cache() -> bool:
    """Whether numba has a folder that it can write to."""
    try:
        numba.njit(cache=True)(address_of)
    except (RuntimeError, OSError):
        return False
    return True


def address_of(compiled: Any) -> int:
    """Where the machine code of a kernel that has been called before lies, for `by_address`."""
    result = next(iter(compiled.overloads.values()))
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def by_address(compiled: Any) -> Any:
    """`call(address, arguments)` for a large kernel. A plain call would optimise it again inside every caller."""

    @intrinsic
    def call(typing: Any, address: Any, arguments: Any) -> Any:
        known = compiled.nopython_signatures[0]

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind = context.call_conv.get_function_type(known.return_type, known.args)
            function = builder.inttoptr(args[0], kind.as_pointer())
            values = cgutils.unpack_tuple(builder, args[1])
            return context.call_conv.call_function(builder, function, known.return_type, known.args, values)[1]

        # numba refuses the call unless the arguments have exactly the compiled types.
        return known.return_type(address, numba.types.Tuple(known.args)), build

    return call
