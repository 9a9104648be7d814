"""What a method for the games declares, and what it is asked."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from gbilevel._engine.run import Run
from gbilevel._location.game import Game
from gbilevel._location.masters.family import Family
from gbilevel._location.rules import Rules
from gbilevel._location.traits import Trait, nearest


class Request(NamedTuple):
    """The options of `solve` that only some methods read."""

    families: tuple[Family, ...]
    subsets: str = "greedy"
    scheduler: str | None = None


class Method(NamedTuple):
    """One value of `method=`."""

    name: str
    assumes: tuple[frozenset[Trait], ...]  # a game must hold all of one of these
    solve: Callable[[Game, Run, Request], None]
    compiled: bool = False  # it uses the kernels
    finish: Callable[[Game, Run], None] | None = None  # also after a limit

    def accept(self, rules: Rules) -> None:
        """Refuse a game, naming the assumption that it comes nearest to meeting."""
        rules.require(f"method: {self.name}", nearest(self.assumes, rules.holds))
