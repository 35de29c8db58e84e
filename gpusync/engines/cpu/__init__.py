"""The CPU back end: numba kernels, one module for each entry of `models.METHODS`."""
