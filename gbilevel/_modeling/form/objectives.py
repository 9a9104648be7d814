"""An objective in a unit that keeps its finest distinctions clear of Gurobi's tolerances."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gbilevel._engine.grid import common_unit, power_of_two

_WIDEST_GRID = 1e7  # steps in a coefficient; an integer that is off by 1e-9 then moves the sum by 0.01 steps
_WIDEST_TIER = 1e6
_NOISE = 5e-12  # relative; a whole number has none
_PARTS = 5040  # of the largest coefficient: penalties in simple ratios to it are multiples of such a part


class Scaled(NamedTuple):
    """The user's coefficients are `unit` times these."""

    coefficients: np.ndarray
    unit: float
    gridded: bool  # the objective takes whole values only


class Tier(NamedTuple):
    """A part of an objective whose coefficients are of one order of magnitude, and so fit in a row."""

    coefficients: np.ndarray
    unit: float  # the objective's amount for one of the tier's
    gridded: bool


def cleaned(coefficients: np.ndarray, units: np.ndarray) -> np.ndarray:
    """In the columns' units, and without the noise of arithmetic: 19.99 - 17.99 is 2, and 0.1 + 0.2 - 0.3 is 0."""
    clean = coefficients.copy()
    for k in np.flatnonzero(coefficients != np.rint(coefficients)):
        short = float(f"{coefficients[k]:.7g}")
        clean[k] = short if abs(short - coefficients[k]) <= _NOISE * abs(short) else coefficients[k]
    clean *= units
    largest = abs(clean).max(initial=0)
    clean[(abs(coefficients) < 1e-13) & (abs(clean) < 1e-15 * largest)] = 0.0
    if largest and (coefficients != np.rint(coefficients)).any():  # such as 0.333333333333 beside 1
        simple = np.rint(clean / largest * _PARTS) * largest / _PARTS
        return simple if (abs(simple - clean) <= _NOISE * abs(clean)).all() else clean
    return clean


def scaled(coefficients: np.ndarray, integer: np.ndarray) -> Scaled:
    """Whole numbers if the objective moves on a grid. Otherwise its finest distinction lies between 1 and 1024."""
    largest = abs(coefficients).max(initial=0)
    if not largest:
        return Scaled(coefficients, 1.0, True)
    unit = common_unit(coefficients) if integer[coefficients != 0].all() else 0.0
    if unit and largest / unit <= _WIDEST_GRID:
        return Scaled(np.rint(coefficients / unit), unit, True)
    finest = max(finest_part(coefficients), largest * 1e-12)
    unit = power_of_two(finest) / np.clip(power_of_two(finest), 1, 512 if largest < _WIDEST_TIER * finest else 1)
    return Scaled(coefficients / unit, float(unit), False)


def finest_part(coefficients: np.ndarray) -> float:
    """The smallest coefficient, or the smallest cost that rides on a penalty; 1 if there is none."""
    return min((abs(part[part != 0]).min() for part in _parts(coefficients) if part.any()), default=1.0)


def tiers(objective: Scaled, integer: np.ndarray) -> list[Tier]:
    """Parts that sum to the objective, largest first. Most objectives are a single one."""
    parts = [] if objective.gridded else _parts(objective.coefficients)
    if len(parts) <= 1:
        return [Tier(objective.coefficients, 1.0, objective.gridded)]
    return [Tier(*scaled(part, integer)) for part in parts]


def _parts(coefficients: np.ndarray, *, riders: bool = True) -> list[np.ndarray]:
    sizes = np.unique(abs(coefficients[coefficients != 0]))
    if len(sizes) <= 1:
        return [coefficients]
    if sizes[-1] > _WIDEST_TIER * sizes[0]:
        large = abs(coefficients) > sizes[np.argmax(sizes[1:] / sizes[:-1])]
        return [*_parts(coefficients * large, riders=riders), *_parts(coefficients * ~large, riders=riders)]
    # A penalty on "demand less supply" leaves coefficients such as 1e9 + 2 and 1e9 + 3.
    step = sizes[-1] / _PARTS
    penalty = np.rint(coefficients / step) * step
    rest = np.where(abs(coefficients - penalty) > 4e-15 * abs(coefficients), coefficients - penalty, 0.0)
    if riders and rest.any() and abs(rest).max() < sizes[-1] / _WIDEST_TIER:
        return [penalty, *_parts(rest, riders=False)]  # what is left has too few digits for riders of its own
    return [coefficients]
