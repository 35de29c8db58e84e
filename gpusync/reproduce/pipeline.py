"""Simulate, draw and report."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from gpusync import plots
from gpusync.analysis.study import Study
from gpusync.plots import catalogue, files, sheets
from gpusync.reproduce import finite_runs, limits, report

_log = logging.getLogger(__name__)

_REPORT = "report.md"
_THEORY_SIZE = 4000
_JOBS: dict[str, dict[str, Any]] = {
    "scrambler": {"record": "+jump,firings"},
    "additive": {"record": "+jump"},
    "constant": {"record": "jump", "p": 1},
    "erdos-renyi": {"record": "jump,counts", "p": 0.5},
    "product-rule": {"record": "jump", "p": 0.5},
}
# By the stem of its files: the model, its sheet, and a caption.
_FIGURES = {
    "fig1": ("scrambler", "kinetics", "Fig. 1: the time, and the small clusters."),
    "fig2": ("scrambler", "moments", "Fig. 2: the moments of the cluster sizes."),
    "fig3": ("scrambler", "sizes", "Fig. 3: the cluster sizes, and their scaling form."),
    "fig4": ("scrambler", "giant", "Fig. 4: the largest cluster."),
    "fig5": ("additive", "sizes", "Fig. 5: the cluster sizes of the additive model."),
    "sigma_t_vs_n": ("scrambler", "sigma_t_vs_n", "The spread of the time against N."),
    "firings": ("scrambler", "firings", "The firings. A slope of 1 means one merge a firing."),
    "finite_size": ("scrambler", "finite_size", "The finite-size collapses of m and σ_t."),
    "finite_size_additive": ("additive", "finite_size", "The collapse of m in the additive model."),
    "scaling": ("scrambler", "scaling", "The slow approach to the scaling limit."),
}
_JUMP = "discontinuity"
_CAPTIONS = {stem: caption for stem, (_, _, caption) in _FIGURES.items()} | {
    _JUMP: "The largest jump in five models. A level line means a discontinuity."
}


def reproduce_paper(
    out: Path, sizes: tuple[int, ...], simulate: Callable[..., xr.Dataset], command: str
) -> str:
    """Write the figures and the report, and return its verdicts. `command` would repeat them."""
    files.claim(out, [*files.figure_names(_CAPTIONS), _REPORT])
    # Largest first: a job too large for this machine is then refused at once.
    studies = {
        model: Study({n: simulate(n, model=model, **job) for n in reversed(sizes)})
        for model, job in _JOBS.items()
    }

    _log.info("Solving the rate equation and drawing.")
    subjects = {model: sheets.Subject(study, _THEORY_SIZE) for model, study in studies.items()}
    plan = {
        stem: partial(sheets.draw, catalogue.for_study(studies[model])[name], [subjects[model]])
        for stem, (model, name, _) in _FIGURES.items()
    }
    plan[_JUMP] = partial(sheets.draw, (plots.jump_vs_n,), list(subjects.values()))
    written, skipped = sheets.write(plan, out)
    images = {path.name: _CAPTIONS[path.stem] for path in written if path.suffix == ".png"}

    _log.info("Testing the claims.")
    rows = [
        *limits.of_moments(),
        *limits.of_the_front(),
        *finite_runs.measured(studies, subjects["scrambler"].summary),
        *finite_runs.local_slopes(),
    ]
    opening = report.opening(command, rows)
    parts = opening, report.figures(images, skipped), report.evidence(rows)
    files.save(out / _REPORT, "\n".join(parts).encode())
    _log.info(f"Wrote {len(images)} figures and {out / _REPORT}.")
    listed = "".join(f"- {name}: {caption}\n" for name, caption in images.items())
    return f"{opening}\nThe figures, each also a PDF:\n\n{listed}\nThe evidence is in {_REPORT}.\n"
