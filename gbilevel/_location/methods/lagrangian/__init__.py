"""The bound for large games, in a file for each family of kernels. It needs no licence."""
