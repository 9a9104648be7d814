"""A thread's tables of replies, and its calls into the kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from gbilevel._engine.run import Run
from gbilevel._location.cuts import estimating
from gbilevel._location.game import CLOSED, FREE, Game
from gbilevel._location.methods.search.costs.tables import make_tables
from gbilevel._location.methods.search.costs.tree import explore_profit
from gbilevel._location.methods.search.explorer import StackExplorer
from gbilevel._location.methods.search.pile import Explorer, Task


def explorers(game: Game, run: Run) -> Callable[[], Explorer]:
    return partial(ProfitExplorer, game, run, run.clock.detached(partial(_holdable_income, game, run.clock.check)))


def _holdable_income(game: Game, check: Callable[[], None]) -> np.ndarray:
    income = game.wide(game.net)
    if not game.strict:  # any site from the favourite down may serve
        ranked = np.take_along_axis(income * (game.fixed != CLOSED), game.order, 1)
        income = np.take_along_axis(np.maximum.accumulate(ranked[:, ::-1], axis=1)[:, ::-1], game.rank, 1)
    return income * estimating.subsets(game, game.fixed, check)


class ProfitExplorer(StackExplorer):
    def __init__(self, game: Game, run: Run, holdable: np.ndarray) -> None:
        super().__init__(game, run, int((game.fixed == FREE).sum()))
        self.tables = make_tables(game, holdable, self.arena.symmetric and not game.rivals.any())

    def _call(self, task: Task, cutoff: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arena, self.scratch, self.solver, self.tables, self.replies, self.states, self.bounds, self.plan
        return explore_profit(*memory, task.fresh, cutoff, self.game.ceiling, float(self.game.entry_slack), budget)
