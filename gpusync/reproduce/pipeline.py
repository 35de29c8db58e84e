"""The steps of `gpusync reproduce`: simulate, draw the figures, and write the report."""

import logging
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from gpusync import analysis, plots
from gpusync.analysis.study import Study
from gpusync.errors import printable
from gpusync.plots import catalogue, files, sheets
from gpusync.reproduce import absorbed, finite_runs, limits, report, suppression

_log = logging.getLogger(__name__)

_REPORT = "report.md"
_THEORY_SIZE = 4000
# The keywords of `simulate` for each model.
_RUNS: dict[str, dict[str, Any]] = {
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
_JUMP, _DIAL = "discontinuity", "suppression"
_CAPTIONS = {stem: caption for stem, (_, _, caption) in _FIGURES.items()} | {
    _JUMP: "The largest jump in five models. A level line means a discontinuity.",
    _DIAL: "The jump's power of N, and the threshold, for the kernel (ij)^(λ/2).",
}
# The power kernel is slower, and is run many times. So it gets only a share of the replicas.
_DIAL_SHARE, _LEAST_DIAL_REPLICAS = 8, 64
# A history has about N firings, so a few of the paper's largest N are plenty.
_REPLICAS_A_HISTORY, _MOST_HISTORIES, _LARGEST_HISTORY = 64, 16, 128_000


def reproduce_paper(
    out: Path,
    sizes: tuple[int, ...],
    replicas: int,
    simulate: Callable[..., xr.Dataset],
    history: Callable[..., xr.Dataset],
    command: str,
) -> str:
    """Write the figures and the report, and return the report's verdicts.

    `simulate` and `history` are gpusync's functions with the seed set. `command` repeats the run.
    """
    files.claim(out, [*files.figure_names(_CAPTIONS), _REPORT])

    def study(**keywords: Any) -> Study:
        # The largest N comes first, so that a run that is too large is refused at once.
        return Study({n: simulate(n, **keywords) for n in reversed(sizes)})

    studies = {model: study(model=model, replicas=replicas, **run) for model, run in _RUNS.items()}
    fewer = min(replicas, max(replicas // _DIAL_SHARE, _LEAST_DIAL_REPLICAS))
    dial = [
        study(model="power", homogeneity=homogeneity, replicas=fewer, record="jump", p=1)
        for homogeneity in suppression.HOMOGENEITIES
    ]
    n = min(max(sizes), _LARGEST_HISTORY)
    histories = min(math.ceil(replicas / _REPLICAS_A_HISTORY), _MOST_HISTORIES)
    firings = (absorbed.firings_of(history(n, replica=replica)) for replica in range(histories))

    _log.info("Solving the rate equation and drawing.")
    subjects = {model: sheets.Subject(one, _THEORY_SIZE) for model, one in studies.items()}
    plan = {
        stem: partial(sheets.draw, catalogue.for_study(studies[model])[name], [subjects[model]])
        for stem, (model, name, _) in _FIGURES.items()
    }
    plan[_JUMP] = partial(sheets.draw, (plots.jump_vs_n,), list(subjects.values()))
    fits = analysis.exponents(dial, by="homogeneity", corrections=False)
    plan[_DIAL] = partial(sheets.draw_sweep, fits, ["jump", "p_c"], "homogeneity")
    written, skipped = sheets.write(plan, out)
    images = {path.name: _CAPTIONS[path.stem] for path in written if path.suffix == ".png"}

    _log.info("Testing the claims.")
    rows = [
        *limits.of_moments(),
        *limits.of_the_front(),
        *finite_runs.measured(studies, subjects["scrambler"].summary),
        *finite_runs.local_slopes(),
        *absorbed.poisson_law(firings, n),
        *suppression.of_the_rate_equation(),
        *suppression.measured(dial),
    ]
    opening = report.opening(command, rows, suppression.how_slowly(dial))
    parts = opening, report.figures(images, skipped), report.evidence(rows)
    files.save(out / _REPORT, "\n".join(parts).encode())
    _log.info(f"Wrote {len(images)} figures and {printable(str(out / _REPORT))}.")
    listed = "".join(f"- {name}: {caption}\n" for name, caption in images.items())
    return f"{opening}\nThe figures, each also a PDF:\n\n{listed}\nThe evidence is in {_REPORT}.\n"
