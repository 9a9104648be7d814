"""Beresnev and Melnikov, "Upper bound for the competitive facility location problem with demand uncertainty".

    max  worst - sum_i f[i] x[i]
    s.t. worst <= P[s] + sum_{j in s} sum_i p[j,i] serve[j,i]    for each scenario s
         the rows of the static game for each scenario, with its own follower sites z[s]

P: the bonuses. The other letters are those of the static game, which is this one with one scenario.
"""

from gbilevel._location.variants.static import DEFAULT, FAMILIES, build

__all__ = ["DEFAULT", "FAMILIES", "build"]
