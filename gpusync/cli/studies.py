"""From the stores that a command names to what it analyses."""

from pathlib import Path

from gpusync.analysis.study import Study
from gpusync.engines.machine import allowed_cpus
from gpusync.request.paths import as_path
from gpusync.store import manifest, siblings
from gpusync.store.ensemble_reader import Ensemble


def distinct_paths(stores: list[str]) -> list[Path]:
    paths = [as_path(store, "STORE") for store in stores]
    return list({path.resolve(): path for path in paths}.values())


def pooled(paths: list[Path]) -> Study:
    stores = {path: manifest.require(path) for path in paths}
    siblings.require_alike(stores, but=["seed"])
    study = Study([Ensemble(path) for path in paths], workers=allowed_cpus())
    if len(paths) > 1:
        study.notes += siblings.gaps(stores)
    return study
