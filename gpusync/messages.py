"""Notes to the user from code that does not know whether, or where, they are shown."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[str], None]] = []


def say(text: str) -> None:
    for listener in _listeners[-1:]:
        listener(text)


@contextmanager
def sent_to(listener: Callable[[str], None]) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)
