"""An objective in a unit that keeps its finest distinctions clear of Gurobi's tolerances."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from gbilevel._engine.grid import common_unit, power_of_two
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial

_PARTS = 5040  # of the largest coefficient: penalties in simple ratios to it are multiples of such a part


class Scaled(NamedTuple):
    """An objective, or a tier of one, that is `unit` times `body`."""

    body: Polynomial
    unit: float
    gridded: bool  # `body` takes whole values only


def scaled(body: Polynomial, units: np.ndarray, integer: np.ndarray) -> Scaled:
    """In the columns' units, and in one of its own. `body` has no constant."""
    sizes = np.append(units, 1)[body.places].prod(axis=1)
    curved = any(first == second for first, second in body)  # then what looks like noise may be a small ridge
    factors = body.factors * sizes if curved else _cleaned(body.factors, sizes)
    return _in_own_unit(Polynomial.from_terms(body, factors), integer)


def tiers(body: Polynomial, gridded: bool, integer: np.ndarray) -> list[Scaled]:
    """Parts that sum to an objective, largest first, each narrow enough for a row. Most have a single one."""
    parts = [] if gridded else _parts(body.factors)
    if len(parts) <= 1:
        return [Scaled(body, 1.0, gridded)]
    return [_in_own_unit(Polynomial.from_terms(body, part), integer) for part in parts]


def spread(body: Polynomial, columns: Collection[int] | None = None) -> tuple[float, float]:
    """The finest and the largest weight of those columns. A cost that rides on a penalty counts on its own."""
    weights = np.array(_weights(body, columns))
    return min(part[part > 0].min() for part in map(abs, _parts(weights))), float(weights.max())


def centre(body: Polynomial, columns: Collection[int] | None = None) -> float:
    """A power of two midway between the least and the largest weight of those columns."""
    weights = _weights(body, columns)
    return power_of_two(math.sqrt(min(weights) * max(weights)))


def _weights(body: Polynomial, columns: Collection[int] | None) -> list[float]:
    return [weight for k, weight in body.weights().items() if columns is None or k in columns] or [1.0]


def _cleaned(coefficients: np.ndarray, units: np.ndarray) -> np.ndarray:
    """In the columns' units, and without the noise of arithmetic: 19.99 - 17.99 is 2, and 0.1 + 0.2 - 0.3 is 0."""
    clean = coefficients.copy()
    for k in np.flatnonzero(coefficients != np.rint(coefficients)):
        short = float(f"{coefficients[k]:.7g}")
        clean[k] = short if abs(short - coefficients[k]) <= tolerances.DECIMAL * abs(short) else coefficients[k]
    clean *= units
    largest = abs(clean).max(initial=0)
    clean[(abs(coefficients) < tolerances.GUROBI_ZERO) & (abs(clean) < tolerances.ROUNDING * largest)] = 0.0
    if largest and (coefficients != np.rint(coefficients)).any():  # such as 0.333333333333 beside 1
        simple = np.rint(clean / largest * _PARTS) * largest / _PARTS
        return simple if (abs(simple - clean) <= tolerances.DECIMAL * abs(clean)).all() else clean
    return clean


def _in_own_unit(body: Polynomial, integer: np.ndarray) -> Scaled:
    """Whole numbers if the objective moves on a grid. Otherwise its finest distinction lies between 1 and 1024."""
    if not body:
        return Scaled(body, 1.0, True)
    factors = body.factors
    finest, largest = spread(body)
    unit = common_unit(factors) if np.append(integer, True)[body.places].all() else 0.0
    if unit and largest / unit <= tolerances.LARGEST_BIG_M:
        return Scaled(Polynomial.from_terms(body, np.rint(factors / unit)), unit, True)
    unit = power_of_two(max(finest, largest / tolerances.WIDEST_OBJECTIVE))
    if not body.products and largest < tolerances.DELICATE_OBJECTIVE * finest:
        unit /= min(max(unit, 1), 512)
    return Scaled(Polynomial.from_terms(body, factors / unit), unit, False)


def _parts(coefficients: np.ndarray, *, riders: bool = True) -> list[np.ndarray]:
    sizes = np.unique(abs(coefficients[coefficients != 0]))
    if len(sizes) <= 1:
        return [coefficients]
    if sizes[-1] > tolerances.DELICATE_OBJECTIVE * sizes[0]:
        large = abs(coefficients) > sizes[np.argmax(sizes[1:] / sizes[:-1])]
        return [*_parts(coefficients * large, riders=riders), *_parts(coefficients * ~large, riders=riders)]
    # A penalty on "demand less supply" leaves coefficients such as 1e9 + 2 and 1e9 + 3.
    step = sizes[-1] / _PARTS
    penalty = np.rint(coefficients / step) * step
    rest = np.where(
        abs(coefficients - penalty) > 2 * tolerances.ROUNDING * abs(coefficients), coefficients - penalty, 0.0
    )
    if riders and rest.any() and abs(rest).max() < sizes[-1] / tolerances.DELICATE_OBJECTIVE:
        return [penalty, *_parts(rest, riders=False)]  # what is left has too few digits for riders of its own
    return [coefficients]
