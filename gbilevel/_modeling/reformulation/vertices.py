"""Replies that may be taken as all or nothing, where the leader sets prices. Each price paid is then an exact product.

It assumes a network whose rows no plan changes, and a leader whose objective is linear in the reply and whose rows do
not have it. Then some best reply is a vertex. A price without a limit gets one from the reply that avoids it, as in
Labbé, Marcotte and Savard, "A bilevel model of taxation and its application to optimal highway pricing".
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from gurobipy import GRB

from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.reformulation.builder import Builder
from gbilevel._modeling.reformulation.networks import network_of
from gbilevel._modeling.standard_form.followers import FollowerProblem, remembered
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.settings import new_program
from gbilevel._modeling.standard_form.system import Constraint


class Purchase(NamedTuple):
    """A follower's column that is zero or the `amount`, and costs `factor` times a price a unit."""

    block: FollowerProblem
    column: int
    amount: float
    price: int
    factor: float


@remembered
def purchases(form: StandardForm, block: FollowerProblem) -> list[Purchase] | None:
    """One for each product in the block's cost; None unless all are such."""
    products = block.cost.products
    if not products:
        return []
    network = network_of(form, block)
    joint = any(form.reacting[list(key)].all() for key in form.goal.products.touching(block.members))
    if network is None or joint or block.duals or form.constrains(block) or form.delicate or not network.lot:
        return None
    found = []
    for key, factor in products.items():
        column, price = key if key[0] in block.members else key[::-1]
        most = min(form.most[column] * form.units[column], network.supply)
        if form.lower[column] != 0 or most >= 1.9 * network.lot:
            return None
        found.append(Purchase(block, column, network.lot / form.units[column], price, factor))
    return found


def add_purchases(single: Builder, form: StandardForm, bought: Sequence[Purchase], run: Run) -> None:
    """A binary for each column, through which its products are then stated."""
    ceilings = list(_ceilings(form, bought, run)) if bought else []
    for price in _lowerable(form, bought):
        most = max(form.least[price], *(top for one, top in zip(bought, ceilings) if one.price == price))
        single.limit(price, most)
    switches: dict[int, int] = {}
    for one, ceiling in zip(bought, ceilings):
        if one.column not in switches:
            switches[one.column] = single.switch()
            single.digits[one.column] = Polynomial.of(switches[one.column], one.amount)
            tie = single.digits[one.column].plus(Polynomial.of(one.column), -1)
            single.state(Constraint(tie, equal=True))
        single.most_when[switches[one.column], one.price] = ceiling


def _lowerable(form: StandardForm, bought: Sequence[Purchase]) -> set[int]:
    """The prices that nothing but a purchase depends on. One that nobody pays can fall until somebody might."""
    keys = {(min(one.column, one.price), max(one.column, one.price)) for one in bought if one.factor > 0}
    bodies = (form.goal, *(follower.cost for follower in form.followers))
    elsewhere = {k for body in bodies for key in body if key not in keys for k in key} | form.problem.general_columns
    fixed = form.columns_in(np.ones(len(form.side), bool)) | form.integer
    return {one.price for one in bought if one.price not in elsewhere and not fixed[one.price]}


def _ceilings(form: StandardForm, bought: Sequence[Purchase], run: Run) -> Iterator[float]:
    """For each purchase, a price above which it is not made, even if all others are as dear as can be.

    Blocks share no row, so one program gives all their optima at the highest prices, and one those at the lowest.
    """
    blocks = list(dict.fromkeys(one.block for one in bought))
    prices = sorted({one.price for one in bought})
    if any(one.factor < 0 for one in bought) or np.isinf(form.least[prices]).any():
        yield from [math.inf] * len(bought)
        return
    rows = np.concatenate([block.rows for block in blocks])
    columns = np.concatenate([block.columns for block in blocks])
    optima = []
    with run.new_model("prices") as model:
        program = new_program(model, run, form, relaxed=True)
        program.add_matrix(form.matrix[rows], form.side[rows], form.equal[rows])
        for end in (form.most, form.least):
            avoided = np.array([one.column for one in bought if end[one.price] == math.inf], int)
            values = {price: end[price] if end[price] < math.inf else 0.0 for price in prices}
            costs = sum(block.cost.given(values).coefficients(form.size) for block in blocks) + np.zeros(form.size)
            program.maximise((-costs[columns], columns))
            program.set_bounds(avoided, 0, 0)
            if run.optimize(model) != GRB.OPTIMAL:
                yield from [math.inf] * len(bought)
                return
            paid = costs * program.solution()[:-1]
            optima.append({block: paid[block.columns].sum() for block in blocks})
            reduced = np.maximum(-program.solution("RC"), 0)
            program.set_bounds(avoided, 0, form.upper[avoided])
    for one in bought:
        dearest, cheapest = (by_block[one.block] for by_block in optima)
        margin = dearest - cheapest + 100 * tolerances.FEASIBLE * (1 + abs(dearest) + abs(cheapest))
        yield form.least[one.price] + (margin / one.amount - reduced[one.column]) / one.factor
