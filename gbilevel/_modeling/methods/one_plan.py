"""The method for a follower that no choice of the leader's affects, as in `evaluate`: one reply, one completion."""

from __future__ import annotations

import math
from contextlib import ExitStack

import gurobipy as gp
import numpy as np

from gbilevel._engine.run import Run
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.methods.base import Method, not_plain
from gbilevel._modeling.replies.evaluator import Evaluator


def _objection(form: Standard) -> str | None:
    return "the follower's problem depends on the leader" if len(form.linking) else not_plain(form)


def _solve(form: Standard, run: Run, owner: gp.Model | None) -> None:
    with ExitStack() as models:
        Evaluator(form, run, models, owner).settle(np.zeros(0))
    run.tracker.tighten(-math.inf)


METHOD = Method("one-plan", _objection, _solve, has_master=False)
