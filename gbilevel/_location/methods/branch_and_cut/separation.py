"""Branch-and-cut for the games: what happens to each candidate of the master problem."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import partial

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.rows import Row, other_than
from gbilevel._engine.run import Run
from gbilevel._location.cuts.choosers import auxiliary_chooser, greedy
from gbilevel._location.cuts.plan import value_cut
from gbilevel._location.followers.base import Follower
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.methods.branch_and_cut.candidate import Candidate
from gbilevel._location.methods.branch_and_cut.formulation import Formulation
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import saturated

_REVIEW_GRACE = 0.5  # seconds for which a candidate's review may outlast a turn


class MasterSolve:
    """Gurobi's search of one master problem. After a stop it can go on where it was."""

    def __init__(self, run: Run, formulation: Formulation, follower: Follower) -> None:
        self.run = run
        self.master = formulation._master
        self.follower = follower
        self.separation = _Separation(run, formulation, follower)
        self._bounds: list[tuple[float, float]] = []  # the time, and the master's own bound
        self._unreviewed = False  # a stop made Gurobi keep a point that may be false
        run.tracker.ran("branch-and-cut")
        for family, count in self.master.rows.items():
            run.tracker.count_cut(family, count)
        if run.tracker.best is not None:
            columns, values = self.separation.true_point(run.tracker.best)
            self.master.model.setAttr(GRB.Attr.Start, self.master.pick(columns), values.astype(float).tolist())

    def bound_at(self, seconds: float) -> float:
        return min((bound for time, bound in self._bounds if time <= seconds), default=math.inf)

    def _take_bound(self, bound: float) -> None:
        tracker = self.run.tracker
        if not self._bounds or bound < self._bounds[-1][1]:
            self._bounds.append((self.run.clock.elapsed, bound))
        if bound <= tracker.bound:
            tracker.tolerance = self.master.game.master_tolerance
        tracker.tighten(bound)

    def _review(self, point: Point) -> None:
        self._unreviewed = True
        with self.run.clock.grace(_REVIEW_GRACE):
            self.separation.review(point)
        self._unreviewed = False

    def resume(self) -> None:
        run = self.run
        master = self.master
        follower = self.follower
        if self._unreviewed:
            master.model.reset()
            self._unreviewed = False
        excluded: dict[bytes, gp.Constr] = {}
        try:
            while branch_and_cut(run, master, self._review, on_bound=self._take_bound) == GRB.OPTIMAL:
                if master.model.ObjVal <= run.tracker.cutoff:
                    break
                # The point slipped through a cut with large coefficients. A no-good row has none.
                plan = master.solution()[master.columns.open] > 0.5
                if plan.tobytes() in excluded:
                    break
                if not run.settings.hooked:
                    follower.submit(follower.answer(plan))
                if follower.answer(plan).value > run.tracker.value:  # only the user's cuts can tell if it counts
                    break
                excluded[plan.tobytes()] = master.add(other_than(master.columns.open, plan))
        finally:
            if excluded:
                master.remove(list(excluded.values()))  # the model may be the user's


class _Separation:
    """Evaluates each candidate, and cuts off one that claims too much."""

    def __init__(self, run: Run, formulation: Formulation, follower: Follower) -> None:
        self.run = run
        self.formulation = formulation
        self.follower = follower
        self.game = formulation._game
        self.columns = formulation._master.columns
        choose = auxiliary_chooser(run) if formulation._subsets == "auxiliary" else greedy
        self.situation = partial(
            Situation, self.game, self.columns, fixed=self.game.fixed, choose=choose, check=run.clock.check
        )
        self.families = formulation._master.families
        self.variables = formulation.model.getVars()
        self.suggested: set[bytes] = set()

    def true_point(self, outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
        """The binaries of a plan and its reply. Gurobi fills in the rest."""
        rival = self.columns.rival
        present, first = np.unique(rival, return_index=True)
        sites = saturated(self.game, outcome.plan, outcome.reply).ravel()[first[present >= 0]]
        return np.r_[self.columns.open, present[present >= 0]], np.r_[outcome.plan, sites]

    def review(self, point: Point) -> None:
        tracker = self.run.tracker
        tolerance = self.game.scale.tolerance
        # A user's cut may forbid a plan. Then a plan counts only once a point of it has passed them all.
        guarded = self.run.settings.hooked
        if self.run.settings.separators:
            point.separate(Candidate(self.formulation, point.values, point.objective, self.follower), self.variables)
        if point.rejected or point.objective <= tracker.value + tolerance:
            return
        situation = self.situation(values=point.values, incumbent=tracker.value)
        if not self.game.allows(situation.plan):  # it passes the budget by less than Gurobi's tolerance
            return point.cut("plan", [other_than(self.columns.open, situation.plan)])
        for family in self.families:
            if family.at_point:
                _add(point, family, family.at_point(situation))
        if point.rejected:
            return
        outcome = self.follower.answer(situation.plan, tracker.value - tolerance)
        improves = outcome.exact and outcome.value > point.incumbent + tolerance
        if not guarded:
            self.follower.submit(outcome)
        if not outcome.exact or point.objective > outcome.value + tolerance:
            self._reject(point, situation, outcome, improves)
        if guarded and not point.rejected:
            self.follower.submit(outcome)
        if improves and abs(point.objective - outcome.value) > tolerance:
            if (key := outcome.plan.tobytes()) not in self.suggested:
                self.suggested.add(key)
                point.suggest(*self.true_point(outcome))

    def _reject(self, point: Point, situation: Situation, outcome: Outcome, improves: bool) -> None:
        """Cut off a point that claims more than its plan is worth."""
        for family in self.families:
            if family.at_reply:
                _add(point, family, family.at_reply(situation, outcome))
        known = outcome.value <= self.run.tracker.value
        if not point.rejected and (improves or not known):
            point.cut("plan", [value_cut(situation, outcome.value)])
        if not point.rejected and known:
            point.cut("plan", [other_than(self.columns.open, situation.plan)])


def _add(point: Point, family: Family, rows: Iterable[Row]) -> None:
    if not family.keeps_unviolated:
        return point.cut(family.name, rows)
    for inequality in rows:
        point.add(family.name, inequality)
