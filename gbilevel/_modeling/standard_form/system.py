"""Rows over bounded columns, and parts of the set that they describe."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gbilevel._engine.rows import Row
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import linear_part
from gbilevel._modeling.standard_form.presolve import row_numbers
from gbilevel._modeling.standard_form.scaling import extremes


class Constraint(NamedTuple):
    """`body <= 0`, or `= 0`."""

    body: Polynomial
    equal: bool = False
    name: str = ""


class Region(NamedTuple):
    """Bounds for every column of a system, and a right side for every row. An infinite side switches its row off."""

    lower: np.ndarray
    upper: np.ndarray
    side: np.ndarray
    equal: np.ndarray
    cuts: tuple[Row, ...] = ()

    def within(self, columns: np.ndarray | int, lower: np.ndarray | float, upper: np.ndarray | float) -> Region:
        region = self._replace(lower=self.lower.copy(), upper=self.upper.copy())
        region.lower[columns] = lower
        region.upper[columns] = upper
        return region

    def fixing(self, columns: np.ndarray, point: np.ndarray) -> Region:
        return self.within(columns, point[columns], point[columns])

    def only(self, rows: np.ndarray) -> Region:
        """With all but the flagged rows switched off."""
        return self._replace(side=np.where(rows, self.side, np.inf), equal=self.equal & rows)

    def around(self, k: int, value: float) -> list[Region]:
        """Below, above and at the whole number nearest to this value of an integer column."""
        whole = np.clip(np.rint(value), self.lower[k], self.upper[k])
        ranges = ((self.lower[k], whole - 1), (whole + 1, self.upper[k]), (whole, whole))
        return [self.within(k, low, high) for low, high in ranges if low <= high]


@dataclass(eq=False)
class System:
    """The rows `matrix @ x + products <= side`, or `=`."""

    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    matrix: sparse.csr_array
    products: Mapping[int, Polynomial]  # by row, for those that have any
    side: np.ndarray
    equal: np.ndarray

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def region(self) -> Region:
        return Region(self.lower, self.upper, self.side, self.equal)

    @cached_property
    def sizes(self) -> sparse.csr_array:
        return abs(self.matrix)

    @cached_property
    def quadratic(self) -> np.ndarray:
        """Flags the rows with products."""
        return np.isin(np.arange(len(self.side)), list(self.products))

    @cached_property
    def big_m(self) -> np.ndarray:
        """Flags the columns that have one."""
        smallest = extremes(self.matrix)[0][row_numbers(self.matrix)]
        return np.bincount(self.matrix.indices, abs(self.matrix.data) > tolerances.BIG_M * smallest, self.size) > 0

    def body(self, r: int) -> Polynomial:
        """A row's left side."""
        entries = slice(self.matrix.indptr[r], self.matrix.indptr[r + 1])
        linear = Polynomial.linear(self.matrix.indices[entries].tolist(), self.matrix.data[entries].tolist())
        return linear.add(self.products[r]) if r in self.products else linear

    def entries(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the linear terms in those rows and columns: their places among both, and their values."""
        starts = self.matrix.indptr[rows]
        counts = self.matrix.indptr[rows + 1] - starts
        at = np.arange(counts.sum()) + np.repeat(starts - counts.cumsum() + counts, counts)
        places = np.full(self.size, -1)
        places[columns] = np.arange(len(columns))
        found = places[self.matrix.indices[at]]
        return np.repeat(np.arange(len(rows)), counts)[found >= 0], found[found >= 0], self.matrix.data[at][found >= 0]

    def rows_with(self, columns: np.ndarray) -> np.ndarray:
        """Flags the rows in which a flagged column occurs."""
        found = self.sizes @ columns.astype(float) > 0
        for r, products in self.products.items():
            found[r] |= columns[list(products.columns)].any()
        return found

    def columns_in(self, rows: np.ndarray) -> np.ndarray:
        """Flags the columns that occur in a flagged row."""
        found = rows.astype(float) @ self.sizes > 0
        for r, products in self.products.items():
            found[list(products.columns)] |= rows[r]
        return found

    def activity(self, point: np.ndarray) -> np.ndarray:
        found = self.matrix @ point
        for r, products in self.products.items():
            found[r] += products.value(point)
        return found

    def rounded(self, values: np.ndarray) -> np.ndarray:
        point = values[: self.size]
        return np.clip(np.where(self.integer, np.rint(point), point), self.lower, self.upper) + 0.0

    def holds(self, point: np.ndarray, region: Region) -> bool:
        """Whether the point satisfies the region's rows, up to a solver's tolerance and the rounding of the sums."""
        excess = self.activity(point) - region.side
        excess = np.where(region.equal, abs(excess), excess) - 5 * tolerances.FEASIBLE
        if not (excess > 0).any():
            return True
        rounding = tolerances.STORED * (self.sizes @ abs(point))
        for r, products in self.products.items():
            rounding[r] += tolerances.NONLINEAR_GAP * products.size(point)
        return bool((excess <= rounding).all())

    def part(self, rows: np.ndarray, columns: np.ndarray) -> System:
        """Those rows over those columns, which are all that occur in them. Both are numbers in rising order."""
        numbers = numbering(columns)
        products = {
            place: self.products[r].renumbered(numbers) for place, r in enumerate(rows.tolist()) if r in self.products
        }
        bounds = (self.lower[columns], self.upper[columns], self.integer[columns])
        at_rows, at_columns, values = self.entries(rows, columns)
        starts = np.searchsorted(at_rows, np.arange(len(rows) + 1))
        matrix = sparse.csr_array((values, at_columns, starts), (len(rows), len(columns)))
        return System(*bounds, matrix, products, self.side[rows], self.equal[rows])

    def extended(self, rows: Sequence[Constraint], lower: Sequence[float] = ()) -> System:
        """With further rows, and further continuous columns that have only these `lower` bounds."""
        size = self.size + len(lower)
        count = len(self.side)
        matrix = sparse.csr_array((self.matrix.data, self.matrix.indices, self.matrix.indptr), (count, size))
        if rows:
            further = linear_part(dict(enumerate(row.body for row in rows)), (len(rows), size))
            matrix = sparse.csr_array(sparse.vstack([matrix, further], format="csr"))
        products = {count + r: part for r, row in enumerate(rows) if (part := row.body.products)}
        return System(
            np.append(self.lower, lower),
            np.append(self.upper, np.full(len(lower), np.inf)),
            np.append(self.integer, np.zeros(len(lower), bool)),
            matrix,
            {**self.products, **products},
            np.append(self.side, [-row.body.constant for row in rows]),
            np.append(self.equal, np.array([row.equal for row in rows], bool)),
        )


def numbering(columns: np.ndarray) -> dict[int, int]:
    """From each of these columns to its place among them."""
    return {k: place for place, k in enumerate(columns.tolist())}
