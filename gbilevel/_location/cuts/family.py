"""What a cut family declares, and how a user's selection names families."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gbilevel._engine.rows import Row
from gbilevel._errors import InputError, hint, shown
from gbilevel._location.cuts.situation import Situation
from gbilevel._location.data.rules import Rules, catalogue
from gbilevel._location.game import Game
from gbilevel._location.masters.master import Columns
from gbilevel._location.outcome import Outcome
from gbilevel._location.traits import Trait

GROUPS = ("default", "all", "none")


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


def all_families() -> dict[str, Family]:
    return {family.name: family for rules in catalogue().values() for family in rules.cuts}


def select_families(rules: Rules, cuts: str | Iterable[str] | None) -> tuple[Family, ...]:
    """The cut families that a selection such as "default,c,-move", "all" or "none" names."""
    if cuts is None:
        return rules.default_cuts
    if not isinstance(cuts, Iterable):
        raise InputError(f"cuts: expected names of cut families, not {shown(cuts)}")
    known = {family.name: (family,) for family in rules.cuts} | dict(zip(GROUPS, (rules.default_cuts, rules.cuts, ())))
    words = [str(word).strip() for word in (cuts.split(",") if isinstance(cuts, str) else cuts)]
    chosen = set(rules.default_cuts if words and words[0][:1] in ("-", "+") else ())
    for word in filter(None, words):
        name = word.lstrip("+-")
        if name not in known:
            refusal = f"cuts: the {rules.name} game has no cut family {shown(name)}"
            if other := all_families().get(name):
                rules.require(f"{refusal}: it", other.assumes)
            raise InputError(f"{refusal}; {hint('', known)}")
        chosen = chosen - set(known[name]) if word.startswith("-") else chosen | set(known[name])
    return tuple(family for family in rules.cuts if family in chosen)
