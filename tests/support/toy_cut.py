"""A cut family, in one file outside the package: at this plan, each site of the true reply is open."""

import numpy as np

from gbilevel._engine.rows import row
from gbilevel._location.cuts.plan import unless_plan_differs
from gbilevel._location.masters.family import Family
from gbilevel._location.payoff import saturated
from gbilevel._location.traits import Trait


def separate(situation, outcome):
    terms, upper = unless_plan_differs(situation, 1)
    for market, site in np.argwhere(saturated(situation.game, outcome.plan, outcome.reply)):
        yield row((-1, situation.columns.rival[market, site]), terms, upper=upper - 1)


FAMILY = Family(name="each-site", assumes=frozenset({Trait.ALL_OR_NOTHING}), at_reply=separate)
