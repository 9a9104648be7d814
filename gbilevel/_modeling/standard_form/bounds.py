"""What the bounds alone imply, and bounds that are too large to be of use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial

if TYPE_CHECKING:
    from gbilevel._modeling.standard_form.form import StandardForm

Ends = Sequence[float] | np.ndarray


def highest(body: Polynomial, lower: Ends, upper: Ends) -> float:
    """An upper bound on a polynomial within these bounds."""
    total = 0.0
    for key, factor in body.items():
        first, second = ((1.0, 1.0) if k == ONE else (lower[k], upper[k]) for k in key)
        total += max(factor * a * b if a and b else 0.0 for a in first for b in second)
    return total


def remove_large_bounds(form: StandardForm) -> int | None:
    """Their slacks would carry rounding errors. Returns a column that has lost a bound which may matter.

    One that the rows keep its variable well away from does not: linear rows describe a convex set, which stays the
    same without constraints that it never touches. Nor does a huge one, if the model has an optimum far inside it:
    a follower that is bounded without it has optimal replies of ordinary size.
    """
    set_aside = None
    for ends, implied, sign in ((form.lower, form.least, -1), (form.upper, form.most, 1)):
        idle = ~form.integer & (10 * sign * ends > tolerances.LARGE_BOUND) & (sign * implied < sign * ends / 2)
        ends[form.moving & idle] = sign * np.inf
        huge = form.moving & np.isfinite(ends) & (sign * ends > tolerances.HUGE_BOUND)
        set_aside = int(huge.argmax()) if huge.any() else set_aside
        ends[huge] = sign * np.inf
        implied[sign * implied > tolerances.HUGE_BOUND] = sign * np.inf
    return set_aside
