"""The CPU back end: numba kernels, and the engine that runs them.

A kernel's module has `make_state`, which makes room for replicas, and `advance`, which does a
bounded amount of work on them. To learn the lazy method, read plain_lazy.py first.
"""
