"""Turn sheets into files, on several cores."""

import io
import shutil
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from gpusync.analysis.forking import Jobs
from gpusync.errors import InputError
from gpusync.plots import files, margins, sheets, truetype

Plan = Mapping[str, tuple[sheets.Sheet, Sequence[xr.Dataset]]]  # by the stem of its files
Rendered = tuple[dict[str, bytes], list[str]]  # by format; and why any panel was left out

_OPTIONS: dict[str, dict[str, Any]] = {"png": {"pil_kwargs": {"compress_level": 3}}}  # quicker
_NO_TEX = "Set text.usetex to False in your matplotlibrc, or install LaTeX with dvipng."


def require_text_renderer() -> None:
    missing = [name for name in ("latex", "dvipng") if not shutil.which(name)]
    if matplotlib.rcParams["text.usetex"] and missing:
        raise InputError(f"matplotlib's text.usetex is on, but {missing[0]} is missing. {_NO_TEX}")


def write(plan: Plan, folder: Path, workers: int = 1) -> tuple[list[Path], list[str]]:
    """Returns the files written, and why any panel was left out."""
    written, skipped = [], []
    stems = sorted(plan, key=lambda stem: -len(plan[stem][0]))  # so that short jobs come last
    jobs = [partial(_rendered, *plan[stem]) for stem in stems]
    rendered = dict(zip(stems, Jobs("Drawing", jobs, workers).results(), strict=True))
    for stem in plan:
        contents, reasons = rendered[stem]
        skipped += [f"{stem}: a panel is left out. {reason}" for reason in reasons]
        written += [files.save(folder / f"{stem}.{kind}", data) for kind, data in contents.items()]
    return written, skipped


def _rendered(sheet: sheets.Sheet, summaries: Sequence[xr.Dataset]) -> Rendered:
    figure, reasons = sheets.draw(sheet, summaries)
    return as_files(figure) if figure.axes else {}, reasons


def as_files(figure: Figure) -> dict[str, bytes]:
    contents = {}
    try:
        # Laid out once. A figure that keeps a layout engine is drawn twice for each file.
        FigureCanvasAgg(figure)  # one renderer for the layout and the PNG, so text is parsed once
        figure.set_dpi(160)
        figure.set_layout_engine(None)
        with truetype.embedding():
            if figure.axes:
                margins.fit(figure)
            for kind, field in files.MARK_FIELDS.items():
                data, options = io.BytesIO(), _OPTIONS.get(kind, {})
                figure.savefig(data, format=kind, dpi=160, metadata={field: files.MARK}, **options)
                contents[kind] = data.getvalue()
    except (RuntimeError, FileNotFoundError) as error:
        if not matplotlib.rcParams["text.usetex"]:
            raise
        raise InputError(f"LaTeX failed ({str(error).splitlines()[0]}). {_NO_TEX}") from None
    return contents
