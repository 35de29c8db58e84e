"""A limit on the threads that NumPy's matrix products use."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep matrix products on one thread.

    The solvers make many small products, which threads slow down many times on a busy machine.
    """
    from threadpoolctl import threadpool_limits  # type: ignore[import-untyped, unused-ignore]

    with threadpool_limits(1, user_api="blas"):
        yield
