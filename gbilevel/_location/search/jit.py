"""Compiling kernels once, and keeping them on disk."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# numba notices a change to a kernel's own file only, not to the kernels that it calls. So the
# cache entry's name carries a digest of them all.
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
# Without numba's runtime a kernel cannot allocate, but it counts no references either: it runs
# and compiles in about half the time. So every array comes from Python.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def helper(function: F) -> F:
    """A function that only kernels call."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A helper that is compiled only as part of its callers."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def kernel(function: F) -> F:
    """A function that Python calls."""
    function.__qualname__ += "_" + _DIGEST.hexdigest()[:10]
    try:
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to
        return cast(F, numba.njit(**_OPTIONS)(function))
