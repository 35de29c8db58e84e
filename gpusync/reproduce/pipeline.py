"""Simulate, draw and report."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from gpusync.analysis.study import Study
from gpusync.plots import files, sheets
from gpusync.reproduce import claims, limits, report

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
        "scaling": "scaling",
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
    subjects = {model: sheets.Subject(studies[model], _THEORY_SIZE) for model in _FIGURES}
    plan = {
        stem: (sheets.for_study(studies[model])[name], [subjects[model]])
        for model, figures in _FIGURES.items()
        for stem, name in figures.items()
    }
    written, skipped = sheets.write(plan, out)
    images = sorted(path.name for path in written if path.suffix == ".png")

    _log.info("Testing the claims.")
    finite = [*claims.measured(studies, subjects["scrambler"].summary), *claims.local_slopes()]
    sections = {report.LIMITS: list(limits.claims()), report.FINITE: finite}
    table = report.summary(command, sections)
    rows = [claim for section in sections.values() for claim in section]
    files.save(out / _REPORT, (table + report.details(rows, images, skipped)).encode())
    _log.info(f"Wrote {len(images)} figures and {out / _REPORT}.")
    return table
