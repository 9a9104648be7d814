"""The method for continuous followers: their Karush-Kuhn-Tucker conditions, with SOS1 pairs.

In the pessimistic stance the leader's objective and each coupling row get an *adversary*, who does them the most
harm with a reply that costs no more than the follower's own. That is a linear program, and so has KKT conditions too
(Zeng, "A practical scheme to compute the pessimistic bilevel optimization problem"). Without some adversaries the
model is a relaxation, so each is added only once a solution shows the need.
"""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from functools import partial

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.cuts.duality import duality_cut
from gbilevel._modeling.lower_level.evaluator import LOSS, Evaluator
from gbilevel._modeling.methods.base import Method, Task, contested_general, has_integers
from gbilevel._modeling.methods.branching import solve_single_level
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.reformulation.conditions import ConvexProgram
from gbilevel._modeling.reformulation.single_level import SingleLevel
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.form import StandardForm
from gbilevel._modeling.standard_form.system import Constraint


def _objection(form: StandardForm) -> str | None:
    if (reason := has_integers(form)) or not form.adverse:
        return reason
    in_products = any(body.products.touching(form.contested) for body in (form.goal, *form.products.values()))
    if in_products or any(follower.duals or not follower.linear for follower in form.adverse):
        return "the stance is pessimistic, and the follower's ties are in products or duals"
    return contested_general(form)


def _suits(form: StandardForm) -> bool:
    """Adversaries multiply the pairs, and the value function needs none where plans can be counted."""
    return not form.adverse or not (form.integer & np.isfinite(form.upper - form.lower))[form.linking].all()


class _NewAdversaries(Exception):
    """The model must be built again with them."""


def _solve(task: Task) -> None:
    feared: set[int] = set()

    def overclaim(point: np.ndarray | None) -> None:
        if others := {r for r, harm in task.evaluator.harms.items() if harm and r not in feared}:
            feared.update((point is not None and others & _understated(task.evaluator, point)) or others)
            raise _NewAdversaries

    while True:
        with suppress(_NewAdversaries):
            return solve_single_level("KKT", partial(_reformulate, feared=feared), task, overclaim)


def _understated(evaluator: Evaluator, point: np.ndarray) -> set[int]:
    """LOSS if a tied reply is worth less than the point's, and the rows that one breaks."""
    form = evaluator.form
    found = set()
    for r, worst in (evaluator.answer(point[form.linking]).worst or {}).items():
        excess = 0.0 if r == LOSS else form.constraint(r).body.value(point)
        if excess + evaluator.harms[r].value(worst) - evaluator.harms[r].value(point) > 5 * tolerances.FEASIBLE:
            found.add(r)
    return found


def _reformulate(single: SingleLevel, feared: Collection[int] | None = None) -> None:
    """With adversaries for LOSS and the rows that are `feared`; by default for all."""
    form = single.form
    if feared is None:
        feared = [LOSS, *np.flatnonzero(form.coupling).tolist()] if form.adverse else []
    rows = {r: Constraint(form.goal.times(-1), name="objective") if r == LOSS else form.constraint(r) for r in feared}
    for follower in form.followers:
        made = single.add_follower(follower)
        mild = follower.linear and not (form.delicate or form.as_stated)
        if mild and single.pairs and (cut := duality_cut(single, made)):
            single.state(cut)
        if follower in form.adverse:
            rows = {r: _at_its_worst(single, follower, rows[r]) for r in sorted(rows)}
    goal = rows.pop(LOSS).body.times(-1) if LOSS in rows else None
    single.add_constraints(rows.values())
    single.add_leader(goal, ~form.own & ~np.isin(np.arange(len(form.side)), list(rows)))


def _at_its_worst(single: SingleLevel, follower: FollowerProblem, harmed: Constraint) -> Constraint:
    """With an adversary's reply in place of this follower's."""
    if not (harm := harmed.body.touching(follower.members)):
        return harmed
    form = single.form
    program = ConvexProgram.of(form, follower)
    suffix = f"@{harmed.name}"
    copies = {k: single.column(form.lower[k], name + suffix, form.upper[k]) for k, name in program.columns.items()}
    images = {old: Polynomial.of(new) for old, new in copies.items()}

    def copied(rows: list[Constraint]) -> list[Constraint]:
        return [Constraint(row.body.replaced(images), row.equal, row.name + suffix) for row in rows]

    dearer = follower.cost.replaced(images).plus(follower.cost, -1).times(1 / follower.middle_cost)
    rows = [*copied(program.rows), Constraint(dearer, name=f"optimal[{follower.name}]{suffix}")]
    names = {new: single.names[new] for new in copies.values()}
    single.add_conditions(ConvexProgram(names, rows, copied(program.bounds), harm.replaced(images).times(-1)))
    single.sums_a_cost = True
    return harmed._replace(body=harmed.body.replaced(images))


METHOD = Method("kkt", _objection, _solve, suits=_suits, races=True, reformulate=_reformulate)
