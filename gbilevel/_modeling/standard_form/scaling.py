"""Units for columns and rows.

Gurobi's tolerances are absolute: on a row's violation, and on the gain for one unit of a column. They mean
what they should only where a unit is an amount that matters. The result here is the same, up to powers
of two, whatever units the user chose.
"""

from __future__ import annotations

import copy

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import cg

from gbilevel._engine.grid import common_unit
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE
from gbilevel._modeling.problem.problem import Problem, linear_part
from gbilevel._modeling.standard_form.objectives import centre
from gbilevel._modeling.standard_form.presolve import Presolved, least_by, row_numbers

_FINE_AS_IT_IS = (-3, 8)  # powers of two: a column whose natural size lies here keeps its unit
_ALIKE = 10  # likewise: continuous coefficients this near to each other in every row need no units of their own
_ABOVE_LEAST = 8  # likewise: how far a unit may lie above the smallest amount that matters
_FARTHEST_TURN = 2.0**20  # units
_ANCHOR = 0.05  # the weight of a constant against a coefficient, in fixing the ratios of the units
_RIDGE = 2.0**-30  # makes the least squares definite
_ROUGHLY = 2.0**-17  # they are solved only so, as the units are rounded to powers of two
_LARGEST_COEFFICIENT = 2.0**17  # a row is not scaled up beyond this
_MOST_STEPS = 10**4  # of a grid in a row's smallest coefficient


def _units_by_rows(system: Presolved, *, by_median: bool = False) -> np.ndarray:
    """For each continuous variable a power of two near the amounts that it takes; 1 for the others.

    Variables that share rows get units in the ratios of their coefficients. Each such group then takes
    its size from its constants. Big-M terms and loose bounds are far too large, so the smallest weighs most.
    """
    size = len(system.lower)
    free = ~system.integer & (system.lower < system.upper)
    if not free.any():
        return np.ones(size)
    matrix = system.matrix
    count = len(system.side)
    real = free[matrix.indices]
    rows = row_numbers(matrix)[real]
    columns = matrix.indices[real]
    sizes = np.log2(abs(matrix.data[real]))
    constants = _constants(system)
    bounds = _logs(np.r_[system.lower, system.upper])
    # A hint is a value at which a variable meets a bound, or a row's constant.
    owners = np.r_[columns, np.arange(size), np.arange(size)]
    hints = np.r_[constants[rows] - sizes, bounds]
    known = np.isfinite(hints) & free[owners]
    owners = owners[known]
    hints = hints[known]
    level = np.zeros(size)
    if (sizes - least_by(rows, sizes, count)[rows]).max(initial=0) > _ALIKE:
        level = _ratios(rows + size, columns, sizes, owners, hints, size + count)[:size]
    graph = sparse.csr_array((np.ones(len(rows)), (columns, rows + size)), (size + count,) * 2)
    groups, group = connected_components(graph, directed=False)
    level = np.rint(level + _typical(group[owners], hints - level[owners], groups, by_median)[group[:size]])
    return 2.0 ** np.where(~free | ((_FINE_AS_IT_IS[0] <= level) & (level <= _FINE_AS_IT_IS[1])), 0, level)


def _widened(problem: Problem, system: Presolved) -> Presolved:
    """With further rows that show sizes: the kept ones, and the slopes, as a price has the size of its cost."""
    kept = np.flatnonzero(problem.kept_rows).tolist()
    sides = np.where(np.isfinite(problem.row_upper), problem.row_upper, problem.row_lower)
    bodies = [
        problem.body(r).where(lambda first, _: first == ONE).plus(-float(sides[r]))
        for r in kept
        if np.isfinite(sides[r])
    ]
    for role in problem.followers:
        if role.objective.products:
            bodies += role.objective.body.gradient(role.members).values()
    if not bodies:
        return system
    widened = copy.copy(system)
    further = linear_part(dict(enumerate(bodies)), (len(bodies), len(problem.columns)))
    used = np.diff(further.indptr) > 0
    widened.matrix = sparse.csr_array(sparse.vstack([system.matrix, further[used]], format="csr"))
    widened.side = np.r_[system.side, np.array([-body.constant for body in bodies])[used]]
    widened.noise = np.r_[system.noise, np.zeros(used.sum())]
    return widened


def column_units(problem: Problem, system: Presolved) -> np.ndarray:
    """By column: the user's amount for one of ours."""
    widened = _widened(problem, system)
    units = _units_by_rows(widened)
    # A tiny constant, such as a bound of 1e-9 that stands for "above zero", must not make the squares vanish.
    if (turning_points(problem, system.least, system.most) > _FARTHEST_TURN * units).any():
        units = np.maximum(units, _units_by_rows(widened, by_median=True))
    generals = problem.general_columns
    units[list(generals)] = 1.0  # those constraints go to Gurobi unchanged
    for k, r in problem.duals.items():
        role = next(role for role in problem.followers if role.rows[r])
        cost, row = (centre(body.in_units(units), role.members) for body in (role.objective.body, problem.body(r)))
        units[k] = 1.0 if k in generals else cost / row
    return units


def turning_points(problem: Problem, least: np.ndarray, most: np.ndarray) -> np.ndarray:
    """By column: how far out its square outweighs its linear term in an objective, if the bounds let it get there."""
    sizes = np.zeros(len(problem.columns))
    for objective in (problem.objective, *(role.objective for role in problem.followers)):
        for (first, second), factor in objective.products.items():
            if first == second:
                sizes[first] = max(sizes[first], abs(objective.coefficients[first] / factor))
    return np.minimum(sizes, np.maximum(abs(least), abs(most))) * ~problem.integer * (least < most)


