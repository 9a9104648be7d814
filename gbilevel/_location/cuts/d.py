"""The dynamic paper's d-cuts: the follower would open one of its sites earlier. `entry` has the algebra."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row
from gbilevel._location.cuts import entry
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.traits import Trait


def separate(situation: Situation) -> Iterator[Row]:
    for block in situation.game.blocks:
        for site in np.flatnonzero(situation.rival[block[-1]] & ~situation.rival[block[0]]).tolist():
            yield from entry.cut(situation, block, site, opened=block[situation.rival[block, site].argmax()])


FAMILY = Family(
    name="d", assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY, Trait.LASTING_SITES}), at_point=separate
)
