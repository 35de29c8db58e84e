"""Simulate, draw and report."""

from pathlib import Path
from typing import Any

import gpusync
from gpusync.analysis import summarize
from gpusync.analysis.study import Study
from gpusync.messages import say
from gpusync.plots import files, sheets
from gpusync.reproduce import claims, report
from gpusync.settings import Settings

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


def reproduce_paper(out: Path, settings: Settings, **how: Any) -> str:
    """Write the figures and the report, and return its table. ``how`` goes to ``simulate``."""
    stems = [stem for figures in _FIGURES.values() for stem in figures]
    files.claim(out, [*files.figure_names(stems), _REPORT])

    def study(model: str, sizes: tuple[int, ...], grid: tuple[float, ...]) -> Study:
        runs = {}
        for n in reversed(sizes):  # a job too large for this machine is then refused at once
            runs[n] = gpusync.simulate(
                n, replicas=settings.replicas, p=grid, seed=settings.seed, model=model, **how
            )
        return Study(runs)

    studies = {model: study(model, settings.sizes, settings.p) for model in _FIGURES}
    studies["erdos-renyi"] = study("erdos-renyi", settings.sizes[-1:], (0.5,))

    say("Solving the rate equation and drawing.")
    summaries = {
        model: summarize(studies[model], max_theory_size=_THEORY_SIZE) for model in _FIGURES
    }
    images, skipped = [], []
    for model, figures in _FIGURES.items():
        plan = {stem: sheets.for_model(model)[name] for stem, name in figures.items()}
        written, reasons = sheets.write(plan, summaries[model], out)
        images += [path.name for path in written if path.suffix == ".png"]
        skipped += reasons

    say("Testing the claims.")
    rows = [*claims.measured(studies, summaries["scrambler"]), *claims.computed()]
    table = report.summary(settings, rows)
    files.save(out / _REPORT, (table + report.details(rows, sorted(images), skipped)).encode())
    say(f"Wrote {len(images)} figures and {out / _REPORT}.")
    return table
