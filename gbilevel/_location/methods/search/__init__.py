"""The exact search: compiled kernels, a folder for each family, and the Python that drives them."""
