"""Reach a scheduler, or say why not."""

import contextlib
from collections.abc import Iterator
from typing import Any

from gpusync.errors import BackendError, InputError

_TIMEOUT_SECONDS = 5


@contextlib.contextmanager
def connect(cluster: Any) -> Iterator[Any]:
    """A client for an address, closed afterwards, or the caller's own client, left open."""
    try:
        from distributed import Client
    except ImportError:
        raise BackendError("A cluster needs Dask. Install gpusync's cluster extra.") from None
    if isinstance(cluster, Client):
        if cluster.status != "running" or cluster.asynchronous:
            raise BackendError("The Dask client is closed or asynchronous. Give an ordinary one.")
        yield cluster
        return
    if not isinstance(cluster, str) or not cluster.strip():
        raise InputError(
            f"Give a scheduler's address, such as tcp://host:8786, or a Client, not {cluster!r}."
        )
    try:
        client = Client(cluster, timeout=_TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise BackendError(
            f"Cannot reach a Dask scheduler at {cluster!r} ({error}). "
            "Check that it runs, and its address, such as tcp://host:8786."
        ) from None
    with client:
        yield client
