"""A continuous follower's separable blocks. Its reply is optimal just if each block's is."""

from __future__ import annotations

import dataclasses

import numpy as np

from gbilevel._engine.graphs import components
from gbilevel._modeling.standard_form.followers import FollowerProblem, remembered
from gbilevel._modeling.standard_form.form import StandardForm


@remembered
def blocks(form: StandardForm, follower: FollowerProblem) -> list[FollowerProblem]:
    """Each as a follower of its own. One with curvature, duals, or products in its rows stays whole."""
    if follower.curvature or follower.duals or form.quadratic[follower.rows].any() or len(follower.columns) < 2:
        return [follower]
    at_rows, at_columns, _ = form.entries(follower.rows, follower.columns)
    width = len(follower.columns)
    labels = components(width + len(follower.rows), at_columns, width + at_rows)
    if (count := labels.max() + 1) == 1:
        return [follower]
    found = []
    for label in range(count):
        columns = follower.columns[labels[:width] == label]
        rows = follower.rows[labels[width:] == label]
        cost = follower.cost.touching(set(columns.tolist()))
        linking = np.intersect1d(
            follower.linking, [*form.entries(rows, np.arange(form.size))[1], *cost.columns]
        ).astype(int)
        parts = {"columns": columns, "rows": rows, "linking": linking, "cost": cost}
        found.append(dataclasses.replace(follower, name=f"{follower.name}#{label + 1}", **parts))  # type: ignore[arg-type]
    return found


def all_blocks(form: StandardForm) -> list[FollowerProblem]:
    return [block for follower in form.followers for block in blocks(form, follower)]
