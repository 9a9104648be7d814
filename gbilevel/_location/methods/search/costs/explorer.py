"""A thread's tables of replies, and its calls into the kernel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from gbilevel._engine.run import Run
from gbilevel._location.game import FREE, Game
from gbilevel._location.methods.search.costs.board import Board, board_of
from gbilevel._location.methods.search.costs.refuter import make_desk
from gbilevel._location.methods.search.costs.tables import make_tables
from gbilevel._location.methods.search.costs.tree import explore_profit, make_path
from gbilevel._location.methods.search.explorer import StackExplorer
from gbilevel._location.methods.search.pile import Explorer, Task


def explorers(game: Game, run: Run) -> Callable[[], Explorer]:
    return partial(ProfitExplorer, game, run, run.clock.detached(partial(board_of, game, run.clock.check)))


class ProfitExplorer(StackExplorer):
    def __init__(self, game: Game, run: Run, board: Board) -> None:
        depth = int((game.fixed == FREE).sum())
        super().__init__(game, run, depth)
        tables = make_tables(game, board, self.arena.symmetric and not game.rivals.any())
        self.memory = board, make_desk(game, board), tables, make_path(game, board, tables, depth)

    def _call(self, task: Task, cutoff: float, budget: int) -> tuple[int, bool, int, int]:
        memory = self.arena, self.scratch, self.solver, *self.memory, self.replies, self.states, self.bounds, self.plan
        return explore_profit(*memory, task.fresh, cutoff, self.game.ceiling, float(self.game.entry_slack), budget)
