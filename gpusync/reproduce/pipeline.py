"""Simulate, draw and report."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from gpusync.analysis import summarize
from gpusync.analysis.study import Study
from gpusync.plots import files, sheets
from gpusync.reproduce import claims, report

_log = logging.getLogger(__name__)

_REPORT = "report.md"
_FIGURES = {
    "scrambler": {
        "fig1": "kinetics",
        "fig2": "moments",
        "fig3": "sizes",
        "fig4": "giant",
        "sigma_t_vs_n": "sigma_t_vs_n",
        "finite_size": "finite_size",
    },
    "additive": {"fig5": "sizes", "finite_size_additive": "finite_size"},
}
_THEORY_SIZE = 4000


def reproduce_paper(
    out: Path, sizes: tuple[int, ...], simulate: Callable[..., xr.Dataset], command: str
) -> str:
    """Write the figures and the report, and return its table. ``command`` would repeat them."""
    stems = [stem for figures in _FIGURES.values() for stem in figures]
    files.claim(out, [*files.figure_names(stems), _REPORT])

    def study(sizes: tuple[int, ...], **options: Any) -> Study:
        # Largest first: a job too large for this machine is then refused at once.
        return Study({n: simulate(n, **options) for n in reversed(sizes)})

    studies = {model: study(sizes, model=model) for model in _FIGURES}
    studies["erdos-renyi"] = study(sizes[-1:], model="erdos-renyi", p=0.5)

    _log.info("Solving the rate equation and drawing.")
    summaries = {
        model: summarize(studies[model], max_theory_size=_THEORY_SIZE) for model in _FIGURES
    }
    images, skipped = [], []
    for model, figures in _FIGURES.items():
        plan = {
            stem: sheets.for_model(studies[model].model)[name] for stem, name in figures.items()
        }
        written, reasons = sheets.write(plan, summaries[model], out)
        images += [path.name for path in written if path.suffix == ".png"]
        skipped += reasons

    _log.info("Testing the claims.")
    rows = [*claims.measured(studies, summaries["scrambler"]), *claims.computed()]
    table = report.summary(command, rows)
    files.save(out / _REPORT, (table + report.details(rows, sorted(images), skipped)).encode())
    _log.info(f"Wrote {len(images)} figures and {out / _REPORT}.")
    return table
