"""Polynomials of degree two over column numbers: what a model's products are written in."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

from gbilevel._engine.graphs import components
from gbilevel._modeling import tolerances

ONE = -1  # the column that is always 1, so that constants and linear terms are products too

Key = tuple[int, int]


class Polynomial(dict[Key, float]):
    """From a pair of columns, the smaller first, to the factor of their product. No factor is zero."""

    @classmethod
    def linear(cls, columns: Iterable[int], factors: Iterable[float], constant: float = 0.0) -> Polynomial:
        made = cls()
        for column, factor in zip(columns, factors):
            if (key := (ONE, int(column))) in made:
                made.put(*key, float(factor))
            elif factor:
                made[key] = float(factor)
        if constant:
            made.put(ONE, ONE, float(constant))
        return made

    @classmethod
    def from_terms(cls, keys: Iterable[Key], factors: np.ndarray) -> Polynomial:
        return cls({key: factor for key, factor in zip(keys, factors.tolist()) if factor})

    @classmethod
    def dense(cls, factors: np.ndarray, constant: float = 0.0) -> Polynomial:
        return cls.linear(np.flatnonzero(factors), factors[factors != 0], constant)

    @classmethod
    def of(cls, column: int, factor: float = 1.0) -> Polynomial:
        return cls({(ONE, int(column)): float(factor)} if factor else ())

    def put(self, first: int, second: int, factor: float, noise: float = 0.0) -> None:
        """Add one term in place. What is left when terms cancel is dropped, up to `noise` or their rounding."""
        key = (first, second) if first <= second else (second, first)
        if abs(total := self.pop(key, 0.0) + factor) > (noise or tolerances.STORED) * abs(factor):
            self[key] = total

    def add(self, other: Polynomial, factor: float = 1.0) -> Polynomial:
        """Add a multiple of `other` in place."""
        for key, value in other.items():
            if key in self:
                self.put(*key, factor * value)
            elif term := factor * value:
                self[key] = term
        return self

    def plus(self, other: Polynomial | float, factor: float = 1.0) -> Polynomial:
        return Polynomial(self).add(other if isinstance(other, Polynomial) else Polynomial.of(ONE, other), factor)

    def times(self, factor: float) -> Polynomial:
        return Polynomial().add(self, factor)

    def product(self, other: Polynomial) -> Polynomial:
        """Of two linear ones."""
        made = Polynomial()
        for (one, first), left in self.items():
            for (two, second), right in other.items():
                assert one == two == ONE
                made.put(first, second, left * right)
        return made

    def where(self, wanted: Callable[[int, int], object]) -> Polynomial:
        return Polynomial({key: factor for key, factor in self.items() if wanted(*key)})

    def touching(self, columns: Collection[int]) -> Polynomial:
        return Polynomial({key: factor for key, factor in self.items() if key[1] in columns or key[0] in columns})

    def without(self, columns: Collection[int]) -> Polynomial:
        return self.where(lambda first, second: first not in columns and second not in columns)

    def within(self, columns: Collection[int]) -> Polynomial:
        """The products of two of these columns."""
        return self.where(lambda first, second: first in columns and second in columns)

    @property
    def products(self) -> Polynomial:
        return Polynomial({key: factor for key, factor in self.items() if key[0] != ONE})

    @property
    def constant(self) -> float:
        return self.get((ONE, ONE), 0.0)

    @property
    def columns(self) -> set[int]:
        return {column for key in self for column in key} - {ONE}

    @property
    def places(self) -> np.ndarray:
        """By term: its two columns."""
        return np.array(list(self), int).reshape(-1, 2)

    @property
    def factors(self) -> np.ndarray:
        return np.fromiter(self.values(), float, len(self))

    def coefficients(self, size: int) -> np.ndarray:
        """Those of the linear terms."""
        factors = np.zeros(size)
        for (first, second), factor in self.items():
            if first == ONE != second:
                factors[second] = factor
        return factors

    def terms(self, point: np.ndarray) -> np.ndarray:
        return self.factors * np.append(point, 1.0)[self.places].prod(axis=1)

    def value(self, point: np.ndarray) -> float:
        return float(self.terms(point).sum()) if self else 0.0

    def values_at(self, points: np.ndarray) -> np.ndarray:
        """The value at each row of `points`."""
        padded = np.column_stack([points, np.ones(len(points))])
        firsts, seconds = self.places.T
        return (padded[:, firsts] * padded[:, seconds]) @ self.factors

    def slopes(self, point: np.ndarray, *, sizes: bool = False) -> np.ndarray:
        """The gradient at a point; or with `sizes`, what it would be if no terms cancelled."""
        found = np.zeros(len(point) + 1)
        if self:
            places = self.places
            terms = self.factors[:, None] * np.append(point, 1.0)[places[:, ::-1]]
            np.add.at(found, places, abs(terms) if sizes else terms)
        return found[:-1]

    def size(self, point: np.ndarray) -> float:
        """What `value` would be if no terms cancelled: the yardstick for its tolerance."""
        return float(abs(self.terms(point)).sum())

    def replaced(self, images: Mapping[int, Polynomial]) -> Polynomial:
        """With a linear polynomial in place of each of those columns."""
        made = self.without(images)
        for key, factor in self.touching(images).items():
            first, second = (images[column] if column in images else Polynomial.of(column) for column in key)
            made.add(first.product(second), factor)
        return made

    def given(self, values: Mapping[int, float], noise: float = 0.0) -> Polynomial:
        """With numbers in place of those columns."""
        made = self.without(values)
        for (first, second), factor in self.touching(values).items():
            factor *= values.get(first, 1.0) * values.get(second, 1.0)
            made.put(ONE if first in values else first, ONE if second in values else second, factor, noise)
        return made

    def renumbered(self, numbers: Mapping[int, int]) -> Polynomial:
        """The new numbers must be in the order of the old."""
        return Polynomial({(numbers.get(a, ONE), numbers.get(b, ONE)): factor for (a, b), factor in self.items()})

    def in_units(self, units: np.ndarray) -> Polynomial:
        return Polynomial(zip(self, self.terms(units).tolist()))

    def gradient(self, columns: Collection[int]) -> dict[int, Polynomial]:
        """The derivative by each of those columns that occurs."""
        found: dict[int, Polynomial] = {}
        for (first, second), factor in self.items():
            for column, other in ((first, second), (second, first)):
                if column in columns:
                    found.setdefault(column, Polynomial()).put(ONE, other, factor)
        return found

    def weights(self) -> dict[int, float]:
        """By column: the size of its largest factor."""
        found: dict[int, float] = {}
        for key, factor in self.items():
            for column in key:
                if column != ONE and abs(factor) > found.get(column, 0.0):
                    found[column] = abs(factor)
        return found

    def squares(self) -> list[tuple[float, Polynomial]]:
        """The products as a sum of curvature * (linear polynomial)², one for each of their columns.

        The curvatures are the eigenvalues once each column's square has the factor 1, and rounding noise becomes 0.
        If such a square is missing or negative, the only curvature is minus infinity.
        """
        from scipy import sparse

        if not (products := self.products):
            return []
        used, places = np.unique(products.places, return_inverse=True)
        matrix = sparse.csr_array((products.factors, tuple(places.reshape(-1, 2).T)), (len(used),) * 2)
        if (matrix.diagonal() <= 0).any():
            return [(-np.inf, Polynomial())]
        roots = np.sqrt(matrix.diagonal())
        groups = components(len(used), *places.reshape(-1, 2).T)
        counts = np.bincount(groups)
        found = [(1.0, Polynomial.of(used[k], roots[k])) for k in np.flatnonzero(counts[groups] == 1)]
        for group in np.flatnonzero(counts > 1):
            block = np.flatnonzero(groups == group)
            half = matrix[block][:, block].toarray() / np.outer(roots[block], 2 * roots[block])
            curvatures, directions = np.linalg.eigh(half + half.T)
            curvatures[abs(curvatures) <= tolerances.STORED * curvatures[-1]] = 0.0
            directions[abs(directions) <= tolerances.STORED] = 0.0
            bodies = (Polynomial.linear(used[block], direction * roots[block]) for direction in directions.T)
            found += zip(curvatures.tolist(), bodies)
        return found

    @property
    def convex(self) -> bool:
        return all(curvature >= -tolerances.CONVEX for curvature, _ in self.squares())
