"""The method for a leader that cares only about each continuous follower's optimum, as in interdiction.

A leader that gains from a high cost maximises the follower's dual value along with its plan; one that gains from a low
cost minimises the cost itself. Either way no condition has to tie the reply to its dual, and the stances agree.
The leader's variables in the follower's rows multiply the duals, which is linear if they are binary.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from gbilevel._modeling.methods.base import Method, has_integers
from gbilevel._modeling.methods.branching import solve_single_level
from gbilevel._modeling.problem.algebra import ONE
from gbilevel._modeling.reformulation.conditions import ConvexProgram
from gbilevel._modeling.reformulation.dual_bounds import has_a_path, limited, linked_rows_are_limited, penalised
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.standard_form.blocks import blocks
from gbilevel._modeling.standard_form.bounds import highest
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import Constraint


def _objection(form: StandardForm) -> str | None:
    if reason := has_integers(form):
        return reason
    if any(form.stake(follower) is None for follower in form.followers):
        return "the leader's objective or rows depend on more than the follower's optimal value"
    return None


def _suits(form: StandardForm) -> bool:
    opposed = [r for follower in form.followers if (form.stake(follower) or 0) > 0 for r in follower.rows]
    linking = form.columns_in(np.isin(np.arange(len(form.side)), opposed)) & ~form.theirs
    return not form.delicate and bool(form.binary[linking].all())


def _is_linear(form: StandardForm) -> bool:
    opposed = [follower for follower in form.followers if (form.stake(follower) or 0) > 0]
    return all(linked_rows_are_limited(form, block) for follower in opposed for block in blocks(form, follower))


def _reformulate(single: SingleLevel) -> None:
    form = single.form
    goal = form.goal
    rows = ~form.own
    for follower in form.followers:
        stake = form.stake(follower) or 0.0
        for block in blocks(form, follower):
            program = limited(form, block, single.program.run)
            if not follower.curvature and not linked_rows_are_limited(form, block):
                program = program._replace(bounds=_needed_bounds(form, program), limits=())
            made = single.add_dual(penalised(form, block, program))
            if stake > 0:
                goal = goal.without(block.members).add(made.dual_value, stake)
            answered = has_a_path(form, block) or _may_idle(form, program)
            rows[block.rows] = stake <= 0 or bool(follower.curvature) or not answered
    single.sums_a_cost = True
    single.add_leader(goal, rows)


def _may_idle(form: StandardForm, program: ConvexProgram) -> bool:
    """Whether every plan allows the reply that is nearest to zero. Then the model needs no rows to show one."""
    idle = {k: min(max(0.0, form.lower[k]), form.upper[k]) for k in program.columns}
    excesses = ((row.body.given(idle), row.equal) for row in program.rows)
    return all(not excess if equal else highest(excess, form.lower, form.upper) <= 0 for excess, equal in excesses)


def _needed_bounds(form: StandardForm, program: ConvexProgram) -> list[Constraint]:
    """Less those onto which a reply beyond them can move for free. Their multipliers would leave others unbounded."""
    priced = program.cost.products.columns
    rows_with: dict[int, list[Constraint]] = {}
    for row in program.rows:
        for k in row.body.columns:
            rows_with.setdefault(k, []).append(row)

    def needless(bound: Constraint) -> bool:
        (k,) = bound.body.columns
        sign = bound.body[ONE, k]
        if k in priced or sign * program.cost.get((ONE, k), 0.0) < 0:
            return False
        end = -sign * bound.body.constant
        return all(
            not row.equal
            and not row.body.products
            and (sign * row.body[ONE, k] > 0 or highest(row.body.given({k: end}), form.lower, form.upper) <= 0)
            for row in rows_with.get(k, ())
        )

    return [bound for bound in program.bounds if not needless(bound)]


METHOD = Method(
    "dualisation", _objection, partial(solve_single_level, "dual", _reformulate),
    takes_hooks=False, suits=_suits, races=True, excels=_is_linear, reformulate=_reformulate,
)  # fmt: skip
