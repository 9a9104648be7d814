"""Limits that some optimal dual keeps under every plan, and the exact penalties that follow from them.

A limit is proven for a network or a row with a fine, or stated by the user. None is guessed.
"""

from __future__ import annotations

import math

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._modeling import tolerances
from gbilevel._modeling.problem.algebra import ONE, Polynomial
from gbilevel._modeling.reformulation.conditions import ConvexProgram
from gbilevel._modeling.reformulation.networks import network_of
from gbilevel._modeling.reformulation.paths import PathLimits, path_limits
from gbilevel._modeling.standard_form.bounds import highest
from gbilevel._modeling.standard_form.followers import FollowerProblem, remembered
from gbilevel._modeling.standard_form.form import StandardForm


@remembered
def dual_limits(form: StandardForm, follower: FollowerProblem) -> np.ndarray:
    """By row, on the size of its multiplier. A leader that is paid by the duals needs all of them."""
    limits = np.full(len(follower.rows), np.inf)
    if follower.duals or follower in form.adverse:
        return limits
    if (stated := form.problem.dual_bound) is not None:
        linked = form.problem.linked_rows[form.origin[follower.rows]]
        return np.where(linked, stated * abs(form.row_units[follower.rows] / follower.unit), np.inf)
    if form.delicate:
        return limits
    network = network_of(form, follower)
    if network is None:
        return _fines(form, follower)
    paths = path_limits(form, follower)
    walks = paths.by_row if paths else network.longest_walks
    mild = walks.max(initial=0) * network.units.max(initial=1) <= 10 * tolerances.BIG_M * follower.finest_cost
    return walks / network.sizes if mild else _fines(form, follower)


def _paths(form: StandardForm, follower: FollowerProblem) -> PathLimits | None:
    """If the limits are theirs."""
    proven = form.problem.dual_bound is None and np.isfinite(dual_limits(form, follower)).all()
    return path_limits(form, follower) if proven else None


def has_a_path(form: StandardForm, follower: FollowerProblem) -> bool:
    """Under every plan."""
    return (paths := _paths(form, follower)) is not None and paths.always_open


def _fines(form: StandardForm, follower: FollowerProblem) -> np.ndarray:
    """A row that the follower can always pay its way out of, by a column of its own, is worth no more than that."""
    limits = np.full(len(follower.rows), np.inf)
    if not follower.linear:
        return limits
    rows, places, values = form.entries(follower.rows, follower.columns)
    alone = (np.bincount(places)[places] == 1) & (values < 0) & ~form.equal[follower.rows[rows]]
    for r, k, value in zip(rows[alone], follower.columns[places[alone]].tolist(), values[alone]):
        cost = follower.cost.get((ONE, k), 0.0)
        excess = form.constraint(follower.rows[r]).body.given({k: form.upper[k]}) if form.upper[k] < math.inf else None
        if cost >= 0 and (excess is None or highest(excess, form.lower, form.upper) <= 0):
            limits[r] = min(limits[r], cost / -value)
    return limits


@remembered
def linked_rows_are_limited(form: StandardForm, follower: FollowerProblem) -> bool:
    """Whether the leader meets its multipliers only by binaries, and these multipliers have limits."""
    rows, places, _ = form.entries(follower.rows, follower.linking)
    curved = np.flatnonzero(form.quadratic[follower.rows])
    used = {k for r in follower.rows[curved].tolist() for k in form.products[r].columns} - follower.members
    if not len(linked := np.r_[rows, curved]):
        return True
    binary = form.binary[follower.linking[places]].all() and form.binary[list(used)].all()
    return bool(binary and np.isfinite(dual_limits(form, follower)[linked]).all())


def limited(form: StandardForm, follower: FollowerProblem, run: Run | None) -> ConvexProgram:
    limits = dual_limits(form, follower)
    if run is not None and np.isfinite(limits).any() and (stated := form.problem.dual_bound) is not None:
        run.tracker.note(f"The bound and the proof assume your dual_bound of {stated:g}.")
    return ConvexProgram.of(form, follower)._replace(limits=tuple(limits.tolist()))


def penalised(form: StandardForm, follower: FollowerProblem, program: ConvexProgram) -> ConvexProgram:
    """One with the same optimum wherever the first has a reply. A binary that forbids columns only makes them dear.

    It then stands in the cost and not in a row, so the dual has no product with it (Wood, "Deterministic network
    interdiction").
    """
    rows = list(program.rows)
    cost = Polynomial(program.cost)
    floored = {k for bound in program.bounds if list(bound.body.values()) == [-1] for k in bound.body.columns}
    for r, (row, limit) in enumerate(zip(program.rows, program.limits)):
        if row.equal or limit == math.inf or row.body.products:
            continue
        use = row.body.touching(program.columns)
        if len(switches := row.body.columns - use.columns) != 1:
            continue
        (switch,) = switches
        excess = row.body.constant, row.body.constant + row.body[ONE, switch]  # of no use, by the switch's value
        if form.binary[switch] and max(excess) == 0 and use.columns <= floored and min(use.values()) > 0:
            off = Polynomial.of(switch) if excess[1] == 0 else Polynomial.linear([switch], [-1], 1)
            rows[r] = row._replace(body=use.plus(min(excess)))
            cost.add(use.product(off), limit)
    program = program._replace(rows=rows, cost=cost)
    if not program.limits or _paths(form, follower) is None:
        return program
    nodes = [r for r, row in enumerate(rows) if row.equal]  # a path meets no capacity
    return program._replace(
        rows=[rows[r] for r in nodes],
        bounds=[bound for bound in program.bounds if not bound.body.constant],
        limits=tuple(program.limits[r] for r in nodes),
    )
