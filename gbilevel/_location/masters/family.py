"""What a cut family declares."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gbilevel._engine.rows import Row
from gbilevel._errors import InputError, shown
from gbilevel._location.game import Game
from gbilevel._location.masters.columns import Columns
from gbilevel._location.masters.situation import Situation
from gbilevel._location.outcome import Outcome
from gbilevel._location.traits import Trait


@dataclass(frozen=True, kw_only=True, eq=False)
class Family:
    """A file in `cuts/` defines one as `FAMILY`. Which of the four functions it has says when it is separated."""

    name: str
    assumes: frozenset[Trait]
    # Before the model is built: (game, a call that may raise at a limit) -> the pairs that can be held.
    holdable: Callable[[Game, Callable[[], None]], np.ndarray] | None = None
    # As it is built.
    model_rows: Callable[[Game, Columns], Iterable[Row]] | None = None
    # At each candidate, from the point alone. A violated cut spares the follower's solve.
    at_point: Callable[[Situation], Iterable[Row]] | None = None
    # At a candidate that claims more than its plan is worth, given the follower's true reply.
    at_reply: Callable[[Situation, Outcome], Iterable[Row]] | None = None
    keeps_unviolated: bool = False  # its rows are added even if the point satisfies them
    uses_follower_sites: bool = True  # else a factory may leave those variables out of its master

    def __post_init__(self) -> None:
        if not (self.holdable or self.model_rows or self.at_point or self.at_reply):
            raise InputError(f"nothing implements the cut family {shown(self.name)}")
