"""Beresnev and Melnikov, "Upper bound procedure for dynamic competitive facility location problem".

    max  worst - sum_i f[i] x[i]                                 (the regret, with its sign turned)
    s.t. worst <= sum_{j in t} sum_i p[j,i] serve[j,i] - D[t]    for each period t
         u[t-1,k] <= u[t,k]
         the rows of the static game for each period, with u[t] for z

D: the targets. u[t,k]: the follower has opened site k by period t.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.cuts import add, c, cover, d, estimating, f, initial_c, move
from gbilevel._location.data.instance import Instance, required
from gbilevel._location.masters.master import Master
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.methods.published.cut_loops import DynamicCuts
from gbilevel._location.methods.variant import Variant
from gbilevel._location.rules import Terms, Wording
from gbilevel._location.traits import Trait


def terms(instance: Instance) -> Terms:
    follower_cost = np.array([market.follower_cost for market in instance.markets])
    return Terms(
        required(instance.leader_cost),
        follower_cost,
        bonus=-np.array([required(market.target) for market in instance.markets]),
    )


def factory(master: Master) -> None:
    master.add_follower_sites()  # u[t], with u[t-1,k] <= u[t,k]
    master.add_held(master.holdable(), merged=True)
    cover.force_held(master)
    if not master.game.strict:
        master.add_serve()
    master.add_family_rows()
    master.add_worst_market(master.columns.held if master.game.strict else master.columns.serve)  # less the targets
    master.maximise_profit()


RULES = Variant(
    name="dynamic",
    holds=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY, Trait.LASTING_SITES, Trait.STATED_PLANS}),
    wording=Wording(
        "Leader's regret (costs plus the largest shortfall; lower is better)",
        assumptions=lambda _: ["The rival may open in any period, and stays open. The leader opens only at the start."],
    ),
    leader_choice="free",
    minimises=True,
    one_market=False,
    keys=frozenset({"leader_cost", "leader_choice"}),
    market_keys=frozenset({"follower_income", "target", "follower_cost"}),
    optional=frozenset({"leader_choice", "follower_income"}),
    terms=terms,
    factory=factory,
    cuts=tuple(family.FAMILY for family in (estimating, add, initial_c, c, d, move, f)),
    default_cuts=(estimating.FAMILY, add.FAMILY, move.FAMILY),
    procedures={"c-cuts": DynamicCuts, "high-point": Procedure},
)
