"""The exceptions that gbilevel raises on purpose, and helpers that word them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class GbilevelError(Exception):
    """Base of every error below."""


class InputError(GbilevelError, ValueError):
    """A file, a model or an argument is wrong. The message names the place and the cause."""


class SolverError(GbilevelError, RuntimeError):
    """A solver failed on valid input."""


class NumericalTrouble(SolverError):
    """Gurobi's arithmetic failed, or contradicted itself."""


class LicenceError(SolverError):
    """Gurobi's licence is missing, expired or too small for the model."""


def shown(value: Any) -> str:
    """A value as a message quotes it: escaped, and cut short."""
    text = repr(value.item() if type(value).__module__ == "numpy" and getattr(value, "ndim", 1) == 0 else value)
    return text if len(text) <= 60 else text[:57] + "..."


def hint(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or the first few."""
    names = list(filter(None, known))
    close = difflib.get_close_matches(str(word), names[:5000], n=1)
    if close:
        return f"did you mean {shown(close[0])}?"
    return "choose from " + ", ".join(map(shown, names[:12])) + (", ..." if len(names) > 12 else "")


def one_of(value: object, known: Iterable[str], what: str) -> str:
    names = list(known)
    if not isinstance(value, str) or value not in names:
        raise InputError(f"{what}: unknown value {shown(value)}; {hint(value, names)}")
    return str(value)


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put a file or a part of one in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
