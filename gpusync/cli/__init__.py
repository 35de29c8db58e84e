"""The command line. Commands import what they need when they run, which keeps --help quick."""

import os
import signal
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from gpusync._version import __version__
from gpusync.cli import analyze, doctor, ensemble, info, plot, reproduce, theory, verify
from gpusync.errors import GpusyncError, InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _module in ensemble, info, analyze, plot, reproduce, theory, verify, doctor:
    app.command()(getattr(_module, _module.__name__.rpartition(".")[2]))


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


def main() -> None:
    for stream in sys.stdout, sys.stderr:  # σ and ± must not crash a terminal that lacks them
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    warnings.showwarning = _show_warning
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, _on_signal)
    try:
        app(prog_name="gpusync")
    except _Signalled as stop:
        _exit(128 + stop.args[0], "Stopped. " + " ".join(getattr(stop, "__notes__", [])))
    except GpusyncError as error:
        _exit(2 if isinstance(error, InputError) else 1, f"Error: {error}")
    except MemoryError:
        _exit(1, "Error: out of memory. Use fewer --threads, or a smaller job.")


def _exit(status: int, message: str) -> NoReturn:
    print(message.strip(), file=sys.stderr, flush=True)
    sys.stdout.flush()
    os._exit(status)  # a thread may still be inside LLVM, which a normal exit would tear down
