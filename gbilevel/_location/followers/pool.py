"""The follower solver that uses Gurobi's solution pool."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from gurobipy import GRB

from gbilevel._engine.pool import list_optima
from gbilevel._engine.rows import Program, Row, other_than
from gbilevel._errors import SolverError
from gbilevel._location.followers.base import Follower, Ties
from gbilevel._location.followers.model import add_follower, add_leader
from gbilevel._location.followers.sizing import serve
from gbilevel._location.outcome import Sizing
from gbilevel._location.payoff import follower_profit
from gbilevel._location.traits import Trait

# Beyond this many ties, one more optimisation is cheaper than listing them.
_POOL = 8


class PoolFollower(Follower):
    """It lists a few ties, and breaks more by a second problem."""

    assumes: ClassVar[tuple[frozenset[Trait], ...]] = (frozenset({Trait.ALL_OR_NOTHING}),)

    @property
    def quick(self) -> bool:
        """Whether it is worth asking where a compiled follower could answer too."""
        return True

    def listing(self, plan: np.ndarray, block: range, most: int | None) -> Ties:
        """Up to `most` optimal replies and a spare, `enough` if that is all of them; or, for None, just one."""
        game = self.game
        with self.run.new_model("follower") as model:
            program = Program(model, self.run)
            openings = add_follower(program, game, plan, block)
            model.setObjective(program.expression(openings.profit), GRB.MAXIMIZE)
            if most is None:
                solutions = [program.solution()] if self.run.solve(model) == GRB.OPTIMAL else []
                complete = True
            else:
                _, solutions, complete = list_optima(self.run, program, most=most, gap=self._slack)
        if not solutions:
            raise SolverError("Gurobi found no reply for the follower")
        return self._optimal_among(plan, block, [openings.reply(values) for values in solutions], complete)

    def _optimal_among(self, plan: np.ndarray, block: range, replies: list[np.ndarray], complete: bool) -> Ties:
        """Gurobi's objective is only good to its tolerances, so ties are decided on the data."""
        game = self.game
        profits = [follower_profit(game, plan, reply, block) for reply in replies]
        best = max(profits)
        return Ties([reply for reply, profit in zip(replies, profits) if profit >= best - game.tie], best, complete)

    def best_profit(self, plan: np.ndarray, block: range) -> float:
        return self.listing(plan, block, None).profit

    @property
    def _slack(self) -> float:
        return max(self.game.tie, 1e-8 * self.game.follower_total, 1e-5)

    def _solve(self, plan: np.ndarray, block: range) -> Ties:
        # In a zero-sum game any optimal reply serves.
        ties = self.listing(plan, block, None if self.game.zero_sum else _POOL)
        if ties.enough or self.game.has_capacities:
            return ties
        return Ties([self.second_problem(plan, [block], [ties.profit])], ties.profit)

    def _combine(self, plan: np.ndarray, ties: list[Ties]) -> tuple[np.ndarray, Sizing]:
        if all(tied.enough for tied in ties):
            return super()._combine(plan, ties)
        reply = self.second_problem(plan, self.game.blocks, [tied.profit for tied in ties])
        return reply, serve(self.game, plan, reply, self.run.clock)

    def second_problem(self, plan: np.ndarray, blocks: list[range], profits: list[float]) -> np.ndarray:
        """Among the replies that earn `profits`, the worst or the best for the leader."""
        game = self.game
        self.run.tracker.count(second_problems=1)
        with self.run.new_model("tie-breaking") as model:
            program = Program(model, self.run)
            followers = [add_follower(program, game, plan, block) for block in blocks]
            for (_, _, (columns, coefficients, _)), profit in zip(followers, profits):
                program.add(Row(columns, coefficients, profit - self._slack), GRB.GREATER_EQUAL)
            add_leader(program, game, plan, followers)
            while self.run.solve(model) == GRB.OPTIMAL:
                values = program.solution()
                replies = [openings.reply(values) for openings in followers]
                near_misses = [
                    openings.columns[openings.columns >= 0]
                    for openings, reply, profit in zip(followers, replies, profits)
                    if follower_profit(game, plan, reply, openings.block) < profit - game.tie
                ]
                if not near_misses:
                    return np.concatenate(replies)
                program.add_all(other_than(columns, values[columns] > 0.5) for columns in near_misses)
        raise SolverError("Gurobi lost the follower's optimal replies to rounding; try rescaling the data")
