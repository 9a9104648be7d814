"""What a method for general models declares."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import gurobipy as gp

from gbilevel._engine.run import Run
from gbilevel._modeling.form.standard import Standard


class Method(NamedTuple):
    name: str
    objection: Callable[[Standard], str | None]  # why it cannot take this model; None if it can
    solve: Callable[[Standard, Run, gp.Model | None], None]  # the model is the user's, whose variables hooks name
    has_master: bool = True
