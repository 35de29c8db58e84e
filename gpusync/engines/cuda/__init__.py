"""The CUDA back end: it launches the sources in kernels/ through CuPy."""
