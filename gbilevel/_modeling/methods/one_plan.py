"""The method for a follower that no choice of the leader's affects, as in `evaluate`: one reply, one completion."""

from __future__ import annotations

import math
from contextlib import ExitStack

import gurobipy as gp
import numpy as np

from gbilevel._engine.run import Run
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.methods.base import Method, contested_general
from gbilevel._modeling.replies.evaluator import Evaluator
from gbilevel._modeling.single.settler import Settler


def _objection(form: Standard) -> str | None:
    if len(form.linking):
        return "the follower's problem depends on the leader"
    return None if form.plain else contested_general(form)


def _suits(form: Standard) -> bool:
    """A completion that is not linear shows no progress, so it should leave the leader little to choose."""
    choices = set(np.flatnonzero(form.moving & ~form.problem.reacting).tolist())
    return form.plain or choices <= {general.resultant for general in form.problem.generals}


def _solve(form: Standard, run: Run, owner: gp.Model | None) -> None:
    with ExitStack() as models:
        (Evaluator if form.plain else Settler)(form, run, models, owner).settle(np.zeros(0))
    run.tracker.tighten(-math.inf)


METHOD = Method("one-plan", _objection, _solve, has_master=False, suits=_suits)
