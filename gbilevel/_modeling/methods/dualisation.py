"""The method for a leader that cares only about each continuous follower's optimum, as in interdiction.

A leader that gains from a high cost maximises the follower's dual value along with its plan; one that gains from a low
cost minimises the cost itself. Either way no condition has to tie the reply to its dual, and the stances agree.
The leader's variables in the follower's rows multiply the duals, which is linear if they are binary.
"""

from __future__ import annotations

import dataclasses
from functools import partial

from gbilevel._modeling.algebra import ONE, Polynomial
from gbilevel._modeling.form.sides import Condition, Side
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.form.trust import distrust
from gbilevel._modeling.methods.base import Method, has_integers
from gbilevel._modeling.single.builder import highest
from gbilevel._modeling.single.model import Single
from gbilevel._modeling.single.search import solve_single


def _objection(form: Standard) -> str | None:
    if reason := has_integers(form):
        return reason
    if any(form.stake(side) is None for side in form.sides):
        return "the leader's objective or rows depend on more than the follower's optimal value"
    return None


def _suits(form: Standard) -> bool:
    opposed = [side for side in form.sides if (form.stake(side) or 0) > 0]
    linking = {k for side in opposed for row in side.rows for k in row.body.columns - side.members}
    return not form.delicate and all(form.integer[k] and form.lower[k] >= 0 and form.upper[k] <= 1 for k in linking)


def _build(single: Single) -> None:
    form, goal = single.form, Polynomial(single.form.goal)
    distrust(form, single.run, mild=True)
    for side in form.sides:
        bounds = [bound for bound in side.bounds if not _needless(form, side, bound)]
        made = single.add_conditions(dataclasses.replace(side, bounds=bounds), optimal=False)
        if (stake := form.stake(side) or 0.0) > 0:
            goal = goal.without(side.members).add(made.dual_value, stake)
    single.add_leader(goal=goal)


def _needless(form: Standard, side: Side, bound: Condition) -> bool:
    """Whether a reply beyond this bound can move onto it for free. Its multiplier would leave others unbounded."""
    (k,) = bound.body.columns
    sign = bound.body[ONE, k]
    if side.curvature or k in side.priced or sign * side.cost.get((ONE, k), 0.0) < 0:
        return False
    end = -sign * bound.body.constant
    return all(
        not row.equal
        and not row.body.products
        and (sign * row.body[ONE, k] > 0 or highest(row.body.given({k: end}), form.lower, form.upper) <= 0)  # type: ignore[arg-type]
        for row in side.rows_with.get(k, ())
    )


METHOD = Method("dualisation", _objection, partial(solve_single, "dual", _build), takes_hooks=False, suits=_suits)
