"""The other method for continuous followers: in place of the pairs, a reply costs no more than its dual value.

That row has a product wherever the leader's variables are in the follower's problem. Gurobi branches on those, unless
they are binary, when linear rows do.
"""

from __future__ import annotations

from functools import partial

from gbilevel._modeling.methods.base import Method, has_integers
from gbilevel._modeling.methods.branching import solve_single_level
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import Constraint


def _objection(form: StandardForm) -> str | None:
    return has_integers(form) or ("the stance is pessimistic" if form.adverse else None)


def _reformulate(single: SingleLevel) -> None:
    for follower in single.form.followers:
        # A limit on a quadratic cost would leave its variables the square root of the tolerance.
        made = single.add_follower(follower, paired=bool(follower.curvature))
        gap = follower.cost.plus(made.dual_value, -1).times(1 / made.cost_unit)
        single.state(Constraint(gap, name=f"strong_duality[{follower.name}]"))
    single.sums_a_cost = True
    single.add_leader()


METHOD = Method(
    "strong-duality", _objection, partial(solve_single_level, "strong duality", _reformulate), reformulate=_reformulate
)
