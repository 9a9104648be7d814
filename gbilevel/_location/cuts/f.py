"""The papers' f-cut: at this plan, the follower opens its true reply.

    sum_{k in R} z[k] >= |R| (1 - the number of sites in which x differs from the plan)

R is the stance's reply to the plan, in one block. At any other plan the right side is at most 0. At this
one the cut keeps R itself, and a master needs only one true reply to each plan.
"""

from __future__ import annotations

from collections.abc import Iterator

from gbilevel._engine.rows import Row, row
from gbilevel._location.cuts.plan import unless_plan_differs
from gbilevel._location.masters.family import Family
from gbilevel._location.masters.situation import Situation
from gbilevel._location.outcome import Outcome
from gbilevel._location.payoff import saturated
from gbilevel._location.traits import Trait


def separate(situation: Situation, outcome: Outcome) -> Iterator[Row]:
    if not outcome.exact and situation.game.has_capacities:  # the choice among tied replies is not made yet
        return
    reply = saturated(situation.game, outcome.plan, outcome.reply)
    for block in outcome.blocks:
        opened = situation.columns.rival[block][reply[block]]
        terms, upper = unless_plan_differs(situation, len(opened))
        yield row((-1, opened), terms, upper=upper - len(opened))


FAMILY = Family(name="f", assumes=frozenset({Trait.ALL_OR_NOTHING}), at_reply=separate)
