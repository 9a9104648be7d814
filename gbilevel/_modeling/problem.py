"""A bilevel model as plain arrays, exactly as the user stated it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gbilevel._result import amount, printable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from gbilevel._modeling.marks import Mark

_PRINTED = 200


class Objective(NamedTuple):
    coefficients: np.ndarray
    constant: float
    maximise: bool

    def value(self, point: np.ndarray) -> float:
        return float(self.coefficients @ point + self.constant)

    @property
    def to_minimise(self) -> np.ndarray:
        return -self.coefficients if self.maximise else self.coefficients


class Slack(NamedTuple):
    """A column that only made a row two-sided: row + factor * slack = side."""

    row: int
    side: float
    factor: float


@dataclass(frozen=True)
class Problem:
    name: str
    columns: list[str]
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    follower_column: np.ndarray
    rows: list[str]
    matrix: csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    follower_row: np.ndarray
    objective: Objective
    follower_objective: Objective
    slacks: Mapping[int, Slack] = field(default_factory=dict)  # by column; each is fixed at 0 and in no row
    marks: tuple[Mark, ...] = ()  # by column, if the problem comes from a gurobipy model
    notes: tuple[str, ...] = ()

    def with_slacks(self, point: np.ndarray) -> np.ndarray:
        """The point as the user's gurobipy model would have it."""
        full, activity = point.copy(), self.matrix @ point
        for column, slack in self.slacks.items():
            full[column] = (slack.side - activity[slack.row]) / slack.factor
        return full

    def __str__(self) -> str:
        lines = [printable(self.name)] if self.name else []
        for level, objective, ours in (("Leader", self.objective, False), ("Follower", self.follower_objective, True)):
            used = np.flatnonzero(objective.coefficients)
            goal = self._sum(used, objective.coefficients[used], objective.constant)
            lines += [level, f"  {'maximise' if objective.maximise else 'minimise'} {goal}"]
            for title, members, text in (
                ("subject to", np.flatnonzero(self.follower_row == ours), self._row),
                ("over", np.flatnonzero(self.follower_column == ours), self._domain),
            ):
                lines += [f"  {title}"] * bool(len(members)) + [f"    {text(k)}" for k in members[:_PRINTED]]
                lines += [f"    ... and {len(members) - _PRINTED:,} more"] * (len(members) > _PRINTED)
        return "\n".join(lines)

    def _sum(self, columns: np.ndarray, coefficients: np.ndarray, constant: float = 0.0) -> str:
        terms = [
            (value, ("" if abs(value) == 1 else f"{amount(abs(value))} ") + printable(self.columns[column]))
            for column, value in zip(columns, coefficients)
        ]
        terms += [(constant, amount(abs(constant)))] * (bool(constant) or not terms)
        text = " ".join(f"{'-' if value < 0 else '+'} {term}" for value, term in terms)
        return text[2:] if text[0] == "+" else "-" + text[2:]

    def _row(self, r: int) -> str:
        entries = slice(self.matrix.indptr[r], self.matrix.indptr[r + 1])
        body = self._sum(self.matrix.indices[entries], self.matrix.data[entries])
        return f"{printable(self.rows[r])}: {_between(self.row_lower[r], body, self.row_upper[r])}"

    def _domain(self, k: int) -> str:
        name = printable(self.columns[k])
        if self.integer[k] and (self.lower[k], self.upper[k]) == (0, 1):
            return f"{name} binary"
        return _between(self.lower[k], name, self.upper[k]) + ", integer" * bool(self.integer[k])


def _between(lower: float, body: str, upper: float) -> str:
    if lower == upper:
        return f"{body} = {amount(upper)}"
    if upper == np.inf:
        return f"{body} free" if lower == -np.inf else f"{body} >= {amount(lower)}"
    return f"{amount(lower)} <= " * bool(lower > -np.inf) + f"{body} <= {amount(upper)}"


def unique(names: Iterable[str]) -> list[str]:
    """The names, with ~2, ~3 and so on after repeated ones."""
    given = list(names)
    taken, seen, result = set(given), {}, []  # type: ignore[var-annotated]
    for name in given:
        new = name
        while name in seen and new in taken:
            seen[name] += 1
            new = f"{name}~{seen[name]}"
        seen.setdefault(name, 1)
        taken.add(new)
        result.append(new)
    return result
