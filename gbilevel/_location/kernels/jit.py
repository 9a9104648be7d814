"""Compiling kernels once, and keeping them on disk."""

from __future__ import annotations

import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils, event
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

_HERE = Path(__file__).parent
# Without numba's runtime a kernel cannot allocate, but it counts no references either: it runs
# and compiles in about half the time. So every array comes from Python.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class NotCached(Exception):
    """A kernel would have to be compiled."""


class _Refusal(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, event: event.Event) -> None:
        if threading.get_ident() == self._thread:
            raise NotCached

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def cache_only() -> Iterator[None]:
    """In this block, and on this thread, kernels are loaded but never compiled."""
    with event.install_listener("numba:compile", _Refusal()):
        yield


def _digest(function: Callable[..., Any]) -> str:
    """numba notices a change to a kernel's own file only, not to what it calls. So its cache entry is named by this."""
    paths = {*_HERE.glob("*.py")} - {_HERE / "tuning.py"} | _sources(sys.modules[function.__module__], set())
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()


def _sources(module: ModuleType, found: set[Path]) -> set[Path]:
    """The module's file, and those of the modules, compiled functions and named tuples that it uses."""
    if module.__name__.startswith("gbilevel.") and (path := Path(module.__file__ or "")) not in found:
        found.add(path)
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
    try:
        return cast(F, _once(numba.njit(cache=True, **_OPTIONS)(function)))
    except RuntimeError:  # no folder can be written to
        return cast(F, _once(numba.njit(**_OPTIONS)(function)))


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
            function, values = (builder.inttoptr(args[0], kind.as_pointer()), cgutils.unpack_tuple(builder, args[1]))
            return context.call_conv.call_function(builder, function, known.return_type, known.args, values)[1]

        # numba refuses the call unless the arguments have exactly the compiled types.
        return known.return_type(address, numba.types.Tuple(known.args)), build

    return call
