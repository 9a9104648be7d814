"""How far a model's numbers can be trusted once they are scaled, and which one is to blame."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._errors import shown
from gbilevel._modeling.algebra import ONE
from gbilevel._modeling.form.objectives import finest_part
from gbilevel._modeling.form.scaling import extremes, turning_points
from gbilevel._modeling.form.sides import Side

if TYPE_CHECKING:
    from gbilevel._modeling.form.standard import Standard

# Ratios of the largest number to the smallest: from which Gurobi gets careful settings and has each
# answer recomputed, and from which double precision no longer supports a proof.
_ROW = (1e5, 3e9)
_OBJECTIVE = (1e6, 1e12)
_CONSTANT = (1e7, 1e13)
_CURVATURE = (1e6, 1e8)
_MILD = 100  # times the first of those
_MOST_ENTRIES = 1_000_000  # of a dense matrix whose singular values are worth their time
_LARGE = 1e4
FAR = 1e12


class Strain(NamedTuple):
    ratio: float
    delicate_from: float
    trusted_to: float
    where: str

    @property
    def note(self) -> str:
        return f"The numbers are too far apart for a proof: {self.where}."


def distrust(form: Standard, run: Run, *, mild: bool = False) -> None:
    """Give up the proof if the numbers are too far apart. A method with fewer safeguards needs `mild` ones."""
    for strain in form.strains:
        if strain.ratio > (_MILD * strain.delicate_from if mild else strain.trusted_to):
            run.tracker.leave_open(math.inf, strain.note)


def set_aside_far_bounds(form: Standard) -> str | None:
    """Remove bounds such as 1e15, which stand for "none". Returns a note for the case that they turn out to matter.

    They do not if the model has an optimum far inside them: a follower that is bounded without them has
    optimal replies of ordinary size.
    """
    note = None
    for ends, implied, sign in ((form.lower, form.least, -1), (form.upper, form.most, 1)):
        far = form.moving & np.isfinite(ends) & (sign * ends > FAR)
        for k in np.flatnonzero(far)[:1]:
            name = shown(form.problem.columns[k])
            note = f"The numbers are too far apart for a proof: it depends on the huge bound of {name}."
        ends[far], implied[sign * implied > FAR] = sign * np.inf, sign * np.inf
    return note


def drop_idle_bounds(form: Standard) -> None:
    """Remove large bounds that the rows keep a variable well away from, as their slacks would carry rounding errors.

    Linear rows describe a convex set, which stays the same without constraints that it never touches.
    """
    for ends, implied, sign in ((form.lower, form.least, -1), (form.upper, form.most, 1)):
        ends[form.moving & ~form.integer & (sign * ends > _LARGE) & (sign * implied < sign * ends / 2)] = sign * np.inf


def strains(form: Standard) -> list[Strain]:
    """The widest row, objective coefficient and constant, the one that is nearest to its limit first."""
    found = [*_row(form), *_kept_rows(form), *_constant(form), *_curvatures(form)]
    for level, coefficients in _weights(form):
        if coefficients.any():
            k = int(abs(coefficients).argmax())
            ratio = abs(coefficients[k]) / finest_part(coefficients)
            where = (
                f"in the {level}'s objective, the coefficient of {shown(form.problem.columns[k])} is {ratio:.0e} times"
            )
            advice = " the smallest; use a smaller penalty, or a row"
            if not form.plain:
                advice = " the smallest, at the variables' usual sizes; bring those nearer, or use a smaller penalty"
                advice += ", or make each independent part a follower of its own" * (level == "follower")
            found.append(Strain(ratio, *_OBJECTIVE, where + advice))
    return sorted(found, key=lambda strain: strain.trusted_to / strain.ratio)


def _weights(form: Standard) -> Iterator[tuple[str, np.ndarray]]:
    """For each objective: by column, its coefficient or its largest factor."""
    if form.plain:
        yield from (("leader", form.gain * form.moving), ("follower", form.cost * form.moving))
        return
    for level, body in (("leader", form.goal), *(("follower", side.cost) for side in form.sides)):
        weights = body.weights()
        yield level, np.bincount(list(weights), list(weights.values()), form.size) if weights else np.zeros(1)


def _curvatures(form: Standard) -> Iterator[Strain]:
    """Along a direction that is nearly flat, the tolerance on the gradient lets a reply wander far."""
    advice = "; centre its data, or drop a variable that others nearly repeat"
    for side in () if form.plain else form.sides:
        if bent := [abs(one) for one in side.curvatures if one]:
            ratio = float(max(bent) / min(bent))
            where = f"the follower's objective curves {ratio:.0e} times less in one direction than in another"
            yield Strain(ratio, *_CURVATURE, where + advice)
        if side.curvature and (ratio := _collinearity(side) ** 2) > 1:
            where = f"the follower's equations leave it {ratio:.0e} times less bound in one direction than in another"
            yield Strain(ratio, *_CURVATURE, where + advice)


def _collinearity(side: Side) -> float:
    """The condition number of its equations, which may hold a least-squares follower's data."""
    rows = [row.body for row in side.rows if row.equal]
    counts = Counter(k for body in rows for first, k in body if first == ONE and k in side.members)
    columns = [k for k, count in counts.items() if count > 1]
    if len(columns) < 2 or len(rows) * len(columns) > _MOST_ENTRIES:
        return 1.0
    data = np.array([[body.get((ONE, k), 0.0) for k in columns] for body in rows])
    for axis in (0, 1, 0):
        data /= np.maximum(abs(data).max(axis=axis, keepdims=True), 1e-300)
    sizes = np.linalg.svd(data, compute_uv=False)
    return float(sizes[0] / sizes[sizes > 1e-13 * sizes[0]][-1])


