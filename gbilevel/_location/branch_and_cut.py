"""Branch-and-cut for the games: what happens to each candidate of the master problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import Point, branch_and_cut
from gbilevel._engine.rows import Row, other_than
from gbilevel._engine.run import Run
from gbilevel._location.auxiliary import auxiliary_chooser
from gbilevel._location.candidate import Candidate
from gbilevel._location.columns import Situation
from gbilevel._location.cuts import average, cover, entry, estimating, move, reply
from gbilevel._location.cuts.subsets import greedy
from gbilevel._location.follower.base import Follower, Outcome
from gbilevel._location.formulation import Formulation
from gbilevel._location.payoff import saturated

# Families that look at the point alone, and so may spare a follower solve.
FROM_POINT: dict[str, Callable[[Situation], Iterator[Row]]] = {
    "initial-c": entry.initial_cuts,
    "pairwise": estimating.pairwise,
    "c": entry.c_cuts,
    "d": entry.d_cuts,
    "b": average.b_cuts,
}
FROM_REPLY: dict[str, Callable[[Situation, np.ndarray, tuple[range, ...]], Iterator[Row]]] = {
    "reply": reply.reply_cuts,
    "move": move.separate,
    "f": reply.f_cuts,
}


def solve_master(run: Run, formulation: Formulation, follower: Follower) -> None:
    referee = _Referee(run, formulation, follower)
    master = formulation._master
    for family, count in master.rows.items():
        run.tracker.count_cut(family, count)
    if run.tracker.best is not None:
        columns, values = referee.true_point(run.tracker.best)
        master.model.setAttr(GRB.Attr.Start, master.pick(columns), values.astype(float).tolist())
    run.tracker.tolerance = formulation._game.master_tolerance
    excluded: dict[bytes, gp.Constr] = {}
    try:
        while branch_and_cut(run, master, referee.review, on_bound=run.tracker.tighten) == GRB.OPTIMAL:
            if master.model.ObjVal <= run.tracker.floor:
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
        master.model.remove(list(excluded.values()))  # the model may be the user's


class _Referee:
    def __init__(self, run: Run, formulation: Formulation, follower: Follower) -> None:
        self.run, self.formulation, self.follower = run, formulation, follower
        self.game, self.columns = formulation._game, formulation._master.columns
        choose = auxiliary_chooser(run) if formulation._subsets == "auxiliary" else greedy
        self.situation = partial(Situation, self.game, self.columns, fixed=self.game.fixed, choose=choose)
        self.variables = formulation.model.getVars()
        self.suggested: set[bytes] = set()

    def true_point(self, outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
        """The binaries of a plan and its reply. Gurobi fills in the rest."""
        rival = self.columns.rival
        present, first = np.unique(rival, return_index=True)
        sites = saturated(self.game, outcome.plan, outcome.reply).ravel()[first[present >= 0]]
        return np.r_[self.columns.open, present[present >= 0]], np.r_[outcome.plan, sites]

    def review(self, point: Point) -> None:
        tracker, tolerance = self.run.tracker, self.game.scale.tolerance
        # A user's cut may forbid a plan. Then a plan counts only once a point of it has passed them all.
        guarded = self.run.settings.hooked
        if self.run.settings.separators:
            point.separate(Candidate(self.formulation, point.values, point.objective, self.follower), self.variables)
        if point.rejected or point.objective <= tracker.value + tolerance:
            return
        situation = self.situation(values=point.values, record=tracker.value)
        if not self.game.centroid:
            point.cut("cover", cover.separate(situation))
        for family in self.formulation.cuts:
            if family in FROM_POINT:
                point.cut(family, FROM_POINT[family](situation))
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
        for family in self.formulation.cuts:
            if family == "weak-b":
                for inequality in average.b_cuts(situation, weakened=True):
                    point.add(family, inequality)
            elif family == "f":
                if outcome.exact or not self.game.sized:  # else the choice among ties is not made yet
                    sites = saturated(self.game, outcome.plan, outcome.reply)
                    point.cut(family, reply.f_cuts(situation, sites, outcome.blocks))
            elif family in FROM_REPLY:
                point.cut(family, FROM_REPLY[family](situation, outcome.reply, outcome.blocks))
        known = outcome.value <= self.run.tracker.value
        if not point.rejected and (improves or not known):
            point.cut("plan", [reply.value_cut(situation, outcome.value)])
        if not point.rejected and known:
            point.cut("plan", [other_than(self.columns.open, situation.plan)])
