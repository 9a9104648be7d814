"""A bilevel model as plain arrays, exactly as the user stated it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gbilevel._errors import shown
from gbilevel._modeling.algebra import ONE, Polynomial

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from gbilevel._modeling.generals import General
    from gbilevel._modeling.marks import Mark


class Objective(NamedTuple):
    coefficients: np.ndarray
    constant: float
    maximise: bool
    products: Polynomial = Polynomial()

    @classmethod
    def of(cls, body: Polynomial, size: int, maximise: bool) -> Objective:
        return cls(body.coefficients(size), body.constant, maximise, body.products)

    @property
    def body(self) -> Polynomial:
        return Polynomial.dense(self.coefficients, self.constant).add(self.products)

    def value(self, point: np.ndarray) -> float:
        return float(self.coefficients @ point + self.constant) + self.products.value(point)

    @property
    def to_minimise(self) -> np.ndarray:
        return -self.coefficients if self.maximise else self.coefficients

    @property
    def loss(self) -> Polynomial:
        """`to_minimise`, with the products and the constant."""
        return self.body.times(-1 if self.maximise else 1)


class Role(NamedTuple):
    """What is one follower's."""

    name: str
    columns: np.ndarray  # a flag for each
    rows: np.ndarray
    objective: Objective

    @property
    def members(self) -> set[int]:
        return set(np.flatnonzero(self.columns).tolist())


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
    rows: list[str]
    matrix: csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    objective: Objective
    followers: tuple[Role, ...]
    products: Mapping[int, Polynomial] = field(default_factory=dict)  # by row: what it has besides its linear terms
    generals: tuple[General, ...] = ()
    duals: Mapping[int, int] = field(default_factory=dict)  # from a column to the follower's row whose dual it is
    slacks: Mapping[int, Slack] = field(default_factory=dict)  # by column; each is fixed at 0 and in no row
    marks: tuple[Mark, ...] = ()  # by column, if the problem comes from a gurobipy model
    row_marks: Mapping[Mark, int] = field(default_factory=dict)  # likewise, for the followers' rows
    notes: tuple[str, ...] = ()

    @cached_property
    def follower_column(self) -> np.ndarray:
        return np.logical_or.reduce([role.columns for role in self.followers])

    @cached_property
    def follower_row(self) -> np.ndarray:
        return np.logical_or.reduce([role.rows for role in self.followers])

    @cached_property
    def reacting(self) -> np.ndarray:
        """The columns that a reply sets: the followers', and their duals."""
        return self.follower_column | np.isin(np.arange(len(self.columns)), list(self.duals))

    @property
    def follower_objective(self) -> Objective:
        """The first follower's."""
        return self.followers[0].objective

    @property
    def beyond_linear(self) -> str | None:
        """The first thing that a linear model with one follower would not have."""
        found = [f"the quadratic row {shown(self.rows[r])}" for r in self.products]
        found += [f"the general constraint {shown(general.name)}" for general in self.generals]
        found += [f"the dual {shown(self.columns[k])}" for k in self.duals]
        found += ["the leader's quadratic objective"] * bool(self.objective.products)
        found += ["the follower's quadratic objective" for role in self.followers if role.objective.products]
        found += [f"the further follower {shown(role.name)}" for role in self.followers[1:]]
        return found[0] if found else None

    @cached_property
    def kept_rows(self) -> np.ndarray:
        """Those that presolve must leave as they are, for their products or their duals."""
        return np.isin(np.arange(len(self.rows)), [*self.products, *self.duals.values()])

    @cached_property
    def general_columns(self) -> set[int]:
        return {k for general in self.generals for k in general.columns}

    def body(self, r: int) -> Polynomial:
        entries = slice(self.matrix.indptr[r], self.matrix.indptr[r + 1])
        linear = Polynomial.linear(self.matrix.indices[entries], self.matrix.data[entries])
        return linear.add(self.products.get(r, Polynomial()))

    def with_bodies(self, bodies: Mapping[int, Polynomial]) -> Problem:
        """With these left sides in place of those rows' own. Their constants move to the right."""
        from scipy import sparse

        terms = [(r, k, f) for r, body in bodies.items() for (first, k), f in body.items() if first == ONE != k]
        rows, columns, factors = np.array(terms).reshape(-1, 3).T
        kept, shift = np.ones(len(self.rows)), np.zeros(len(self.rows))
        kept[list(bodies)], shift[list(bodies)] = 0.0, [body.constant for body in bodies.values()]
        new = sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), self.matrix.shape)
        matrix = sparse.csr_array(self.matrix * kept[:, None] + new)
        matrix.eliminate_zeros()
        products = {**self.products, **{r: body.products for r, body in bodies.items()}}
        return dataclasses.replace(
            self, matrix=matrix, row_lower=self.row_lower - shift, row_upper=self.row_upper - shift,
            products={r: part for r, part in products.items() if part},
        )  # fmt: skip

    def with_slacks(self, point: np.ndarray) -> np.ndarray:
        """The point as the user's gurobipy model would have it."""
        full, activity = point.copy(), self.matrix @ point
        for column, slack in self.slacks.items():
            full[column] = (slack.side - activity[slack.row]) / slack.factor
        return full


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
