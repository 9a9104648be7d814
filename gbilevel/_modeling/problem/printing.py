"""A model's algebra as text."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.problem.generals import General
from gbilevel._modeling.problem.problem import Problem, Role
from gbilevel._result import amount, printable

_PRINTED = 200


def algebra(problem: Problem) -> str:
    lines = [printable(problem.name)] if problem.name else []
    leader = Role("leader", ~problem.follower_column, ~problem.follower_row, problem.objective)
    for role in (leader, *problem.followers):
        title = role.name.title() if role.name in ("leader", "follower") else f"Follower {printable(role.name)}"
        lines += [
            title,
            f"  {'maximise' if role.objective.maximise else 'minimise'} {_sum(problem, role.objective.body)}",
        ]
        lines += _section("subject to", np.flatnonzero(role.rows).tolist(), partial(_row, problem))
        lines += _section("and to", problem.generals if role is leader else (), partial(_general, problem))
        lines += _section("over", np.flatnonzero(role.columns).tolist(), partial(_domain, problem))
    return "\n".join(lines)


def _section(title: str, members: Sequence[Any], text: Callable[[Any], str]) -> Iterator[str]:
    if members:
        yield f"  {title}"
    yield from (f"    {text(member)}" for member in members[:_PRINTED])
    if len(members) > _PRINTED:
        yield f"    ... and {len(members) - _PRINTED:,} more"


def _sum(problem: Problem, body: Polynomial) -> str:
    terms = []
    for key, factor in body.items() or [((ONE, ONE), 0.0)]:
        names = " * ".join(printable(problem.columns[k]) for k in key if k != ONE)
        term = names if names and abs(factor) == 1 else f"{amount(abs(factor))} {names}".rstrip()
        terms.append(f"{'-' if factor < 0 else '+'} {term}")
    text = " ".join(terms)
    return text[2:] if text[0] == "+" else "-" + text[2:]


def _row(problem: Problem, r: int) -> str:
    body = _sum(problem, problem.body(r))
    return f"{printable(problem.rows[r])}: {_between(problem.row_lower[r], body, problem.row_upper[r])}"


def _general(problem: Problem, general: General) -> str:
    names = ", ".join(printable(problem.columns[k]) for k in sorted(general.columns))
    return f"{printable(general.name)}: {general.kind.removesuffix('Adv').removesuffix('Constr')}({names})"


def _domain(problem: Problem, k: int) -> str:
    name = printable(problem.columns[k])
    if problem.integer[k] and (problem.lower[k], problem.upper[k]) == (0, 1):
        return f"{name} binary"
    kind = f", the dual of {printable(problem.rows[problem.duals[k]])}" if k in problem.duals else ""
    return _between(problem.lower[k], name, problem.upper[k]) + (", integer" if problem.integer[k] else kind)


def _between(lower: float, body: str, upper: float) -> str:
    if lower == upper:
        return f"{body} = {amount(upper)}"
    if upper == np.inf:
        return f"{body} free" if lower == -np.inf else f"{body} >= {amount(lower)}"
    return f"{amount(lower)} <= " * bool(lower > -np.inf) + f"{body} <= {amount(upper)}"
