"""The method for continuous followers: their Karush-Kuhn-Tucker conditions (`single/conditions.py`), as SOS1 pairs.

In the pessimistic stance the leader's objective and each coupling row get an *adversary*, who does them the most
harm with a reply that costs no more than the follower's own. That is a linear program, and so has KKT conditions too
(Zeng, "A practical scheme to compute the pessimistic bilevel optimization problem"). Without some adversaries the
model is a relaxation, so each is added only once a solution shows the need.
"""

from __future__ import annotations

from contextlib import ExitStack, suppress
from functools import partial

import gurobipy as gp
import numpy as np

from gbilevel._engine.run import Run
from gbilevel._modeling.algebra import Polynomial
from gbilevel._modeling.form.sides import Condition, Side
from gbilevel._modeling.form.standard import Standard
from gbilevel._modeling.methods.base import Method, contested_general, has_integers
from gbilevel._modeling.single.model import Single
from gbilevel._modeling.single.search import solve_single
from gbilevel._modeling.single.settler import Settler

_LOSS = -1  # stands for the leader's objective among the numbers of its rows


def _objection(form: Standard) -> str | None:
    if (reason := has_integers(form)) or not form.contested:
        return reason
    harms = form.goal, *(row.body for row in form.kept_leader_rows)
    sides = [side for side in form.sides if side.members & form.contested or form.duals_of(side)]
    if any(harm.products.touching(form.contested) for harm in harms) or any(
        side.has_products or form.duals_of(side) for side in sides
    ):
        return "the stance is pessimistic, and the follower's ties are in products or duals"
    return contested_general(form)


def _suits(form: Standard) -> bool:
    """Adversaries multiply the pairs, and the value function needs none where plans can be counted."""
    linking = form.linking
    return not form.contested or not (form.integer & np.isfinite(form.upper - form.lower))[linking].all()


class _NewAdversaries(Exception):
    pass


def _solve(form: Standard, run: Run, owner: gp.Model | None) -> None:
    feared: set[int] = set()

    def overclaim(point: np.ndarray | None) -> None:
        bodies = {_LOSS: form.goal.times(-1), **{r: row.body for r, row in enumerate(form.leader_rows)}}
        others = {r: body for r, body in bodies.items() if r not in feared and body.touching(form.contested)}
        if not others:
            return
        with ExitStack() as models:
            settler = Settler(form, run, models)  # which also holds the numbers to its stricter limits
            if point is not None and _LOSS in others:
                others[_LOSS] = others[_LOSS].plus(form.goal.value(point))
            feared.update((point is not None and settler.understated(point, others)) or others)
        raise _NewAdversaries

    while True:
        with suppress(_NewAdversaries):
            return solve_single("KKT", partial(_build, feared), form, run, owner, overclaim)


def _build(feared: set[int], single: Single) -> None:
    form = single.form
    rows, loss = list(form.leader_rows), form.goal.times(-1)
    for side in form.sides:
        single.add_follower(side)
        for r in sorted(feared) if side.members & form.contested else ():
            if r == _LOSS:
                loss = _at_its_worst(single, side, loss)
            else:
                rows[r] = rows[r]._replace(body=_at_its_worst(single, side, rows[r].body))
    single.add_leader(rows, loss.times(-1))


def _at_its_worst(single: Single, side: Side, body: Polynomial) -> Polynomial:
    """With an adversary's reply in place of this follower's."""
    if not (harm := body.touching(side.members)):
        return body
    columns = [single.builder.column(single.form.lower[k], single.form.upper[k]) for k in side.columns]
    images = {old: Polynomial.of(new) for old, new in zip(side.columns, columns)}
    rows, bounds = ([row._replace(body=row.body.replaced(images)) for row in part] for part in (side.rows, side.bounds))
    no_dearer = Condition(side.cost.replaced(images).plus(side.cost, -1).times(1 / side.cost_range[1]))
    single.add_conditions(Side(side.name, columns, [], [*rows, no_dearer], bounds, harm.replaced(images).times(-1)))
    return body.replaced(images)


METHOD = Method("kkt", _objection, _solve, suits=_suits)
