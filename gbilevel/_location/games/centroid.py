"""Beresnev and Melnikov, "Additional constraints for computing upper bounds for (r|p)-centroid problem".

    max  worst
    s.t. sum_i x[i] = leader_count
         worst <= demand that x keeps against z                  for every reply z (enforced by cuts)

The paper's cuts speak of the follower's sites, so selecting one of them builds the high-point
relaxation instead: worst <= sum_ji d[j] serve[j,i], with sum_k z[k] = follower_count. d: demand.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.cuts import b, f, reply, weak_b
from gbilevel._location.data.instance import Instance, in_reach, required
from gbilevel._location.masters.master import Master, high_point
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.methods.published.cut_loops import CentroidCuts
from gbilevel._location.methods.variant import Variant
from gbilevel._location.rules import Terms, Wording
from gbilevel._location.traits import Trait


def terms(instance: Instance) -> Terms:
    ours, theirs = (
        np.where([site in barred for site in instance.sites], np.inf, 0.0)
        for barred in (set(instance.leader_barred or ()), set(instance.follower_barred or ()))
    )
    counts = required(instance.leader_count), required(instance.follower_count)
    holds = frozenset({Trait.ZERO_SUM} if _all_or_none_in_reach(instance) else ())
    return Terms(ours, theirs[None], bonus=np.zeros(1), counts=counts, holds=holds)


def _all_or_none_in_reach(instance: Instance) -> bool:
    """For every customer that counts. Otherwise the follower may gain what the leader never had."""
    (market,) = instance.markets
    reachable = in_reach(instance, market)
    return reachable is None or not market.income[reachable.any(axis=1) & ~reachable.all(axis=1)].any()


def factory(master: Master) -> None:
    if any(family.uses_follower_sites for family in master.families):
        return high_point(master)
    master.add_worst_market(None)  # only the cuts bound it
    master.maximise_profit()


RULES = Variant(
    name="centroid",
    holds=frozenset(
        {Trait.ALL_OR_NOTHING, Trait.FIXED_COUNTS, Trait.SHARED_DEMAND, Trait.SEPARATE_MARKETS, Trait.STATED_PLANS}
    ),
    wording=Wording("Demand held by the leader", verb="holds", shows_costs=False),
    ties=("leader", "first-site"),
    keys=frozenset({"leader_count", "follower_count", "leader_barred", "follower_barred"}),
    optional=frozenset({"leader_barred", "follower_barred"}),
    terms=terms,
    factory=factory,
    cuts=tuple(family.FAMILY for family in (reply, b, weak_b, f)),
    default_cuts=(reply.FAMILY,),
    procedures={"b-cuts": CentroidCuts, "high-point": Procedure},
)
