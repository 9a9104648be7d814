"""The other method for continuous followers: in place of the pairs, a reply costs no more than its dual value.

That row has a product wherever the leader's variables are in the follower's problem. Gurobi branches on those, unless
they are binary, when linear rows do.
"""

from __future__ import annotations

from functools import partial

from gbilevel._modeling.methods.base import Method, has_integers
from gbilevel._modeling.methods.branching import solve_single_level
from gbilevel._modeling.reformulation.dual_bounds import linked_rows_are_limited
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.reformulation.vertices import add_purchases, purchases
from gbilevel._modeling.standard_form.blocks import all_blocks
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import Constraint


def _objection(form: StandardForm) -> str | None:
    return has_integers(form) or ("the stance is pessimistic" if form.adverse else None)


def _is_linear(form: StandardForm) -> bool:
    """Every product has exact linear rows."""
    if form.delicate or form.problem.duals or any(follower.curvature for follower in form.followers):
        return False
    return all(
        linked_rows_are_limited(form, block) and (_has_binary_prices(form, block) or purchases(form, block))
        for block in all_blocks(form)
    )


def _has_binary_prices(form: StandardForm, block: FollowerProblem) -> bool:
    return bool(form.binary[list(block.cost.products.columns - block.members)].all())


def _reformulate(single: SingleLevel) -> None:
    form = single.form
    blocks = all_blocks(form)
    priced = [block for block in blocks if not _has_binary_prices(form, block)]
    if (run := single.program.run) and not run.settings.hooked:  # a user's further rows might cut the vertices off
        add_purchases(single, form, [one for block in priced for one in purchases(form, block) or ()], run)
    for follower in blocks:
        # A limit on a quadratic cost would leave its variables the square root of the tolerance.
        made = single.add_follower(follower, paired=bool(follower.curvature))
        gap = follower.cost.plus(made.dual_value, -1).times(1 / made.cost_unit)
        single.state(Constraint(gap, name=f"strong_duality[{follower.name}]"))
    single.sums_a_cost = True
    single.add_leader()


METHOD = Method(
    "strong-duality",
    _objection,
    partial(solve_single_level, "strong duality", _reformulate),
    excels=_is_linear,
    races=True,
    reformulate=_reformulate,
)
