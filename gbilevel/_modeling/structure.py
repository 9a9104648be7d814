"""What no method takes, refused by name."""

from __future__ import annotations

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._modeling.algebra import Polynomial
from gbilevel._modeling.problem import Problem, Role


def refuse_unsolvable(problem: Problem) -> None:
    if problem.beyond_linear is None:
        return
    for role in problem.followers:
        title = "the follower" if len(problem.followers) == 1 else f"the follower {shown(role.name)}"
        own, cost = role.members, role.objective.loss.touching(role.members)
        _refuse_dependence(problem, role, f"the objective of {title}", cost)
        for r in np.flatnonzero(role.rows).tolist():
            place, body = f"the row {shown(problem.rows[r])} of {title}", problem.body(r)
            _refuse_dependence(problem, role, place, body)
            for first, second in body.products:
                if (first in own) == (second in own):
                    way = "write it with linear rows" if first in own else "give the product a variable of the leader's"
                    raise InputError(
                        f"{place} is quadratic, by {_product(problem, first, second)}; a follower's row may only "
                        f"multiply a leader's variable with one of its own, so {way}"
                    )
        curvature = cost.where(lambda first, second, own=own: first in own and second in own)  # type: ignore[misc]
        if not curvature.convex:
            shape = "concave" if role.objective.maximise else "convex"
            raise InputError(
                f"{title} is nonconvex: its objective is not {shape} in its own variables, such as "
                f"{_product(problem, *min(curvature, key=curvature.__getitem__))}, so no conditions describe its "
                "optimum; write the products with binaries and linear rows"
            )
        if (role.columns & problem.integer & (problem.lower < problem.upper)).any():
            for k in (k for k, r in problem.duals.items() if role.rows[r]):
                raise InputError(
                    f"{shown(problem.columns[k])} is a dual of {title}, which has integer variables and so no duals; "
                    "make those continuous, or the leader's"
                )


def _refuse_dependence(problem: Problem, role: Role, place: str, body: Polynomial) -> None:
    for k in sorted(body.columns):
        if k in problem.duals:
            raise InputError(f"{place} has the dual {shown(problem.columns[k])}; only the leader can use duals")
        if problem.follower_column[k] and not role.columns[k]:
            raise InputError(
                f"{place} has another follower's variable {shown(problem.columns[k])}. Followers must be independent: "
                "three levels, or a game among the followers, cannot be solved here; merge the two into one follower"
            )


def _product(problem: Problem, first: int, second: int) -> str:
    return f"{shown(problem.columns[first])} * {shown(problem.columns[second])}"
