"""Gurobi's proofs for quadratic models fail more often than its others, and seldom under two settings at once."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import gurobipy as gp
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.clock import Stopped
from gbilevel._engine.parameters import with_params
from gbilevel._errors import NumericalTrouble
from gbilevel._modeling.single.model import Single

_LEAST_SECONDS = 0.5


def challenge_proof(single: Single, review: Callable[[Point], None], owner: gp.Model | None) -> None:
    """Look for a better plan under other settings, for at most as long again. One such voids the proof."""
    run, model = single.run, single.model
    other: dict[str, float] = {"ScaleFlag": -1} if single.goal.products else {}
    if any(side.curved_in_reals for side in single.costs):
        other |= {"FeasibilityTol": 1e-6}
    if not other or not run.tracker.proven or run.tracker.value == math.inf:
        return
    proven = run.tracker.value + 10 * run.tracker.margin
    model.reset()
    with (
        suppress(Stopped, NumericalTrouble),
        run.clock.phase(max(_LEAST_SECONDS, run.clock.elapsed)),
        with_params(model, other | {"Cutoff": max(proven, -GRB.INFINITY)}),
    ):
        branch_and_cut(run, single.program, review, owner=owner, lazy=False)
    if run.tracker.value > proven:
        advice = "bring the sizes of its variables nearer to each other"
        run.tracker.leave_open(math.inf, f"Gurobi's proofs for this model differ between two settings; {advice}.")
