"""Beresnev and Melnikov, "An upper bound for the competitive location and capacity choice problem".

    max  worst - sum_i (f[i] x[i] + c[i] v[i])
    s.t. sum_{j in s} a[j,i] serve[j,i] <= v[i]                  for each scenario s and site i
         the rows of the scenarios game with free choice, where serve is now a share

v: capacities, at unit costs c. a: the volume that a customer uses.
"""

from gbilevel._location.variants.static import DEFAULT, FAMILIES, build

__all__ = ["DEFAULT", "FAMILIES", "build"]
