"""The compiled engine: people as counts on each route, revised by numba kernels."""
