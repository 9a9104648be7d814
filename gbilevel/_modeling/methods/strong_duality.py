"""The other method for continuous followers: in place of the pairs, a reply costs no more than its dual value.

That row has a product wherever the leader's variables are in the follower's problem. Gurobi branches on those, unless
they are binary, when linear rows do.
"""

from __future__ import annotations

from functools import partial

from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.form.trust import distrust
from gbilevel._modeling.methods.base import Method, has_integers
from gbilevel._modeling.single.model import Single
from gbilevel._modeling.single.search import solve_single


def _objection(form: Standard) -> str | None:
    return has_integers(form) or ("the stance is pessimistic" if form.contested else None)


def _build(single: Single) -> None:
    distrust(single.form, single.run, mild=True)
    for side in single.form.sides:
        single.add_follower(side, paired=False)
        made = single.conditions[side]
        single.builder.state(side.cost.plus(made.dual_value, -1).times(1 / made.cost_unit))
    single.add_leader()


METHOD = Method("strong-duality", _objection, partial(solve_single, "strong duality", _build))
