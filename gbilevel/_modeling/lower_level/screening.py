"""Finding cheap replies to thousands of plans at once, where each flip exchanges one of the follower's equations.

The Douglas-Rachford method goes back and forth between a plan's equations and a box just inside the bounds. The
projection for the base plan serves all others, with a correction of the rank of their flips. Each reply is checked by
plain sums, and a plan without one is left to a linear program. So it assumes nothing else, and only saves time.
"""

from __future__ import annotations

import numpy as np

from gbilevel._modeling import tolerances
from gbilevel._modeling.standard_form.flips import Flips

_MOST_COLUMNS = 1500  # the algebra is dense
_MARGIN = 0.01  # of a column's range
_STRIDE = 1.6
_PATIENCE = 20  # steps that settle no plan
_MOST_STEPS = 60


def can_screen(flips: Flips) -> bool:
    form = flips.form
    one_each = sorted(place for (place,) in flips.switches.values()) == list(range(len(flips.base)))
    small = form.theirs.sum() + form.own.sum() <= _MOST_COLUMNS
    return one_each and small and bool(form.equal[list(flips.switches)].all())


class Screen:
    """For replies whose `cost` is at most `most`. Columns are the followers', then slacks, in units of their ranges."""

    def __init__(self, flips: Flips, cost: np.ndarray, most: float) -> None:
        form = flips.form
        self.most = most
        columns = np.flatnonzero(form.theirs & form.moving)
        rows = np.flatnonzero(form.own)
        by_place = sorted(flips.switches, key=flips.switches.__getitem__)
        self._switched = np.searchsorted(rows, by_place)

        def stated(some: list[int], plan: np.ndarray) -> np.ndarray:
            values = dict(zip(form.linking.tolist(), plan.tolist()))
            bodies = (form.constraint(r).body.given(values) for r in some)
            return np.array([np.r_[body.coefficients(form.size)[columns], -body.constant] for body in bodies])

        base = np.vstack([stated(rows.tolist(), flips.base), np.r_[cost[columns], most]])
        flipped = stated(by_place, 1 - flips.base)
        slacks = np.eye(len(base))[:, np.r_[~form.equal[rows], True]]
        ranges = (form.upper - form.lower)[columns]
        known = np.isfinite(ranges)
        ranges = np.where(known, ranges, ranges[known].max(initial=1))
        rooms = abs(base[:, :-1]) @ ranges / np.maximum((base[:, :-1] != 0).sum(axis=1), 1) + tolerances.FEASIBLE
        units = np.r_[ranges, rooms @ slacks]
        self._lower = np.r_[form.lower[columns], np.zeros(slacks.shape[1])] / units
        self._upper = np.r_[form.upper[columns], np.full(slacks.shape[1], np.inf)] / units
        self._start = np.clip(0.0, self._lower + 0.5, self._upper - 0.5)
        self._rows = np.c_[base[:, :-1], slacks] * units
        self._sides = base[:, -1]
        self._others = np.c_[flipped[:, :-1], np.zeros((len(flipped), slacks.shape[1]))] * units
        self._other_sides = flipped[:, -1]
        inverse = np.linalg.pinv(self._rows)
        self._along = np.eye(len(units)) - inverse @ self._rows
        self._origin = inverse @ self._sides
        self._freed = inverse[:, self._switched]  # the ways to break one switched row
        self._moves = np.r_[self._freed.T, self._others @ self._along]
        self._grams = (
            self._freed.T @ self._freed,
            self._others @ self._freed,
            self._others @ self._moves[len(flipped) :].T,
        )

    def unsettled(self, plans: np.ndarray) -> np.ndarray:
        """Each plan is a row of equally many flips. Those that seem furthest from such a reply come first."""
        lengths, pulls, overlaps = (gram[plans[:, :, None], plans[:, None, :]] for gram in self._grams)
        lengths = _inverses(lengths)
        parts = [plans, lengths, pulls, _inverses(overlaps + pulls @ lengths @ pulls.transpose(0, 2, 1))]
        low = self._lower + _MARGIN
        high = self._upper - _MARGIN
        aims = np.tile(self._start, (len(plans), 1))
        idle = 0
        for _ in range(_MOST_STEPS):
            points = self._projected(aims, *parts)
            beyond = abs(points - np.clip(points, self._lower, self._upper)).max(axis=1)
            left = beyond != 0
            left[~left] = ~self._hold(points[~left], parts[0][~left])
            parts = [part[left] for part in parts]
            idle = idle + 1 if left.all() else 0
            if idle >= min(_PATIENCE, 2 * left.sum()):
                break
            if left.mean() < 0.5:  # the next plans will be much like these
                self._start = points[~left].mean(axis=0)
            aims = aims[left] + _STRIDE * (np.clip(2 * points[left] - aims[left], low, high) - points[left])
        return parts[0][np.argsort(-beyond[left])]

    def _projected(
        self, aims: np.ndarray, plans: np.ndarray, lengths: np.ndarray, pulls: np.ndarray, joint: np.ndarray
    ) -> np.ndarray:
        """Onto the base plan's equations; then the flipped ones are let go, and those in their place are met."""
        each = np.arange(len(plans))[:, None]
        points = aims @ self._along + self._origin
        breaks = _times(lengths, ((aims - self._origin) @ self._freed)[each, plans])
        prices = _times(joint, (points @ self._others.T - self._other_sides)[each, plans] + _times(pulls, breaks))
        amounts = np.zeros((len(plans), len(self._moves)))
        amounts[each, plans] = breaks - _times(lengths, _times(pulls.transpose(0, 2, 1), prices))
        amounts[each, plans + len(self._others)] = -prices
        return points + amounts @ self._moves

    def _hold(self, points: np.ndarray, plans: np.ndarray) -> np.ndarray:
        each = np.arange(len(plans))[:, None]
        errors = points @ self._rows.T - self._sides
        errors[each, self._switched[plans]] = (points @ self._others.T - self._other_sides)[each, plans]
        return abs(errors).max(axis=1, initial=0) <= tolerances.FEASIBLE


def _inverses(grams: np.ndarray) -> np.ndarray:
    """A little is added to their diagonals, as flips may depend on each other."""
    ridge = 5 * tolerances.STORED * (np.trace(grams, axis1=1, axis2=2) + tolerances.STORED)
    return np.linalg.inv(grams + ridge[:, None, None] * np.eye(grams.shape[1]))


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pj->pi", matrices, vectors)
