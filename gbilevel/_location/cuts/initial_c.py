"""The c-cuts of the plan that opens only the fixed sites. They hold below that partial solution only."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import numpy as np

from gbilevel._engine.rows import Row
from gbilevel._location.cuts import entry
from gbilevel._location.game import OPEN
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.traits import Trait


def separate(situation: Situation) -> Iterator[Row]:
    columns = situation.columns
    values = np.zeros_like(situation.values)
    values[columns.open] = situation.fixed == OPEN
    values[columns.rival[:, situation.game.rivals]] = 1
    start = dataclasses.replace(situation, values=values)
    for block in start.game.blocks:
        for site in np.flatnonzero(~start.plan & ~start.game.rivals).tolist():
            yield from entry.cut(start, block, site, printed=True, initial=True)


FAMILY = Family(name="initial-c", assumes=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY}), at_point=separate)
