"""The papers' c-cuts: customers that would pay for a new follower site cannot all stay held. See `entry`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row
from gbilevel._location.cuts import entry
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.traits import Trait


def separate(situation: Situation, *, printed: bool = False) -> Iterator[Row]:
    """With `printed`, the last sum runs over all of N(J'), as in the 2023 paper."""
    for block in situation.game.blocks:
        for site in np.flatnonzero(~situation.plan & ~situation.rival[block[-1]]).tolist():
            yield from entry.cut(situation, block, site, printed=printed)


FAMILY = Family(name="c", assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY}), at_point=separate)
