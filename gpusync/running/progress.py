"""Progress on stderr: a bar on a terminal or in a notebook, and plain lines anywhere else."""

import builtins
import contextlib
import html
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

from gpusync.engines import cost
from gpusync.errors import printable
from gpusync.request import ranges
from gpusync.request.settings import Settings

POLL_SECONDS = 0.1

Show = Callable[[float, str], None]  # the fraction done, and words to go with it

_FIRST_LINE_SECONDS, _LONGEST_SILENCE = 2.0, 300.0


class Progress:
    """Counts merges from any thread. Only the thread that calls `refresh` draws."""

    def __init__(self, settings: Settings, pending: dict[int, list[range]], show: Show) -> None:
        seconds = {n: cost.seconds(settings, n) for n in pending}
        total = sum(seconds[n] * ranges.count(parts) for n, parts in pending.items()) or 1.0
        self._share = {n: seconds[n] / total / max(1, settings.goal(n)) for n in pending}
        self._show, self._lock = show, threading.Lock()
        self._merges, self._fraction = 0, 0.0
        self._started = time.monotonic()
        self._first: tuple[float, int, float] | None = None

    def add(self, n: int, merges: int) -> None:
        """Count so many more merges of that N."""
        with self._lock:
            self._merges += merges
            self._fraction += merges * self._share[n]
            # Rates count from the first report, which comes after any compiling.
            self._first = self._first or (time.monotonic(), self._merges, self._fraction)

    def refresh(self) -> None:
        """Show the fraction done, the rate and the time left."""
        words = "starting"
        if self._first is not None and self._fraction > self._first[2]:
            since, merges, fraction = self._first
            elapsed = max(time.monotonic() - since, 1e-9)
            left = max(0.0, 1 - self._fraction) * elapsed / (self._fraction - fraction)
            words = f"{_rate((self._merges - merges) / elapsed)}, {duration(left)} left"
        self._show(min(self._fraction, 0.999), words)

    def finish(self) -> None:
        """Show the rate and the time of the whole run."""
        elapsed = time.monotonic() - self._started
        self._show(1.0, f"{_rate(self._merges / elapsed)}, done in {duration(elapsed)}")


def duration(seconds: float) -> str:
    """A time in words, such as "3.5 min"."""
    for unit, size in ("years", 365.25 * 86400), ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.1f} s"


def _rate(merges: float) -> str:
    return f"{merges / 1e6:,.1f} M merges/s" if merges >= 1e6 else f"{merges:,.0f} merges/s"


def say(text: str) -> None:
    """Print a note on stderr, if that is still possible: losing it must never stop the work."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):
            print(printable(text), file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    """Prints notes. A record with `done`, a fraction, is the progress of a stage that it names."""

    def __init__(self, display: contextlib.ExitStack) -> None:
        super().__init__()
        self._display = display
        self._show: Show | None = None
        self._due = time.monotonic() + _FIRST_LINE_SECONDS

    def emit(self, record: logging.LogRecord) -> None:
        if not hasattr(record, "done"):
            say(record.getMessage())
        elif time.monotonic() >= self._due:
            self._due = time.monotonic() + POLL_SECONDS
            self._show = self._show or self._display.enter_context(_display(at_once=True))
            self._show(min(record.done, 0.999), printable(record.getMessage()))


@contextlib.contextmanager
def reporting(shown: bool) -> Iterator[None]:
    """If `shown`, print the notes that are logged inside. If not, leave them to `logging`."""
    log = logging.getLogger("gpusync")
    if not shown or any(isinstance(handler, _Notes) for handler in log.handlers):
        yield
        return
    with contextlib.ExitStack() as display:
        notes, level, propagate = _Notes(display), log.level, log.propagate
        log.addHandler(notes)
        log.setLevel(logging.DEBUG)
        log.propagate = False
        try:
            yield
        finally:
            log.removeHandler(notes)
            log.setLevel(level)
            log.propagate = propagate


@contextlib.contextmanager
def progress_of(
    settings: Settings, pending: dict[int, list[range]], shown: bool
) -> Iterator[Progress]:
    """The progress of those replicas, with a display if it is to be shown."""
    with _display() if shown else contextlib.nullcontext(lambda fraction, words: None) as show:
        progress = Progress(settings, pending, show)
        yield progress
        progress.finish()


@contextlib.contextmanager
def _display(*, at_once: bool = False) -> Iterator[Show]:
    """The display that suits stderr.

    `at_once` is for a stage that has already run for a while. Its display starts with no delay, and
    leaves no bar behind.
    """
    if _in_notebook():
        yield _notebook_bar()
    elif _on_terminal():
        with _terminal_bar(transient=at_once) as show:
            yield show
    else:
        yield _lines(0.0 if at_once else _FIRST_LINE_SECONDS)


def _on_terminal() -> bool:
    with contextlib.suppress(AttributeError, ValueError):  # there is none, or it is closed
        return sys.stderr.isatty()
    return False


def _lines(due: float) -> Show:
    """A display of plain lines for a log. The first comes after `due` seconds."""
    started = time.monotonic()

    def show(fraction: float, words: str) -> None:
        nonlocal due
        elapsed = time.monotonic() - started
        if (elapsed >= due and fraction > 0) or fraction == 1:
            # Ever more rarely, to keep a long job's log short.
            due = elapsed + min(max(_FIRST_LINE_SECONDS, elapsed / 5), _LONGEST_SILENCE)
            say(f"{int(100 * fraction):3d}%  {words}")

    return show


@contextlib.contextmanager
def _terminal_bar(*, transient: bool) -> Iterator[Show]:
    from rich import console, progress

    columns = progress.BarColumn(), progress.TaskProgressColumn(), "{task.description}"
    terminal = console.Console(stderr=True, markup=False, highlight=False)
    bar = progress.Progress(
        *columns, console=terminal, auto_refresh=False, redirect_stdout=False, transient=transient
    )
    task = bar.add_task("", total=1.0)

    def show(done: float, words: str) -> None:
        with contextlib.suppress(OSError):  # the terminal has gone
            bar.start()
            bar.update(task, completed=done, description=words, refresh=True)

    try:
        yield show
    finally:
        with contextlib.suppress(OSError):
            bar.stop()


def _in_notebook() -> bool:
    shell = getattr(builtins, "get_ipython", lambda: None)()  # IPython puts it there
    return hasattr(shell, "kernel")


def _notebook_bar() -> Show:
    from IPython.display import DisplayHandle

    # A plain HTML element, so that it needs no widget extension.
    handle: Any = DisplayHandle()
    handle.display({"text/plain": "starting"}, raw=True)

    def show(fraction: float, words: str) -> None:
        text = f"{int(100 * fraction)}% {words}"
        bar = f'<progress value="{fraction:.3f}"></progress> {html.escape(text)}'
        handle.update({"text/plain": text, "text/html": bar}, raw=True)

    return show
