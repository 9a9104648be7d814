"""A thread's tables of replies, and its calls into the kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, Game
from gbilevel._location.methods.search.costs.incomes import IncomeTables, income_tables
from gbilevel._location.methods.search.costs.refuter import make_workspace
from gbilevel._location.methods.search.costs.tables import make_tables
from gbilevel._location.methods.search.costs.tree import explore_profit, make_path
from gbilevel._location.methods.search.explorer import StackExplorer
from gbilevel._location.methods.search.open_nodes import Explorer, Node


def explorers(game: Game, run: Run) -> Callable[[int], Explorer]:
    return partial(ProfitExplorer, game, run, run.clock.detached(partial(income_tables, game, run.clock.check)))


class ProfitExplorer(StackExplorer):
    """The `Explorer` for the games with costs."""

    def __init__(self, game: Game, run: Run, incomes: IncomeTables, thread: int) -> None:
        depth = int((game.fixed == FREE).sum())
        super().__init__(game, run, depth, thread)
        tables = make_tables(game, incomes, self.arrays.symmetric and not game.rivals.any())
        self.memory = incomes, make_workspace(game, incomes), tables, make_path(game, incomes, tables, depth)

    def _call(self, node: Node, cutoff: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arrays, self.scratch, self.solver, *self.memory, self.replies, self.states, self.bounds, self.plan
        return explore_profit(*memory, node.fresh, cutoff, self.game.ceiling, float(self.game.entry_slack), budget)
