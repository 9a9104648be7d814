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
from gbilevel._location.data.instance import Instance, required
from gbilevel._location.data.rules import Rules, Terms, Wording
from gbilevel._location.masters.master import Master, high_point
from gbilevel._location.methods.published.cut_loops import CentroidCuts
from gbilevel._location.methods.published.procedure import Procedure
from gbilevel._location.traits import Trait


def terms(instance: Instance) -> Terms:
    ours, theirs = (
        np.where([site in barred for site in instance.sites], np.inf, 0.0)
        for barred in (set(instance.leader_barred or ()), set(instance.follower_barred or ()))
    )
    counts = required(instance.leader_count), required(instance.follower_count)
    return Terms(ours, theirs[None], bonus=np.zeros(1), counts=counts)


def factory(master: Master) -> None:
    if any(family.uses_follower_sites for family in master.families):
        return high_point(master)
    master.add_worst_market(None)  # only the cuts bound it
    master.maximise_profit()


RULES = Rules(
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
