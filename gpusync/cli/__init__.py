"""The command line. Commands import what they need when they run, which keeps --help quick."""

import glob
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
from gpusync.cli.command import Command, first_sentence
from gpusync.errors import GpusyncError, GpusyncWarning, InputError, printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in ensemble, merge, info, analyze, plot, reproduce, theory, verify, doctor:
    _function = getattr(_module, _module.__name__.rpartition(".")[2])
    app.command(cls=Command, short_help=first_sentence(_function.__doc__))(_function)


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
    """Raised by a signal, whose number it holds. typer would swallow a KeyboardInterrupt."""


def _on_signal(number: int, frame: object) -> None:
    raise _Signalled(number)


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(printable(f"Warning: {message}"), file=sys.stderr)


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
    """Run a command. Its status is 2 for bad input, 1 for a failure and 128 + n for signal n."""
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
    print(printable(message), file=sys.stderr)
    return status


def _with_wildcards_expanded(arguments: list[str]) -> list[str]:
    """Expand * and ?, which Windows shells leave to the program. No file name there holds them."""
    expanded = []
    for argument in arguments:
        is_pattern = "*" in argument or "?" in argument
        found = glob.glob(argument.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        expanded += sorted(found) or [argument]
    return expanded


def main() -> None:
    """The `gpusync` program."""
    terminal.take_over()
    for name in "SIGINT", "SIGTERM", "SIGBREAK":  # the last is Ctrl-Break, on Windows
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _on_signal)
    # The commands draw with no back end. A notebook's, which they inherit, may not exist here.
    os.environ.pop("MPLBACKEND", None)
    arguments = sys.argv[1:]
    status = run_command(_with_wildcards_expanded(arguments) if os.name == "nt" else arguments)
    if status and threading.active_count() > 1:
        os._exit(status)  # a normal exit would wait for a thread, or tear LLVM down under it
    sys.exit(status)
