"""Compiling kernels once, and keeping them on disk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import cgutils
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# numba notices a change to a kernel's own file only, not to the kernels that it calls. So the
# cache entry's name carries a digest of them all.
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
# Without numba's runtime a kernel cannot allocate, but it counts no references either: it runs
# and compiles in about half the time. So every array comes from Python.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _once(dispatcher: Any) -> Any:
    """Left alone, numba compiles a function again for each constant that it is called with."""
    template = dispatcher.get_call_template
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
    function.__qualname__ += "_" + _DIGEST.hexdigest()[:10]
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
