"""Beresnev and Melnikov, "Additional constraints for computing upper bounds for (r|p)-centroid problem".

    max  worst
    s.t. sum_i x[i] = leader_count
         worst <= demand that x keeps against z                  for every reply z (enforced by cuts)

The paper's cuts speak of the follower's sites, so selecting one of them builds the high-point
relaxation instead: worst <= sum_ji d[j] serve[j,i], with sum_k z[k] = follower_count. d: demand.
"""

from __future__ import annotations

from collections.abc import Collection

import gurobipy as gp

from gbilevel._location.game import Game
from gbilevel._location.variants.master import Master, high_point

FAMILIES = ("reply", "b", "weak-b", "f")
DEFAULT = ("reply",)


def build(model: gp.Model, game: Game, families: Collection[str]) -> Master:
    if set(families) - {"reply"}:
        return high_point(model, game)
    master = Master(model, game)
    master.add_objective()
    return master
