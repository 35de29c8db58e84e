"""From the stores that a command names to what it analyses."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpusync.analysis.density_table import THEORY_SIZE, DensityTable
from gpusync.engines.machine import allowed_cpus
from gpusync.request.paths import as_path
from gpusync.store import compatibility, manifest
from gpusync.theory import solution

if TYPE_CHECKING:
    from gpusync.analysis.study import Study


def distinct_paths(stores: list[str]) -> list[Path]:
    paths = [as_path(store, "STORE") for store in stores]
    return list({path.resolve(): path for path in paths}.values())


def pooled(paths: list[Path], *, for_figures: bool = False, at_once: bool = True) -> "Study":
    """`at_once` begins solving its theory in another process."""
    stores = {path: manifest.require(path) for path in paths}
    compatibility.require_alike(stores, but=["seed"])
    table = _table(list(stores.values()), for_figures)
    if table and at_once:
        import_module("scipy.integrate")  # once, and not in the forked solver as well
        table.start(THEORY_SIZE)

    # Only now, so that the theory is solved while xarray loads.
    from gpusync.analysis.study import Study
    from gpusync.store.reader import Ensemble

    study = Study([Ensemble(path) for path in paths], allowed_cpus(), table)
    if len(paths) > 1:
        study.notes += compatibility.gaps(stores)
    return study


def _table(stores: list[manifest.Manifest], for_figures: bool) -> DensityTable | None:
    runs = {n: found.settings_for(n) for found in stores for n in found.extents}
    settings = next(iter(runs.values()), None)
    if settings is None or settings.axis != "p" or "counts" not in settings.record:
        return None
    every_p = np.array([np.array(settings.merges(n)) / n for n in runs])
    drawn = int(np.searchsorted(settings.grid, max(settings.model.usual_p))) + 1
    last_p = every_p[:, :drawn].max() if for_figures else 1.0
    known = replace(solution.of(settings.model), is_rough=for_figures)
    return DensityTable(known, every_p, max(runs), allowed_cpus(), last_p)