def _logs(values: np.ndarray) -> np.ndarray:
    return np.log2(np.where(values != 0, abs(values), np.inf))


def _constants(system: Presolved) -> np.ndarray:
    """By row: the logarithm of its right side, of what a big-M leaves of that, or of its integers' coefficients."""
    matrix = system.matrix
    side = abs(system.side)
    whole = system.integer[matrix.indices]
    rows = row_numbers(matrix)[whole]
    sizes = abs(matrix.data[whole])
    smallest = least_by(rows, sizes, len(side))
    largest = np.maximum(-least_by(rows, -sizes, len(side)), 0)
    noise = np.maximum(100_000 * system.noise, tolerances.ROUNDING * extremes(matrix)[1])
    stated = np.minimum(*(_logs(np.where(part > noise, part, 0)) for part in (side, abs(side - largest))))
    stated = np.minimum(stated, _logs(largest))
    return np.where(side > noise, stated, (_logs(smallest) + _logs(largest)) / 2)


def _ratios(
    rows: np.ndarray, columns: np.ndarray, sizes: np.ndarray, owners: np.ndarray, hints: np.ndarray, nodes: int
) -> np.ndarray:
    """Logarithms of units that bring most terms of a row to one size, and leave the odd ones odd.

    This is Curtis and Reid's scaling with absolute deviations, by reweighted least squares.
    """
    count = len(rows) + len(owners)
    entries = np.arange(len(rows))
    places = np.r_[entries, entries, np.arange(len(rows), count)], np.r_[columns, rows, owners]
    signs = sparse.csr_array(
        (np.r_[np.ones(len(rows)), -np.ones(len(rows)), np.ones(len(owners))], places), (count, nodes)
    )
    wanted = np.r_[-sizes, hints]
    weights = np.r_[np.ones(len(rows)), np.full(len(owners), _ANCHOR)]
    level = np.zeros(nodes)
    errors = np.ones(count)
    for _ in range(12):
        weighted = sparse.csr_array(signs.T * (weights / np.maximum(errors, 0.25)))
        normal = weighted @ signs + _RIDGE * sparse.eye_array(nodes)
        level, _ = cg(
            normal, weighted @ wanted, level, rtol=_ROUGHLY, maxiter=300, M=sparse.diags_array(1 / normal.diagonal())
        )
        before = errors
        errors = abs(signs @ level - wanted)
        if abs(errors - before).max() < 0.05:
            break
    return level


def _typical(owners: np.ndarray, hints: np.ndarray, size: int, by_median: bool) -> np.ndarray:
    """Halfway from each group's least hint to its median one, but not far above the least; 0 without hints."""
    counts = np.bincount(owners, minlength=size)
    typical = np.zeros(size)
    ordered = hints[np.lexsort((hints, owners))]
    first = (np.cumsum(counts) - counts)[counts > 0]
    least = ordered[first]
    median = ordered[first + (counts[counts > 0] - 1) // 2]
    typical[counts > 0] = median if by_median else least + np.minimum((median - least) / 2, _ABOVE_LEAST)
    return typical


def extremes(matrix: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """The smallest and the largest size of a coefficient in each row."""
    rows = row_numbers(matrix)
    sizes = abs(matrix.data)
    count = matrix.shape[0]
    return least_by(rows, sizes, count), -least_by(rows, -sizes, count)


def scaled_rows(system: Presolved, units: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
    """The matrix and right sides. A row over integers gets whole numbers if it can, which no tolerance blurs."""
    matrix = system.matrix.copy()
    matrix.data *= units[matrix.indices]
    rows = row_numbers(matrix)
    (smallest, largest) = extremes(matrix)
    middle = np.floor(np.log2(smallest * largest) / 2)
    divisor = 2.0 ** np.maximum(
        middle - np.clip(middle, 0, 10), np.minimum(np.ceil(np.log2(largest / _LARGEST_COEFFICIENT)), 0)
    )
    steps = _grids(matrix, system.integer)
    whole = steps * _MOST_STEPS >= smallest
    divisor = np.where(whole, steps, divisor)
    matrix.data /= divisor[rows]
    matrix.data[whole[rows]] = np.rint(matrix.data[whole[rows]])
    side = system.side / divisor
    leeway = system.noise / divisor + tolerances.INTEGRAL
    rounds = whole & (~system.equal | (abs(side - np.rint(side)) <= leeway))
    return matrix, np.where(rounds, np.floor(side + leeway), side)


def _grids(matrix: sparse.csr_array, integer: np.ndarray) -> np.ndarray:
    """By row: the unit on whose multiples its left side moves; 0 if there is none."""
    rows = row_numbers(matrix)
    data = matrix.data
    count = matrix.shape[0]
    steps = np.zeros(count)
    if not count:
        return steps
    discrete = np.bincount(rows, ~integer[matrix.indices], count) == 0
    whole = (data == np.rint(data)) & (abs(data) < 2.0**46)
    easy = discrete & (np.bincount(rows, ~whole, count) == 0)
    steps[easy] = abs(np.gcd.reduceat(np.where(whole, data, 1).astype(np.int64), matrix.indptr[:-1]))[easy]
    for r in np.flatnonzero(discrete & ~easy):
        steps[r] = common_unit(data[matrix.indptr[r] : matrix.indptr[r + 1]])
    return steps
