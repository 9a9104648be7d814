"""Gurobi's follower where demand is split: a binary for each site, and the planes of `cuts/tangent.py` as lazy rows."""

from __future__ import annotations

import math

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.pool import list_optima
from gbilevel._engine.rows import Program, row
from gbilevel._errors import SolverError
from gbilevel._location.cuts.tangent import levels, planes
from gbilevel._location.data.instance import required
from gbilevel._location.data.split import Split
from gbilevel._location.followers.base import Ties
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.game import Game
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import market_values

_GROUPS = 24  # of customers, each with planes of its own; one for all would need far more rounds
_FEW_REPLIES = 2000  # possible ones, among which Gurobi finds the best in milliseconds
_VIOLATED = 2e-6


class SplittingFollower(PoolFollower):
    @property
    def quick(self) -> bool:
        return math.comb(int(self._options(self.game.owned).sum()), self.game.follower_count) <= _FEW_REPLIES

    def _options(self, plan: np.ndarray) -> np.ndarray:
        return np.isfinite(self.game.follower_cost[0]) & self.game.left_to_follower(plan) & ~self.game.rivals

    def answer(self, plan: np.ndarray, cutoff: float = -math.inf) -> Outcome:
        """Most candidates of a master are refuted by a reply that needs no proof."""
        if cutoff > -math.inf:
            reply = self._good_reply(plan)[None]
            if (value := market_values(self.game, plan, reply, range(1))[0]) <= cutoff:
                return Outcome(plan, reply, value, tuple(self.game.blocks), exact=False)
        return super().answer(plan, cutoff)

    def _good_reply(self, plan: np.ndarray) -> np.ndarray:
        """Greedy, and then each site chosen anew, twice over."""
        game, split = self.game, required(self.game.split)
        reply, against, options = game.rivals.copy(), split.pull(plan)[:, None], self._options(plan)
        chosen: list[int] = []
        for _ in range(3 * game.follower_count):
            self.run.clock.check()
            if len(chosen) == game.follower_count:
                reply[chosen.pop(0)] = False
            pulls = (np.add if split.additive else np.maximum)(split.pull(reply)[:, None], split.utilities)
            chosen.append(int(np.where(options & ~reply, game.demand @ (pulls / (pulls + against)), -1).argmax()))
            reply[chosen[-1]] = True
        return reply

    def listing(self, plan: np.ndarray, block: range, most: int | None) -> Ties:
        game, options = self.game, self._options(plan)
        with self.run.new_model("follower") as model:
            lazy = _LazyModel(Program(model, self.run), game, plan, options)
            lazy.begin(self._good_reply(plan)[options])
            if most is None:
                status = self.run.solve(model, lazy.callback)
                solutions, complete = [lazy.program.solution()] if status == GRB.OPTIMAL else [], True
            else:
                _, solutions, complete = list_optima(
                    self.run, lazy.program, most=most, gap=2 * game.tie, callback=lazy.callback
                )
        if lazy.errors or not solutions:
            raise lazy.errors[0] if lazy.errors else SolverError("Gurobi found no reply for the follower")
        replies = np.tile(game.rivals, (len(solutions), 1, 1))
        replies[:, 0, options] = np.array(solutions)[:, lazy.sites] > 0.5
        # With lazy rows the pool can hold one reply twice, with different takes.
        return self._settled(plan, block, list({reply.tobytes(): reply for reply in replies}.values()), complete)


class _LazyModel:
    def __init__(self, program: Program, game: Game, plan: np.ndarray, options: np.ndarray) -> None:
        split = required(game.split)
        self.program, self.errors = program, list[BaseException]()
        self.split = Split(split.utilities[:, options], split.additive)
        self.pulls = split.pull(game.rivals), split.pull(plan)
        # Customers with the same favourite lie near each other.
        turn = np.argsort(np.argsort(game.order[:, 0], kind="stable"))
        groups = min(_GROUPS, max(game.customers, 1))
        self.demand = game.demand * (turn * groups // max(game.customers, 1) == np.arange(groups)[:, None])
        self.sites = program.add_columns(int(options.sum()), kind=GRB.BINARY)
        self.takes = program.add_columns(groups, upper=self.demand.sum(axis=1))
        program.add_columns(1, upper=0.0, kind=GRB.BINARY)  # without any, Gurobi would never call back
        program.add(row((1, self.sites), upper=game.follower_count), GRB.EQUAL)
        program.maximise((1, self.takes))
        program.model.Params.LazyConstraints, program.model.Params.FeasibilityTol = 1, 1e-7
        program.model.Params.Cuts = program.model.Params.Heuristics = 0
        self._rounds = 0

    def _planes(self, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        constants, coefficients = planes(self.split, *self.pulls, levels(self.split, fractions))
        constants, coefficients = self.demand @ constants, self.demand @ coefficients
        return constants, np.where(coefficients < 1e-9, 0, coefficients)

    def begin(self, reply: np.ndarray) -> None:
        for take, constant, gains in zip(self.takes, *self._planes(1.0 * reply)):
            self.program.add(row((1, take), (-gains, self.sites), upper=constant))
        self.program.model.setAttr("Start", self.program.pick(self.sites), (1.0 * reply).tolist())

    def callback(self, model: gp.Model, where: int) -> None:
        """Gurobi would print an exception and go on."""
        try:
            if where == GRB.Callback.MIPSOL:
                values = np.array(model.cbGetSolution(self.program.variables))
                self._cut(values[self.sites].round(), values[self.takes], _VIOLATED)
            elif where == GRB.Callback.MIPNODE and model.cbGet(GRB.Callback.MIPNODE_STATUS) == GRB.OPTIMAL:
                self._rounds += 1
                if self._rounds < 60 + model.cbGet(GRB.Callback.MIPNODE_NODCNT) / 4:
                    values = np.array(model.cbGetNodeRel(self.program.variables))
                    self._cut(values[self.sites], values[self.takes], 1e-4 * self.demand.sum() / len(self.takes))
        except BaseException as error:
            self.errors.append(error)
            model.terminate()

    def _cut(self, fractions: np.ndarray, takes: np.ndarray, violated: float) -> None:
        constants, gains = self._planes(fractions)
        for k in np.flatnonzero(takes > constants + gains @ fractions + violated):
            plane = row((1, self.takes[k]), (-gains[k], self.sites), upper=constants[k])
            self.program.model.cbLazy(self.program.expression(plane) <= plane.upper)
