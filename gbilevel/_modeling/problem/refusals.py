"""What no method takes, refused by name; and what was stated but has no effect."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._errors import InputError, shown
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import Problem, Role


def refuse_unsolvable(problem: Problem) -> None:
    for role in problem.followers if problem.beyond_linear else ():
        title = _title(problem, role)
        own = role.members
        cost = role.objective.loss.touching(own)
        _refuse_dependence(problem, role, f"the objective of {title}", cost)
        for k in () if cost else sorted(role.objective.body.columns):
            if problem.follower_column[k]:
                owner = next(other for other in problem.followers if other.columns[k])
                raise InputError(
                    f"the objective of {title} has none of its own variables, but {shown(problem.columns[k])}, which "
                    f"is a variable of {_title(problem, owner)}; set an objective on the follower whose it is"
                )
        for r in np.flatnonzero(role.rows).tolist():
            place = f"the row {shown(problem.rows[r])} of {title}"
            body = problem.body(r)
            _refuse_dependence(problem, role, place, body)
            for first, second in body.products:
                if (first in own) == (second in own):
                    way = "" if first in own else "; give the product a variable of the leader's"
                    raise InputError(
                        f"{place} is quadratic, by {_product(problem, first, second)}; a follower's row may only "
                        f"multiply a leader's variable with one of its own{way}"
                    )
        curvature = cost.within(own)
        if not curvature.convex:
            shape = "concave" if role.objective.maximise else "convex"
            raise InputError(
                f"{title} is nonconvex: its objective is not {shape} in its own variables, such as "
                f"{_product(problem, *min(curvature, key=curvature.__getitem__))}, so no conditions describe its "
                "optimum; only a product that has a binary can be written exactly with linear rows"
            )
        if problem.has_integers(role):
            for k in (k for k, r in problem.duals.items() if role.rows[r]):
                raise InputError(
                    f"{shown(problem.columns[k])} is a dual of {title}, which has integer variables and so no duals"
                )


def idle_objectives(problem: Problem) -> Iterator[str]:
    """A note for each follower whose objective it cannot change."""
    for role in problem.followers:
        used = role.objective.body.columns
        if used and not used & role.members:
            yield f"The objective of {_title(problem, role)} has none of its own variables, so every reply is optimal."


def _title(problem: Problem, role: Role) -> str:
    return "the follower" if len(problem.followers) == 1 else f"the follower {shown(role.name)}"


def _refuse_dependence(problem: Problem, role: Role, place: str, body: Polynomial) -> None:
    for k in sorted(body.columns):
        if k in problem.duals:
            raise InputError(f"{place} has the dual {shown(problem.columns[k])}; only the leader can use duals")
        if problem.follower_column[k] and not role.columns[k]:
            raise InputError(
                f"{place} has another follower's variable {shown(problem.columns[k])}. Followers must be independent: "
                "three levels, or a game among the followers, cannot be solved here"
            )


def _product(problem: Problem, first: int, second: int) -> str:
    return f"{shown(problem.columns[first])} * {shown(problem.columns[second])}"
