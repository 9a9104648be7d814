"""A bilevel model as plain arrays, exactly as the user stated it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gbilevel._errors import shown
from gbilevel._modeling.problem.algebra import ONE, Polynomial

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from gbilevel._modeling.marks import Mark
    from gbilevel._modeling.problem.generals import General


class Objective(NamedTuple):
    """A quadratic function to optimise, with its linear terms as an array."""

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

    def slopes(self, point: np.ndarray) -> np.ndarray:
        return self.coefficients + self.products.slopes(point) if self.products else self.coefficients

    def slope_sizes(self, point: np.ndarray) -> np.ndarray:
        """What `slopes` would be if no terms cancelled: the yardstick for their tolerance."""
        return abs(self.coefficients) + self.products.slopes(point, sizes=True)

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
    """Columns, rows and objectives, and whose each is."""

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
    starts: tuple[Mapping[int, float], ...] = ()  # by column: the values of `Start`
    notes: tuple[str, ...] = ()
    dual_bound: float | None = None  # the user's word: at every plan, some optimal dual keeps it in the `linked_rows`

    @cached_property
    def linked_rows(self) -> np.ndarray:
        """The followers' rows that have a variable of the leader's."""
        found = abs(self.matrix) @ (1.0 - self.reacting) > 0
        for r, products in self.products.items():
            found[r] |= not self.reacting[list(products.columns)].all()
        return found & self.follower_row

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
        """The first thing that a file for other bilevel solvers, which is linear and has one follower, cannot hold."""
        found = [f"the quadratic row {shown(self.rows[r])}" for r in self.products]
        found += [f"the general constraint {shown(general.name)}" for general in self.generals]
        found += [f"the dual {shown(self.columns[k])}" for k in self.duals]
        found += ["the leader's quadratic objective"] * bool(self.objective.products)
        found += ["the follower's quadratic objective" for role in self.followers if role.objective.products]
        found += [f"the further follower {shown(role.name)}" for role in self.followers[1:]]
        return found[0] if found else None

    @property
    def nonlinear(self) -> bool:
        objectives = (self.objective, *(role.objective for role in self.followers))
        return bool(self.products or self.generals or any(objective.products for objective in objectives))

    def has_integers(self, role: Role) -> bool:
        return bool((role.columns & self.integer & (self.lower < self.upper)).any())

    def fixing(self, values: Mapping[int, float]) -> Problem:
        """With these columns fixed. A value outside its bounds leaves no feasible point."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        for k, value in values.items():
            lower[k] = max(value, lower[k])
            upper[k] = min(value, upper[k])
        return dataclasses.replace(self, lower=lower, upper=upper, starts=())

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

        kept = ~np.isin(np.arange(len(self.rows)), list(bodies))
        shift = np.zeros(len(self.rows))
        shift[list(bodies)] = [body.constant for body in bodies.values()]
        matrix = sparse.csr_array(self.matrix * kept[:, None] + linear_part(bodies, self.matrix.shape))
        matrix.eliminate_zeros()
        products = {**self.products, **{r: body.products for r, body in bodies.items()}}
        return dataclasses.replace(
            self, matrix=matrix, row_lower=self.row_lower - shift, row_upper=self.row_upper - shift,
            products={r: part for r, part in products.items() if part},
        )  # fmt: skip

    def with_slacks(self, point: np.ndarray) -> np.ndarray:
        """The point as the user's gurobipy model would have it."""
        full = point.copy()
        activity = self.matrix @ point
        for column, slack in self.slacks.items():
            full[column] = (slack.side - activity[slack.row]) / slack.factor
        return full


def linear_part(bodies: Mapping[int, Polynomial], shape: tuple[int, int]) -> csr_array:
    """The matrix of their linear terms, by row."""
    from scipy import sparse

    terms = [(r, k, f) for r, body in bodies.items() for (first, k), f in body.items() if first == ONE != k]
    rows, columns, factors = np.array(terms).reshape(-1, 3).T
    return sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), shape)


def signed_rows(matrix: csr_array, plus: np.ndarray, minus: np.ndarray) -> csr_array:
    """The rows flagged in `plus`, and then the negatives of those flagged in `minus`."""
    made = matrix[np.r_[np.flatnonzero(plus), np.flatnonzero(minus)]]
    made.data[made.indptr[np.count_nonzero(plus)] :] *= -1
    return made


def unique(names: Iterable[str]) -> list[str]:
    """The names, with ~2, ~3 and so on after repeated ones."""
    given = list(names)
    taken = set(given)
    seen: dict[str, int] = {}
    result = []
    for name in given:
        new = name
        while name in seen and new in taken:
            seen[name] += 1
            new = f"{name}~{seen[name]}"
        seen.setdefault(name, 1)
        taken.add(new)
        result.append(new)
    return result
