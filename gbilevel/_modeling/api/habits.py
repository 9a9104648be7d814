"""What gurobipy users expect of their objects after a solve: `x.X` and `row.Pi`.

The gurobipy model that holds them is never solved itself, and gurobipy makes its objects without asking. So they
are moved into subclasses that answer from the last result.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar

import gurobipy as gp
import numpy as np

from gbilevel._modeling.result import ModelResult

T = TypeVar("T")


class Shelf:
    """A model's last result. Objects hold this and not the model, whose licence they must not keep alive."""

    result: ModelResult | None = None

    def solved(self, attribute: str) -> ModelResult:
        if self.result is None or self.result.objective is None:
            cause = "call model.optimize() first" if self.result is None else f"the status is {self.result.status}"
            raise AttributeError(
                f"Unable to retrieve attribute '{attribute}': the bilevel model has no solution; {cause}"
            )
        return self.result


def _own_or_shelved(item: Any, attribute: str, own: Any, shelved: Callable[[ModelResult], Any]) -> Any:
    """A solution of the gurobipy model itself is the later one, as `optimize` resets that model."""
    try:
        return own(attribute)
    except (AttributeError, gp.GurobiError):
        return shelved(item._gbilevel_shelf.solved(attribute))


def _not_kept(attribute: str, advice: str, _: ModelResult) -> Any:
    raise AttributeError(f"Unable to retrieve attribute '{attribute}': a bilevel solve does not keep it; {advice}")


class Var(gp.Var):
    """gurobipy's, with attributes that read the bilevel result."""

    def getAttr(self, attrname: str) -> Any:
        self._warn_of_obj(attrname)
        if attrname.lower() == "x":
            return _own_or_shelved(self, attrname, super().getAttr, lambda result: result.value(self))
        if attrname.lower() == "rc":
            advice = "write a follower's bound as a row, and read its Pi"
            return _own_or_shelved(self, attrname, super().getAttr, partial(_not_kept, attrname, advice))
        return super().getAttr(attrname)

    def setAttr(self, attrname: str, newval: Any) -> None:
        self._warn_of_obj(attrname)
        super().setAttr(attrname, newval)

    def _warn_of_obj(self, attribute: str) -> None:
        if attribute.lower() == "obj" and vars(self).get("_gbilevel_follows"):
            warnings.warn(
                "Obj is a variable's coefficient in the leader's objective, also where the variable is the follower's. "
                "For the follower's objective use follower.setObjective or getObjective, or obj= in follower.addVar.",
                stacklevel=3,
            )


class Constr(gp.Constr):
    """gurobipy's, with attributes that read the bilevel result."""

    def getAttr(self, attrname: str) -> Any:
        if attrname.lower() == "pi":
            return _own_or_shelved(self, attrname, super().getAttr, lambda result: result.dual(self))
        if attrname.lower() == "slack":
            advice = "use result.value on the row's two sides"
            return _own_or_shelved(self, attrname, super().getAttr, partial(_not_kept, attrname, advice))
        return super().getAttr(attrname)


class QConstr(gp.QConstr):
    """gurobipy's, with attributes that read the bilevel result."""

    def getAttr(self, attrname: str) -> Any:
        if attrname.lower() == "qcpi":
            return _own_or_shelved(self, attrname, super().getAttr, lambda result: result.dual(self))
        return super().getAttr(attrname)


class MVar(gp.MVar):
    """gurobipy's, with attributes that read the bilevel result, also after slicing."""

    def __getitem__(self, key: Any) -> gp.MVar:
        return _as(MVar, super().__getitem__(key))

    @property
    def T(self) -> gp.MVar:
        return _as(MVar, super().T)

    def reshape(self, *args: Any, **options: Any) -> gp.MVar:
        return _as(MVar, super().reshape(*args, **options))

    def getAttr(self, attrname: str) -> Any:
        return _each(self, attrname) if attrname.lower() in ("x", "obj", "rc") else super().getAttr(attrname)

    def setAttr(self, attrname: str, newvalue: Any) -> None:
        for variable in np.ravel(np.array(self.tolist(), object))[:1] if attrname.lower() == "obj" else ():
            variable._warn_of_obj(attrname)
        super().setAttr(attrname, newvalue)


class MConstr(gp.MConstr):
    """gurobipy's, with attributes that read the bilevel result, also after slicing."""

    def __getitem__(self, key: Any) -> gp.MConstr:
        return _as(MConstr, super().__getitem__(key))  # type: ignore[misc]

    def getAttr(self, attrname: str) -> Any:
        return _each(self, attrname) if attrname.lower() in ("pi", "slack") else super().getAttr(attrname)


_OURS: dict[type, type] = {gp.Var: Var, gp.Constr: Constr, gp.QConstr: QConstr, gp.MVar: MVar, gp.MConstr: MConstr}


def _each(array: Any, attribute: str) -> np.ndarray:
    return np.reshape([item.getAttr(attribute) for item in np.ravel(np.array(array.tolist(), object))], array.shape)


def _as(kind: type, item: T) -> T:
    object.__setattr__(item, "__class__", kind)  # gurobipy's own __setattr__ would only store the name
    return item


def arrays(items: object) -> Iterator[object]:
    """The MVars and MConstrs in plain containers."""
    if isinstance(items, gp.MVar | gp.MConstr):
        yield items
    elif isinstance(items, dict | list | tuple):
        for item in items.values() if isinstance(items, dict) else items:
            yield from arrays(item)


def teach(item: T, shelf: Shelf, *, follows: bool = False) -> T:
    """Anything but a variable or a row, or an array of them, stays as it is."""
    if type(item) in _OURS.values() or type(item) in _OURS:
        _as(_OURS.get(type(item), type(item)), item)
        vars(item)["_gbilevel_shelf"] = shelf
        if follows:
            vars(item)["_gbilevel_follows"] = True
    return item
