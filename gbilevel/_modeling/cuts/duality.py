"""The inequality of Kleinert, Labbé, Plein and Schmidt, "Closing the gap in linear bilevel optimization: a new valid
primal-dual inequality".

It assumes a linear follower without integers, whose equations lack the leader's variables. An optimal reply costs
exactly its dual value. That has a product of each multiplier with the leader's part of its row, which is at most the
multiplier times the largest that this part can be.
"""

from __future__ import annotations

from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE
from gbilevel._modeling.reformulation.builder import Builder
from gbilevel._modeling.reformulation.conditions import Conditions
from gbilevel._modeling.standard_form.system import Constraint


def duality_cut(single: Builder, made: Conditions) -> Constraint | None:
    """None if some row's part has no limit."""
    excess = made.program.cost.times(1 / made.cost_unit)
    for row, weight, multiplier in zip(made.rows, made.weights, made.multipliers):
        part = row.body.without(made.program.columns)
        most = single.highest(part)
        if (row.equal and part.columns) or not abs(most * weight) < tolerances.LARGE_BOUND:
            return None
        excess.put(ONE, multiplier, -weight * most)
    return Constraint(excess.plus(-100 * tolerances.FEASIBLE))
