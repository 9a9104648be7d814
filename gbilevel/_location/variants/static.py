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

from gbilevel._location.variants.master import compact as build

FAMILIES = ("estimating", "pairwise", "add", "initial-c", "c", "move", "f")
DEFAULT = ("estimating", "add", "move")

__all__ = ["DEFAULT", "FAMILIES", "build"]
