"""A point of a master problem as the cuts see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gbilevel._location.game import Game
from gbilevel._location.masters.columns import Columns
from gbilevel._location.payoff import best_rank

# Picks customers: (their incomes, the sum to exceed, which of them pay the leader, the variables
# that each brings into the cut) -> positions. At least one paying customer is among them.
Chooser = Callable[[np.ndarray, float, np.ndarray, np.ndarray], np.ndarray]


@dataclass
class Situation:
    """An integer point of a master problem."""

    game: Game
    columns: Columns
    values: np.ndarray
    fixed: np.ndarray  # the partial solution below which the cuts must hold
    incumbent: float
    choose: Chooser
    check: Callable[[], None] = lambda: None  # raises at a limit; a long separation calls it now and then

    @cached_property
    def plan(self) -> np.ndarray:
        return self.values[self.columns.open] > 0.5

    @cached_property
    def rival(self) -> np.ndarray:
        return self.values[self.columns.rival] > 0.5

    @cached_property
    def top(self) -> np.ndarray:
        """The rank of each customer's favourite site of the leader."""
        return best_rank(self.game, self.plan, slice(None))

    @cached_property
    def favourite(self) -> np.ndarray:
        return np.where(self.plan, self.game.rank, self.game.sites).argmin(axis=1)

    @cached_property
    def reach(self) -> np.ndarray:
        return self.game.rank < self.top[:, None]

    @cached_property
    def holds(self) -> np.ndarray:
        """The customers that the leader holds at this point."""
        return ~(self.reach & self.rival[self.game.market_of]).any(axis=1) & self.plan.any()
