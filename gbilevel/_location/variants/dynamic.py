"""Beresnev and Melnikov, "Upper bound procedure for dynamic competitive facility location problem".

    max  worst - sum_i f[i] x[i]                                 (the regret, with its sign turned)
    s.t. worst <= sum_{j in t} sum_i p[j,i] serve[j,i] - D[t]    for each period t
         u[t-1,k] <= u[t,k]
         the rows of the static game for each period, with u[t] for z

D: the targets. u[t,k]: the follower has opened site k by period t.
"""

from gbilevel._location.variants.static import DEFAULT, build

FAMILIES = ("estimating", "add", "initial-c", "c", "d", "move", "f")

__all__ = ["DEFAULT", "FAMILIES", "build"]
