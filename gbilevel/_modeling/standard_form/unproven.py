"""Giving up a proof, and saying why."""

from __future__ import annotations

import math

from gbilevel._engine.run import Run
from gbilevel._modeling.standard_form.form import StandardForm

ROUNDING_ERRORS = "Rounding errors kept some plans from being evaluated"
NO_LIMIT = "The leader's objective seems to have no limit; state the bounds that its variables have."
TOO_FAR_APART = "The numbers are too far apart for a proof"
_MILD = 100  # times the range from which numbers are delicate


def leave_unproven(form: StandardForm, run: Run) -> None:
    """Gurobi's arithmetic failed on some plans, so no bound below the present one can be claimed."""
    cause = f": {form.ranges[0].where}" if form.delicate else ""
    run.tracker.leave_open(run.tracker.bound, f"{ROUNDING_ERRORS}{cause}.")


def leave_unbounded(run: Run) -> None:
    run.tracker.leave_open(math.inf, NO_LIMIT)


def check_ranges(form: StandardForm, run: Run, *, mild: bool) -> None:
    """Give up the proof if the numbers are too far apart. Products, and a row that sums a cost, need `mild` ones."""
    for found in form.ranges:
        if found.ratio > (_MILD * found.delicate_from if mild else found.widest):
            run.tracker.leave_open(math.inf, f"{TOO_FAR_APART}: {found.where}.")
