"""Polynomials of degree two over column numbers: what a model's products are written in."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping

import numpy as np

ONE = -1  # the column that is always 1, so that constants and linear terms are products too
_CANCELLED = 1e-14  # of a term: a sum this small is rounding noise
_FLAT = 1e-14  # likewise, of the largest eigenvalue

Key = tuple[int, int]


class Polynomial(dict[Key, float]):
    """From a pair of columns, the smaller first, to the factor of their product. No factor is zero."""

    @classmethod
    def linear(cls, columns: Iterable[int], factors: Iterable[float], constant: float = 0.0) -> Polynomial:
        made = cls()
        for column, factor in zip(columns, factors):
            made.put(ONE, int(column), float(factor))
        made.put(ONE, ONE, float(constant))
        return made

    @classmethod
    def dense(cls, factors: np.ndarray, constant: float = 0.0) -> Polynomial:
        return cls.linear(np.flatnonzero(factors), factors[factors != 0], constant)

    @classmethod
    def of(cls, column: int, factor: float = 1.0) -> Polynomial:
        return cls.linear([column], [factor])

    def put(self, first: int, second: int, factor: float, noise: float = _CANCELLED) -> None:
        """Add one term in place."""
        key = (first, second) if first <= second else (second, first)
        if abs(total := self.pop(key, 0.0) + factor) > noise * abs(factor):
            self[key] = total

    def add(self, other: Polynomial, factor: float = 1.0) -> Polynomial:
        """Add a multiple of `other` in place."""
        for (first, second), value in other.items():
            self.put(first, second, factor * value)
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
        return self.where(lambda first, second: first in columns or second in columns)

    def without(self, columns: Collection[int]) -> Polynomial:
        return self.where(lambda first, second: first not in columns and second not in columns)

    @property
    def products(self) -> Polynomial:
        return self.where(lambda first, _: first != ONE)

    @property
    def constant(self) -> float:
        return self.get((ONE, ONE), 0.0)

    @property
    def columns(self) -> set[int]:
        return {column for key in self for column in key} - {ONE}

    def coefficients(self, size: int) -> np.ndarray:
        """Those of the linear terms."""
        factors = np.zeros(size)
        for (first, second), factor in self.items():
            if first == ONE != second:
                factors[second] = factor
        return factors

    def terms(self, point: np.ndarray) -> np.ndarray:
        places = np.array(list(self), int).reshape(-1, 2)
        return np.fromiter(self.values(), float, len(self)) * np.append(point, 1.0)[places].prod(axis=1)

    def value(self, point: np.ndarray) -> float:
        return float(self.terms(point).sum())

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

    def given(self, values: Mapping[int, float], noise: float = _CANCELLED) -> Polynomial:
        """With numbers in place of those columns."""
        made = self.without(values)
        for (first, second), factor in self.touching(values).items():
            factor *= values.get(first, 1.0) * values.get(second, 1.0)
            made.put(ONE if first in values else first, ONE if second in values else second, factor, noise)
        return made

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
            for column in set(key) - {ONE}:
                found[column] = max(found.get(column, 0.0), abs(factor))
        return found

    def curvatures(self) -> np.ndarray:
        """The products' eigenvalues once each square has the factor 1, in rising order. Rounding noise becomes 0."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        if not (products := self.products):
            return np.zeros(0)
        used, places = np.unique(list(products), return_inverse=True)
        matrix = sparse.csr_array((list(products.values()), tuple(places.reshape(-1, 2).T)), (len(used),) * 2)
        if ((squares := matrix.diagonal()) <= 0).any():
            return np.array([-np.inf])
        matrix = sparse.csr_array((matrix + matrix.T) * (squares**-0.5 / 2) * (squares**-0.5)[:, None])
        groups = connected_components(matrix, directed=False)[1]
        blocks = (np.flatnonzero(groups == group) for group in np.flatnonzero(np.bincount(groups) > 1))
        found = [np.linalg.eigvalsh(matrix[block][:, block].toarray()) for block in blocks]
        return np.sort(np.concatenate([[1.0], *(part * (abs(part) > _FLAT * part[-1]) for part in found)]))

    @property
    def convex(self) -> bool:
        return bool((self.curvatures() >= -1e-10).all())  # a sum of squares is singular only up to its rounding
