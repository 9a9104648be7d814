"""The search's kernels for fixed numbers of sites in a zero-sum game."""
