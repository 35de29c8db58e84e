"""Write figures and reports whole or not at all, and never over a file that is not ours."""

import io
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from gpusync import durable
from gpusync.errors import InputError, StoreError
from gpusync.plots import preferences

MARK = "Written by gpusync"
MARK_FIELDS = {"png": "Software", "pdf": "Creator"}

_DPI = 160
_TRUETYPE = 42  # journals refuse matplotlib's default, Type 3 fonts
_NO_TEX = "Set text.usetex to False in your matplotlibrc, or install LaTeX with dvipng."


def figure_names(stems: Iterable[str]) -> list[str]:
    """The names of all files of the figures with those stems."""
    return [f"{stem}.{kind}" for stem in stems for kind in MARK_FIELDS]


def distinct(stems: Iterable[str]) -> list[str]:
    """The stems, with a number added wherever two would give the same file name."""
    names: list[str] = []
    for stem in stems:
        name, copy = stem, 1
        while name.casefold() in map(str.casefold, names):
            copy += 1
            name = f"{stem}-{copy}"
        names.append(name)
    return names


def claim(folder: Path, names: Iterable[str]) -> None:
    """Check, before any long work, that these files can be drawn and written."""
    missing = [name for name in ("latex", "dvipng") if not shutil.which(name)]
    if matplotlib.rcParams["text.usetex"] and missing:
        raise InputError(f"matplotlib's text.usetex is on, but {missing[0]} is missing. {_NO_TEX}")
    try:
        for path in (folder / name for name in names):
            if path.exists() and not (path.is_file() and MARK.encode() in path.read_bytes()):
                raise InputError(
                    f"{path} exists and was not written by gpusync. "
                    "Move it, or choose another --out."
                )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to the folder {folder}: {error.strerror}. Choose another --out."
        ) from None


def rendered(figure: Figure) -> dict[str, bytes]:
    """The contents of a figure's files, by their format."""
    contents = {}
    dpi = preferences.setting("savefig.dpi", _DPI)
    fonts = preferences.setting("pdf.fonttype", _TRUETYPE)
    try:
        with matplotlib.rc_context({"pdf.fonttype": fonts}):
            for kind, field in MARK_FIELDS.items():
                data = io.BytesIO()
                figure.savefig(data, format=kind, dpi=dpi, metadata={field: MARK})
                contents[kind] = data.getvalue()
                figure.set_layout_engine(None)  # every format has the layout of the first
    except (RuntimeError, FileNotFoundError) as error:
        if not matplotlib.rcParams["text.usetex"]:
            raise
        raise InputError(f"LaTeX failed ({str(error).splitlines()[0]}). {_NO_TEX}") from None
    return contents


def save(path: Path, content: bytes) -> Path:
    """Write a file whole or not at all, and return its path."""
    try:
        durable.replace(path, content)
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another --out."
        ) from None
    return path