def _kept_rows(form: Standard) -> Iterator[Strain]:
    rows = () if form.plain else (*form.kept_leader_rows, *(row for side in form.sides for row in side.rows))
    for row in rows:
        if row.source >= 0 and (weights := row.body.weights().values()):
            ratio, name = max(weights) / min(weights), shown(form.problem.rows[row.source])
            yield Strain(ratio, *_ROW, f"in row {name}, one coefficient outweighs another {ratio:.0e} times")


def _row(form: Standard) -> list[Strain]:
    if not len(form.side):
        return []
    smallest, largest = extremes(form.matrix)
    r = int((largest / smallest).argmax())
    columns, coefficients, _ = form.row(r)
    large, small = (shown(form.problem.columns[columns[pick(np.abs(coefficients))]]) for pick in (np.argmax, np.argmin))
    ratio = largest[r] / smallest[r]
    where = f"in row {shown(form.row_name(r))}, the coefficient of {large} outweighs that of {small} {ratio:.0e} times"
    return [Strain(ratio, *_ROW, where + "; give its variables bounds, or use a smaller coefficient")]


def _constant(form: Standard) -> list[Strain]:
    """A bound that the rows keep a variable away from does no harm, however large."""
    found = []
    reached = np.r_[
        np.where(form.moving & (form.least <= form.lower), form.lower, 0),
        np.where(form.moving & (form.most >= form.upper), form.upper, 0),
    ]
    sizes = np.where(np.isfinite(reached), abs(reached), 0)
    if sizes.any():
        name = shown(form.problem.columns[sizes.argmax() % form.size])
        where = f"a bound of {name} is {sizes.max():.0e} times its usual size; leave the bound out, or tighten it"
        found.append(Strain(sizes.max(), *_CONSTANT, where))
    if (sizes := turning_points(form.problem, form.least * form.units, form.most * form.units) / form.units).any():
        name = shown(form.problem.columns[sizes.argmax()])
        where = (
            f"the square of {name} counts only at {sizes.max():.0e} times its usual size; give it bounds, or drop it"
        )
        found.append(Strain(sizes.max(), *_CONSTANT, where))
    if form.side.any():
        sizes = abs(form.side) / extremes(form.matrix)[0]
        name = shown(form.row_name(int(sizes.argmax())))
        where = f"the right side of row {name} is {sizes.max():.0e} times its smallest term; tighten or drop the row"
        found.append(Strain(sizes.max(), *_CONSTANT, where))
    return found
