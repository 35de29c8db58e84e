"""The runs of one model at one or more N."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpusync.analysis.one_size import Run
from gpusync.analysis.running_moments import Array
from gpusync.errors import InputError
from gpusync.theory import solution

THEORY_SIZE = 1000
LEAST_TO_FIT = 4


class Study:
    """Remembers what it has read and solved, so that several analyses share the work."""

    def __init__(self, data: xr.Dataset | Mapping[int, xr.Dataset]) -> None:
        if not isinstance(data, Mapping):
            raise InputError(
                f"Cannot analyse a {type(data).__name__}. Pass gpusync.open_ensemble(path), a "
                "Dataset from gpusync.simulate, or a dict of those by N."
            )
        datasets = [data] if isinstance(data, xr.Dataset) else data.values()
        runs = sorted(map(Run, datasets), key=lambda run: run.n)
        self.runs = [run for run in runs if run.replicas]
        if not self.runs:
            raise InputError("No replica has finished yet. Continue the run, then try again.")
        if len({run.model for run in runs}) > 1:
            raise InputError("These runs differ in model or parameters. Analyse each on its own.")
        if len({run.n for run in runs}) < len(runs):
            raise InputError("Two of these runs have the same N. Analyse each on its own.")
        self.fittable = [run for run in runs if run.replicas >= LEAST_TO_FIT]
        self.model = runs[0].model
        self.theory = solution.of(self.model)
        self.notes = [
            f"N = {run.n} is unfinished: {run.replicas} of {run.requested} replicas are analysed."
            for run in runs
            if run.replicas < run.requested
        ]
        self._grid = np.unique(np.concatenate([run.exact_p for run in self.runs]))
        self._densities = np.empty((self._grid.size, 0))

    @property
    def attrs(self) -> dict[str, Any]:
        return {**self.model.keywords, "notes": "\n".join(self.notes)}

    def density_theory(self, run: Run, largest: int) -> Array:
        """Infinite-N c_s(p, bin), averaged over each bin; NaN for bins that pass ``largest``."""
        largest = min(largest, self.runs[-1].n)
        if self._densities.shape[1] < largest:
            sizes = np.arange(1, largest + 1)
            self._densities = self.theory.density(sizes, self._grid[:, None])
        table = self._densities[np.searchsorted(self._grid, run.exact_p)]
        binned = np.full((run.p.size, run.s_min.size), np.nan)
        for index in np.flatnonzero(run.s_max <= largest):
            binned[:, index] = table[:, run.s_min[index] - 1 : run.s_max[index]].mean(axis=1)
        return binned


Data = xr.Dataset | Mapping[int, xr.Dataset] | Study


def as_study(data: Data) -> Study:
    return data if isinstance(data, Study) else Study(data)
