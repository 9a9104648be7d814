"""What a method for general models declares, and the objections that several share."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import gurobipy as gp

from gbilevel._engine.run import Run
from gbilevel._errors import shown
from gbilevel._modeling.form.standard import Standard


class Method(NamedTuple):
    name: str
    objection: Callable[[Standard], str | None]  # why it cannot take this model; None if it can
    solve: Callable[[Standard, Run, gp.Model | None], None]  # the model is the user's, whose variables hooks name
    has_master: bool = True
    takes_hooks: bool = True
    suits: Callable[[Standard], bool] = lambda form: True  # else `auto` prefers a later method that takes the model


def has_integers(form: Standard) -> str | None:
    return "the follower has integer variables" if (form.integer & form.theirs & form.moving).any() else None


def not_plain(form: Standard) -> str | None:
    return None if form.plain else f"it takes only linear models, and this one has {form.problem.beyond_linear}"


def continuous_linking(form: Standard, linking: Iterable[int], because: str) -> str | None:
    for k in linking:
        if not form.integer[k]:
            return (
                f"the leader's variable {shown(form.problem.columns[k])} is continuous and bears on the follower's "
                f"reply, while {because}, so an optimum need not exist; make it integer, in a finer unit if need be"
            )
    return None


def contested_general(form: Standard) -> str | None:
    for general in form.problem.generals:
        if general.columns & form.contested:
            return (
                f"the constraint {shown(general.name)} has a follower's variable, and only a linear or quadratic row "
                "can be made to hold under every tied reply; write it with rows, or take the optimistic stance"
            )
    return None
