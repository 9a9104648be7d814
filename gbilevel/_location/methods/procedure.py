"""What the papers' bounding procedures share: a relaxation, solved again as cuts are added."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import ClassVar, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.callbacks import VIOLATED
from gbilevel._engine.rows import Row
from gbilevel._engine.run import Run
from gbilevel._location.cuts.choosers import auxiliary_chooser
from gbilevel._location.followers.base import Follower
from gbilevel._location.game import Game
from gbilevel._location.masters.master import Master, high_point
from gbilevel._location.masters.situation import Situation
from gbilevel._location.traits import Trait


class Estimate(NamedTuple):
    """One iteration's bound, and the relaxation's solution."""

    bound: float
    plan: np.ndarray | None  # None if the relaxation has no solution
    served: np.ndarray | None  # customers by sites: the pairs from which the relaxation earns


class Procedure:
    """The plain high-point relaxation. The papers' procedures override the three hooks."""

    assumes: ClassVar[frozenset[Trait]] = frozenset({Trait.ALL_OR_NOTHING, Trait.STATED_PLANS})
    climbs: ClassVar[bool] = False  # its paper improves the root's plan by local search

    def __init__(self, model: gp.Model, game: Game, run: Run, follower: Follower) -> None:
        self.game = game
        self.run = run
        self.follower = follower
        self.choose = auxiliary_chooser(run)
        self.master = Master(model, game, run=run)
        self.build(self.master)
        self._local: list[gp.Constr] = []

    def build(self, master: Master) -> None:
        high_point(master)

    def prepare(self, fixed: np.ndarray) -> None:
        """Adapt the relaxation to a partial solution."""

    def strengthen(self, situation: Situation) -> bool:
        """Cut off the relaxation's optimum, if the procedure can."""
        return False

    def situation(self, values: np.ndarray, fixed: np.ndarray) -> Situation:
        return Situation(
            self.game, self.master.columns, values, fixed, self.run.tracker.value, self.choose, self.run.clock.check
        )

    def add(self, family: str, rows: Iterable[Row], *, local: bool = False) -> bool:
        """`local` rows hold below the present partial solution only, and leave with it."""
        added = self.master.add_all(list(rows))
        self._local += added if local else []
        if added:
            self.run.tracker.count_cut(family, len(added))
        return bool(added)

    @staticmethod
    def violated(rows: Iterable[Row], situation: Situation) -> Iterator[Row]:
        return (inequality for inequality in rows if inequality.excess(situation.values) > VIOLATED)

    def estimates(self, fixed: np.ndarray) -> Iterator[Estimate]:
        """One estimate an iteration; the last is the procedure's bound."""
        master = self.master
        columns = self.master.columns
        master.remove(self._local)
        self._local = []
        master.restrict(fixed)
        self.prepare(fixed)
        while self.run.solve(master.model) == GRB.OPTIMAL:
            situation = self.situation(master.solution(), fixed)
            earning = columns.serve if (columns.serve >= 0).any() else columns.held
            served = (situation.values[earning] > 1e-9) & (self.game.income > 0)
            yield Estimate(master.model.ObjBound, situation.plan, served)
            if not self.strengthen(situation):
                return
        yield Estimate(-math.inf, None, None)
