"""Beresnev and Melnikov, "An upper bound for the competitive location and capacity choice problem".

    max  worst - sum_i (f[i] x[i] + c[i] v[i])
    s.t. sum_{j in s} a[j,i] serve[j,i] <= v[i]                  for each scenario s and site i
         the rows of the scenarios game with free choice, where serve is now a share

v: capacities, at unit costs c. a: the volume that a customer uses.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.cuts import add, c, cover, estimating, f, initial_c, move, pairwise
from gbilevel._location.data.instance import Instance, required
from gbilevel._location.masters.master import Master
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.methods.published.estimating import CapacityEstimatingProblem
from gbilevel._location.methods.variant import Variant
from gbilevel._location.rules import Terms, Wording
from gbilevel._location.traits import Trait


def terms(instance: Instance) -> Terms:
    markets = len(instance.markets)
    follower_cost = np.tile(required(instance.follower_cost), (markets, 1))
    return Terms(required(instance.leader_cost), follower_cost, np.zeros(markets), capacity_cost=instance.capacity_cost)


def factory(master: Master) -> None:
    master.add_follower_sites()  # z[s], apart for each scenario
    master.add_held(master.holdable(), merged=True)
    cover.force_held(master)
    master.add_serve()  # shares: demand may be split or left
    master.add_family_rows()
    master.add_worst_market(master.columns.serve)
    master.add_capacities()  # v, bought once for all scenarios
    master.maximise_profit()


RULES = Variant(
    name="capacity",
    holds=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY, Trait.SEPARATE_MARKETS, Trait.STATED_PLANS}),
    wording=Wording(
        "Leader's worst-case profit",
        assumptions=lambda _: [
            "The rival replies once it knows the scenario. The leader is judged by its worst one.",
            "The leader buys each site's capacity before that, and serves no more than fits.",
        ],
    ),
    stance="optimistic",
    leader_choice="free",
    one_market=False,
    keys=frozenset({"leader_cost", "follower_cost", "capacity_cost"}),
    market_keys=frozenset({"follower_income", "volume"}),
    optional=frozenset({"follower_income", "volume"}),
    terms=terms,
    factory=factory,
    cuts=tuple(family.FAMILY for family in (estimating, pairwise, add, initial_c, c, move, f)),
    default_cuts=(estimating.FAMILY, add.FAMILY, move.FAMILY),
    procedures={"estimating": CapacityEstimatingProblem, "high-point": Procedure},
)
