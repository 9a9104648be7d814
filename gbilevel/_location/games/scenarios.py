"""Beresnev and Melnikov, "Upper bound for the competitive facility location problem with demand uncertainty".

    max  worst - sum_i f[i] x[i]
    s.t. worst <= P[s] + sum_{j in s} sum_i p[j,i] serve[j,i]    for each scenario s
         the rows of the static game for each scenario, with its own follower sites z[s]

P: the bonuses. The other letters are those of the static game, which is this one with one scenario.
"""

from __future__ import annotations

import numpy as np

from gbilevel._location.cuts import add, c, cover, estimating, f, initial_c, move, pairwise
from gbilevel._location.data.instance import Instance, required
from gbilevel._location.masters.master import Master
from gbilevel._location.methods.procedure import Procedure
from gbilevel._location.methods.published.cut_loops import ScenarioCuts
from gbilevel._location.methods.variant import Variant
from gbilevel._location.rules import Terms, Wording
from gbilevel._location.traits import Trait


def terms(instance: Instance) -> Terms:
    bonus = np.array([market.bonus or 0.0 for market in instance.markets])
    return Terms(required(instance.leader_cost), np.tile(required(instance.follower_cost), (len(bonus), 1)), bonus)


def factory(master: Master) -> None:
    master.add_follower_sites()  # z[s], apart for each scenario
    master.add_held(master.holdable(), merged=True)
    cover.force_held(master)
    if not master.game.strict:
        master.add_serve()
    master.add_family_rows()
    master.add_worst_market(master.columns.held if master.game.strict else master.columns.serve)  # with the bonuses
    master.maximise_profit()


RULES = Variant(
    name="scenarios",
    holds=frozenset({Trait.ALL_OR_NOTHING, Trait.FREE_ENTRY, Trait.SEPARATE_MARKETS, Trait.STATED_PLANS}),
    wording=Wording(
        "Leader's worst-case profit",
        assumptions=lambda _: ["The rival replies once it knows the scenario. The leader is judged by its worst one."],
    ),
    leader_choice="free",
    one_market=False,
    keys=frozenset({"leader_cost", "follower_cost", "leader_choice"}),
    market_keys=frozenset({"follower_income", "bonus"}),
    optional=frozenset({"leader_choice", "follower_income", "bonus"}),
    terms=terms,
    factory=factory,
    cuts=tuple(family.FAMILY for family in (estimating, pairwise, add, initial_c, c, move, f)),
    default_cuts=(estimating.FAMILY, add.FAMILY, move.FAMILY),
    procedures={"c-cuts": ScenarioCuts, "high-point": Procedure},
)
