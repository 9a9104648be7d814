"""The compiled methods: numba kernels and the Python that drives them."""
