"""Turn sheets into files."""

import io
import logging
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from gpusync.errors import InputError
from gpusync.plots import files, sheets

_log = logging.getLogger(__name__)

Plan = Mapping[str, tuple[sheets.Sheet, Sequence[xr.Dataset]]]  # by the stem of its files

_DPI = 160
_TRUETYPE = 42  # journals refuse matplotlib's default, Type 3 fonts
_NO_TEX = "Set text.usetex to False in your matplotlibrc, or install LaTeX with dvipng."


def require_text_renderer() -> None:
    missing = [name for name in ("latex", "dvipng") if not shutil.which(name)]
    if matplotlib.rcParams["text.usetex"] and missing:
        raise InputError(f"matplotlib's text.usetex is on, but {missing[0]} is missing. {_NO_TEX}")


def write(plan: Plan, folder: Path) -> tuple[list[Path], list[str]]:
    """Returns the files written, and why any panel was left out."""
    written, skipped = [], []
    for index, (stem, (sheet, summaries)) in enumerate(plan.items()):
        _log.debug("Drawing", extra={"done": index / len(plan)})
        figure, reasons = sheets.draw(sheet, summaries)
        skipped += [f"{stem}: a panel is left out. {reason}" for reason in reasons]
        for kind, content in as_files(figure).items() if figure.axes else ():
            written.append(files.save(folder / f"{stem}.{kind}", content))
    return written, skipped


def as_files(figure: Figure) -> dict[str, bytes]:
    contents = {}
    try:
        with matplotlib.rc_context({"pdf.fonttype": _TRUETYPE}):
            for kind, field in files.MARK_FIELDS.items():
                data = io.BytesIO()
                figure.savefig(data, format=kind, dpi=_DPI, metadata={field: files.MARK})
                contents[kind] = data.getvalue()
                figure.set_layout_engine(None)  # every format has the layout of the first
    except (RuntimeError, FileNotFoundError) as error:
        if not matplotlib.rcParams["text.usetex"]:
            raise
        raise InputError(f"LaTeX failed ({str(error).splitlines()[0]}). {_NO_TEX}") from None
    return contents
