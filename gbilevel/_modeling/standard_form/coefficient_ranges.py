"""How far apart a model's numbers are once they are scaled, and which one is to blame."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from gbilevel._errors import shown
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import Polynomial
from gbilevel._modeling.problem.problem import Problem
from gbilevel._modeling.standard_form.followers import FollowerProblem
from gbilevel._modeling.standard_form.objectives import spread
from gbilevel._modeling.standard_form.scaling import extremes, turning_points
from gbilevel._modeling.standard_form.system import Constraint

_MOST_ENTRIES = 1_000_000  # of a dense matrix whose singular values are worth their time


class CoefficientRange(NamedTuple):
    """The ratio of the largest number of some kind to the smallest, and the limits for that kind."""

    ratio: float
    delicate_from: float
    widest: float
    where: str


class ScaledModel(Protocol):
    """What is measured of a standard form."""

    problem: Problem
    goal: Polynomial
    followers: list[FollowerProblem]
    matrix: sparse.csr_array
    products: Mapping[int, Polynomial]
    side: np.ndarray
    equal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    least: np.ndarray
    most: np.ndarray
    moving: np.ndarray
    units: np.ndarray

    def name(self, k: int, /) -> str: ...
    def body(self, r: int, /) -> Polynomial: ...
    def constraint(self, r: int, /) -> Constraint: ...
    def stated(self, point: np.ndarray, /) -> np.ndarray: ...


def coefficient_ranges(form: ScaledModel) -> list[CoefficientRange]:
    smallest, largest = extremes(form.matrix)
    for r in form.products:
        weights = form.body(r).weights().values()
        smallest[r] = min(weights)
        largest[r] = max(weights)
    found = [*_rows(form, largest, smallest), *_constants(form, smallest), *_curvatures(form), *_objectives(form)]
    return sorted(found, key=lambda one: one.widest / one.ratio)


def _rows(form: ScaledModel, largest: np.ndarray, smallest: np.ndarray) -> Iterator[CoefficientRange]:
    if (largest > 0).any():
        ratios = np.maximum(largest, 0) / smallest
        body, _, name = form.constraint(int(ratios.argmax()))
        weights = body.weights()
        large, small = (shown(form.name(pick(weights, key=weights.__getitem__))) for pick in (max, min))
        where = (
            f"in row {shown(name)}, the coefficient of {large} outweighs that of {small} {ratios.max():.0e} times; "
            "if it is a big-M, state the bounds that its variables have, or use the least M that does"
        )
        yield CoefficientRange(ratios.max(), tolerances.DELICATE_ROW, tolerances.WIDEST_ROW, where)


def _objectives(form: ScaledModel) -> Iterator[CoefficientRange]:
    for level, body in (("leader", form.goal), *(("follower", follower.cost) for follower in form.followers)):
        if weights := body.weights():
            finest, largest = spread(body)
            name = shown(form.name(max(weights, key=weights.__getitem__)))
            where = (
                f"in the {level}'s objective, the coefficient of {name} is {largest / finest:.0e} times the smallest, "
                "at the variables' usual sizes; if it is a penalty that is never paid, a row does the same"
            )
            yield CoefficientRange(largest / finest, tolerances.DELICATE_OBJECTIVE, tolerances.WIDEST_OBJECTIVE, where)


def _constants(form: ScaledModel, smallest: np.ndarray) -> Iterator[CoefficientRange]:
    """A bound that the rows keep a variable away from does no harm, however large."""
    limits = (tolerances.DELICATE_CONSTANT, tolerances.WIDEST_CONSTANT)
    reached = np.array(
        [np.where(form.least <= form.lower, form.lower, 0), np.where(form.most >= form.upper, form.upper, 0)]
    )
    sizes = np.where(form.moving & np.isfinite(reached), abs(reached), 0).max(axis=0)
    if sizes.any():
        name = shown(form.name(int(sizes.argmax())))
        where = f"a bound of {name} is {sizes.max():.0e} times its usual size; if it stands for none, leave it out"
        yield CoefficientRange(sizes.max(), *limits, where)
    sizes = turning_points(form.problem, form.stated(form.least), form.stated(form.most))
    if (sizes := sizes / form.units[: len(sizes)]).any():
        name = shown(form.name(int(sizes.argmax())))
        where = f"the square of {name} counts only at {sizes.max():.0e} times its usual size; state any bounds it has"
        yield CoefficientRange(sizes.max(), *limits, where)
    if (sizes := abs(form.side) / smallest).any():
        name = shown(form.constraint(int(sizes.argmax())).name)
        where = f"the right side of row {name} is {sizes.max():.0e} times its smallest term; if it is idle, drop it"
        yield CoefficientRange(sizes.max(), *limits, where)


def _curvatures(form: ScaledModel) -> Iterator[CoefficientRange]:
    limits = (tolerances.DELICATE_CURVATURE, tolerances.WIDEST_CURVATURE)
    advice = "in one direction than in another, which blurs its reply; centre its data, if they are far from zero"
    for follower in form.followers:
        if bent := [curvature for curvature, _ in follower.bent]:
            ratio = max(bent) / min(bent)
            yield CoefficientRange(ratio, *limits, f"the follower's objective curves {ratio:.0e} times less {advice}")
            ratio = _collinearity(form, follower) ** 2
            where = f"the follower's equations leave it {ratio:.0e} times less bound {advice}"
            yield CoefficientRange(ratio, *limits, where)


def _collinearity(form: ScaledModel, follower: FollowerProblem) -> float:
    """The condition number of its equations, which may hold a least-squares follower's data."""
    equations = form.matrix[follower.rows[form.equal[follower.rows]]][:, follower.columns]
    shared = np.flatnonzero(np.bincount(equations.indices, minlength=1) > 1)
    if len(shared) < 2 or equations.shape[0] * len(shared) > _MOST_ENTRIES:
        return 1.0
    data = equations[:, shared].toarray()
    for axis in (0, 1, 0):
        largest = abs(data).max(axis=axis, keepdims=True)
        data /= np.where(largest > 0, largest, 1.0)
    sizes = np.linalg.svd(data, compute_uv=False)
    return float(sizes[0] / sizes[sizes > 5 * tolerances.STORED * sizes[0]][-1])
