"""Units for columns and rows.

Gurobi's tolerances are absolute: on a row's violation, and on the gain for one unit of a column. They mean
what they should only where a unit is an amount that matters. The result here is the same, up to powers
of two, whatever units the user chose.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gbilevel._engine.grid import common_unit
from gbilevel._modeling.form.presolve import Presolved, least_by, row_numbers

_FINE_AS_IT_IS = (-3, 8)  # powers of two: a column whose natural size lies here keeps its unit
_WIDEST_PULL = 24  # how far below its typical size one small hint counts, likewise
_LARGEST_COEFFICIENT = 2.0**17  # a row is not scaled up beyond this
_MOST_STEPS = 10**4  # of a grid in a row's smallest coefficient


def column_units(system: Presolved) -> np.ndarray:
    """For each continuous variable a power of two near the amounts that it takes; 1 for the others.

    Hints are its bounds and, in each row, the value at which it matches the smallest other term.
    Big-M terms and loose bounds give hints that are far too large, so the small ones weigh more.
    """
    matrix, size = system.matrix, len(system.lower)
    free = ~system.integer & (system.lower < system.upper)
    if not free.any():
        return np.ones(size)
    rows, columns, data = row_numbers(matrix), matrix.indices, np.log2(abs(matrix.data))
    with np.errstate(divide="ignore"):
        sides = np.where(abs(system.side) > 1e5 * system.noise, np.log2(abs(system.side)), np.inf)
        bounds = np.log2(abs(np.r_[system.lower, system.upper]))
    sides[sides < -least_by(rows, -data, len(sides)) - 50] = np.inf  # rounding noise where zero was meant
    level = np.where(free, np.inf, 0.0)
    for turn in range(12):
        others = _least_of_others(rows, data + level[columns], sides)
        owners, hints = np.r_[columns, np.arange(size), np.arange(size)], np.r_[others - data, bounds]
        known = np.isfinite(hints) & free[owners]
        before = np.isfinite(level).sum()
        level = np.where(np.isfinite(found := _typical(owners[known], hints[known], size)), found, level)
        waiting = np.flatnonzero(np.isinf(level[columns]))
        if not len(waiting) and turn >= 2:
            break
        if len(waiting) and np.isfinite(level).sum() == before:  # rows without any constant fix only ratios
            level[columns[waiting[0]]] = 0.0
    level = np.rint(np.where(np.isfinite(level), level, 0.0))
    return 2.0 ** np.where((_FINE_AS_IT_IS[0] <= level) & (level <= _FINE_AS_IT_IS[1]), 0, level)


def _least_of_others(rows: np.ndarray, terms: np.ndarray, sides: np.ndarray) -> np.ndarray:
    least = least_by(rows, terms, len(sides))
    lowest = terms == least[rows]
    alone = lowest & (np.bincount(rows, lowest, len(sides))[rows] == 1)
    second = least_by(rows[~lowest], terms[~lowest], len(sides))
    return np.minimum(np.where(alone, second[rows], least[rows]), sides[rows])


def _typical(owners: np.ndarray, hints: np.ndarray, size: int) -> np.ndarray:
    """Halfway between each column's least hint and its median one."""
    counts, typical = np.bincount(owners, minlength=size), np.full(size, np.inf)
    ordered, first = hints[np.lexsort((hints, owners))], (np.cumsum(counts) - counts)[counts > 0]
    median = ordered[first + (counts[counts > 0] - 1) // 2]
    typical[counts > 0] = (median + np.maximum(ordered[first], median - _WIDEST_PULL)) / 2
    return typical


def extremes(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The smallest and the largest size of a coefficient in each row."""
    rows, sizes, count = row_numbers(matrix), abs(matrix.data), matrix.shape[0]
    return least_by(rows, sizes, count), -least_by(rows, -sizes, count)


def scaled_rows(system: Presolved, units: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix and right sides. A row over integers gets whole numbers if it can, which no tolerance blurs."""
    matrix = system.matrix.copy()
    matrix.data *= units[matrix.indices]
    rows, (smallest, largest) = row_numbers(matrix), extremes(matrix)
    centre = np.floor(np.log2(smallest * largest) / 2)
    divisor = 2.0 ** np.maximum(
        centre - np.clip(centre, 0, 10), np.minimum(np.ceil(np.log2(largest / _LARGEST_COEFFICIENT)), 0)
    )
    steps = _grids(matrix, system.integer)
    whole = steps * _MOST_STEPS >= smallest
    divisor = np.where(whole, steps, divisor)
    matrix.data /= divisor[rows]
    matrix.data[whole[rows]] = np.rint(matrix.data[whole[rows]])
    side, leeway = system.side / divisor, system.noise / divisor + 1e-9
    rounds = whole & (~system.equal | (abs(side - np.rint(side)) <= leeway))
    return matrix, np.where(rounds, np.floor(side + leeway), side)


def _grids(matrix: sparse.csr_array, integer: np.ndarray) -> np.ndarray:
    """By row: the unit on whose multiples its left side moves; 0 if there is none."""
    rows, data, count = row_numbers(matrix), matrix.data, matrix.shape[0]
    steps = np.zeros(count)
    if not count:
        return steps
    discrete = np.bincount(rows, ~integer[matrix.indices], count) == 0
    plain = (data == np.rint(data)) & (abs(data) < 2.0**46)
    easy = discrete & (np.bincount(rows, ~plain, count) == 0)
    steps[easy] = abs(np.gcd.reduceat(np.where(plain, data, 1).astype(np.int64), matrix.indptr[:-1]))[easy]
    for r in np.flatnonzero(discrete & ~easy):
        steps[r] = common_unit(data[matrix.indptr[r] : matrix.indptr[r + 1]])
    return steps
