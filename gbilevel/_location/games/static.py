"""Beresnev, "Branch-and-bound algorithm for a competitive facility location problem".

    max  sum_ji p[j,i] held[j,i] - sum_i f[i] x[i]
    s.t. x[k] + z[k] <= 1
         held[j,i] <= x[i]
         x[k] + z[k] + sum_{i below k} held[j,i] <= 1
         x[i] <= sum_{l at or above i} held[j,l] + sum_{k above i} z[k]
         z is an optimal reply to x                              (enforced by cuts)

x: the leader's sites, at costs f. z: the follower's. p: the leader's income. "Above" is in
customer j's order. With free choice the income is that of serve[j,i] <= x[i], where
z[k] + sum_{i below k} serve[j,i] <= 1 and a customer is served only if it is held.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.cuts import add, c, cover, estimating, f, initial_c, move, pairwise
from gbilevel._location.data.instance import Instance, required
from gbilevel._location.masters.master import Master
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.methods.published.cut_loops import ScenarioCuts
from gbilevel._location.methods.published.estimating import EstimatingProblem
from gbilevel._location.methods.variant import Variant
from gbilevel._location.rules import Terms, Wording
from gbilevel._location.traits import Trait


def terms(instance: Instance) -> Terms:
    return Terms(required(instance.leader_cost), required(instance.follower_cost)[None], bonus=np.zeros(1))


def factory(master: Master) -> None:
    master.add_follower_sites()  # z, with x[k] + z[k] <= 1
    master.add_held(master.holdable(), merged=True)
    cover.force_held(master)
    if not master.game.strict:
        master.add_serve()
    master.add_family_rows()
    master.add_worst_market(master.columns.held if master.game.strict else master.columns.serve)  # the only one
    master.maximise_profit()


RULES = Variant(
    name="static",
    holds=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY, Trait.SEPARATE_MARKETS, Trait.STATED_PLANS}),
    wording=Wording("Leader's profit"),
    keys=frozenset({"leader_cost", "follower_cost", "leader_choice"}),
    market_keys=frozenset({"follower_income"}),
    optional=frozenset({"leader_choice", "follower_income"}),
    terms=terms,
    factory=factory,
    cuts=tuple(family.FAMILY for family in (estimating, pairwise, add, initial_c, c, move, f)),
    default_cuts=(estimating.FAMILY, add.FAMILY, move.FAMILY),
    procedures={"estimating": EstimatingProblem, "c-cuts": ScenarioCuts, "high-point": Procedure},
)
