"""The command line. Commands import what they need when they run, which keeps --help quick."""

import gc
import os
import signal
import sys
import threading
import warnings
from typing import Annotated, Any

import typer

from gpusync._version import __version__
from gpusync.cli import (
    analyze,
    doctor,
    ensemble,
    info,
    merge,
    plot,
    reproduce,
    terminal,
    theory,
    verify,
)
from gpusync.cli.command import Command
from gpusync.errors import GpusyncError, GpusyncWarning, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in ensemble, merge, info, analyze, plot, reproduce, theory, verify, doctor:
    app.command(cls=Command)(getattr(_module, _module.__name__.rpartition(".")[2]))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gpusync {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Exact, fast ensembles of scrambler oscillators, on GPUs and CPUs."""


class _Signalled(BaseException):
    """Unlike KeyboardInterrupt, this passes through typer, and knows its signal."""


def _on_signal(number: int, frame: object) -> None:
    raise _Signalled(number)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def _run(arguments: list[str]) -> int:
    status = 0
    try:
        with warnings.catch_warnings(action="default", category=GpusyncWarning):
            warnings.showwarning = _show_warning
            app(arguments, prog_name="gpusync")
    except SystemExit as end:
        status = int(end.code or 0)
    finally:
        terminal.finish()
    return status


def run_command(arguments: list[str]) -> int:
    """The exit status: 2 for bad input, 1 for any other failure, and 128 + n for signal n."""
    try:
        return _run(arguments)
    except _Signalled as stop:
        status, message = (
            128 + stop.args[0],
            " ".join(["Stopped.", *getattr(stop, "__notes__", [])]),
        )
    except GpusyncError as error:
        status, message = 2 if isinstance(error, InputError) else 1, f"Error: {error}"
    except MemoryError:
        status, message = 1, "Error: out of memory. Use fewer --threads, or a smaller job."
    print(message, file=sys.stderr)
    return status


def main() -> None:
    terminal.take_over()
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, _on_signal)
    gc.set_threshold(100_000)  # importing makes objects that all live on
    status = run_command(sys.argv[1:])
    if status and threading.active_count() > 1:
        os._exit(status)  # a normal exit would wait for a thread, or tear LLVM down under it
    gc.freeze()  # or the exit would search them all again
    sys.exit(status)
