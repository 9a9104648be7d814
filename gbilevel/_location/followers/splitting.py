"""Gurobi's follower where demand is split: a binary for each site, and the planes of `cuts/tangent.py` as lazy rows."""

from __future__ import annotations

import math

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from gbilevel._engine.pool import list_optima
from gbilevel._engine.rows import Program, row
from gbilevel._errors import SolverError
from gbilevel._location.choice.proportional import proportional
from gbilevel._location.followers.base import Ties
from gbilevel._location.followers.pool import PoolFollower
from gbilevel._location.game import Game
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import market_values
from gbilevel._location.traits import HUFF

_GROUPS = 24  # of customers, each with planes of its own; one for all would need far more rounds
_FEW_REPLIES = 2000  # possible ones, among which Gurobi finds the best in milliseconds
_VIOLATED = 2e-6


class SplittingFollower(PoolFollower):
    """It starts from a greedy reply."""

    assumes = (HUFF,)

    @property
    def quick(self) -> bool:
        game = self.game
        return math.comb(int(game.options(game.owned, game.blocks[0]).sum()), game.follower_count) <= _FEW_REPLIES

    def answer(self, plan: np.ndarray, cutoff: float = -math.inf) -> Outcome:
        """Most candidates of a master are refuted by a reply that needs no proof."""
        if cutoff > -math.inf:
            reply = self._good_reply(plan)[None]
            if (value := market_values(self.game, plan, reply, range(1))[0]) <= cutoff:
                return Outcome(plan, reply, value, tuple(self.game.blocks), exact=False)
        return super().answer(plan, cutoff)

    def _good_reply(self, plan: np.ndarray) -> np.ndarray:
        """Greedy, and then each site chosen anew, twice over."""
        game = self.game
        gains = game.choice.gains(game.customers_of(0), plan)
        reply = game.rivals.copy()
        options = game.options(plan, game.blocks[0])
        chosen: list[int] = []
        for _ in range(3 * game.follower_count):
            self.run.clock.check()
            if len(chosen) == game.follower_count:
                reply[chosen.pop(0)] = False
            sites = np.flatnonzero(options & ~reply)
            chosen.append(sites[gains(reply, sites).argmax()])
            reply[chosen[-1]] = True
        return reply

    def listing(self, plan: np.ndarray, block: range, most: int | None) -> Ties:
        game = self.game
        options = game.options(plan, block)
        with self.run.new_model("follower") as model:
            lazy = _LazyModel(Program(model, self.run), game, plan, options)
            lazy.begin(self._good_reply(plan)[options])
            if most is None:
                status = self.run.solve(model, lazy.callback)
                solutions = [lazy.program.solution()] if status == GRB.OPTIMAL else []
                complete = True
            else:
                _, solutions, complete = list_optima(
                    self.run, lazy.program, most=most, gap=2 * game.tie, callback=lazy.callback
                )
        if lazy.errors or not solutions:
            raise lazy.errors[0] if lazy.errors else SolverError("Gurobi found no reply for the follower")
        replies = np.tile(game.rivals, (len(solutions), 1, 1))
        replies[:, 0, options] = np.array(solutions)[:, lazy.sites] > 0.5
        # With lazy rows the pool can hold one reply twice, with different takes.
        return self._optimal_among(plan, block, list({reply.tobytes(): reply for reply in replies}.values()), complete)


class _LazyModel:
    """The follower's model against one plan, and its callback."""

    def __init__(self, program: Program, game: Game, plan: np.ndarray, options: np.ndarray) -> None:
        choice = proportional(game.choice)
        self.program = program
        self.errors = list[BaseException]()
        self.choice = choice.among(slice(None), options)
        self.pulls = choice.pull(game.rivals), choice.pull(plan)
        # Customers with the same favourite lie near each other.
        turn = np.argsort(np.argsort(game.order[:, 0], kind="stable"))
        groups = min(_GROUPS, max(game.customers, 1))
        self.demand = game.demand * (turn * groups // max(game.customers, 1) == np.arange(groups)[:, None])
        self.sites = program.add_columns(int(options.sum()), kind=GRB.BINARY)
        self.takes = program.add_columns(groups, upper=self.demand.sum(axis=1))
        program.add_columns(1, upper=0.0, kind=GRB.BINARY)  # without any, Gurobi would never call back
        program.add(row((1, self.sites), upper=game.follower_count), GRB.EQUAL)
        program.maximise((1, self.takes))
        program.model.Params.LazyConstraints = 1
        program.model.Params.FeasibilityTol = 1e-7
        program.model.Params.Cuts = 0
        program.model.Params.Heuristics = 0
        self._rounds = 0

    def _planes(self, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        constants, coefficients = self.choice.planes(*self.pulls, self.choice.levels(fractions))
        constants = self.demand @ constants
        coefficients = self.demand @ coefficients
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
