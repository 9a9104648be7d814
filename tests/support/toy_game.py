"""A sixth game, in one file outside the package: the static game, with a budget for the follower's sites.

The leader's two first sites also exclude each other, which only its factory knows.
"""

import numpy as np
import toy_cut

from gbilevel._engine.rows import row
from gbilevel._location.cuts import cover, f
from gbilevel._location.data import values
from gbilevel._location.methods.variant import Variant
from gbilevel._location.rules import Limit, Terms, Wording
from gbilevel._location.traits import Trait


def terms(instance):
    spending = np.where(np.isfinite(instance.follower_cost), instance.follower_cost, 0)
    budget = Limit("follower_budget", spending, instance.extras["follower_budget"])
    return Terms(instance.leader_cost, instance.follower_cost[None], np.zeros(1), follower_limits=(budget,))


def factory(master):
    master.add(row((1, master.columns.open[:2]), upper=1))
    master.add_follower_sites()
    master.add_held(master.holdable())
    cover.force_held(master)
    master.add_family_rows()
    master.add_worst_market(master.columns.held)
    master.maximise_profit()


RULES = Variant(
    name="toy",
    holds=frozenset({Trait.ALL_OR_NOTHING, Trait.SEPARATE_MARKETS}),
    wording=Wording("The toy's profit"),
    keys=frozenset({"leader_cost", "follower_cost"}),
    market_keys=frozenset({"follower_income"}),
    optional=frozenset({"follower_income"}),
    own_keys={"follower_budget": values.number},
    terms=terms,
    factory=factory,
    cuts=(toy_cut.FAMILY, f.FAMILY),
    default_cuts=(toy_cut.FAMILY,),
)
