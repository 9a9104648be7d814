"""The follower as a numba kernel, which needs no licence."""
