"""Estimates as labelled Datasets, joined along N and along a parameter."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis.runs import Run, snapped
from gpusync.analysis.study import Study, attrs_of, coords_of, joined_notes
from gpusync.models.axes import Axis


class Estimate(NamedTuple):
    """A value with what a result says of it. A part that is None is left out of the result."""

    value: Any
    error: Any
    theory: Any
    caution: Any
    low: Any = None
    high: Any = None


def variables_of(name: str, estimate: Estimate, dimensions: tuple[str, ...] = ()) -> dict[str, Any]:
    """The variables `name`, `name_error` and so on, for the parts that the estimate has."""
    shape = np.shape(estimate.value)
    return {
        name if part == "value" else f"{name}_{part}": (
            dimensions,
            np.full(shape, column, object if part == "caution" else np.float64),
        )
        for part, column in estimate._asdict().items()
        if column is not None
    }


def stacked(parts: list[xr.Dataset], dimension: str, labels: Sequence[Any]) -> xr.Dataset:
    """Join Datasets along a new dimension. What one lacks is NaN, or an empty text."""
    indexes = {name: index[:0] for part in parts for name, index in part.indexes.items()}
    coordinates = {name for part in parts for name in part.coords if name not in indexes}
    fill = {name: "" for part in parts for name in part if part[name].dtype == object}
    padded = [
        part.reset_coords().assign_coords({k: v for k, v in indexes.items() if k not in part.dims})
        for part in parts
    ]
    joined = xr.concat(
        padded,
        dimension,
        data_vars="all",
        coords="minimal",
        compat="override",
        join="outer",
        fill_value=fill | {"merges": -1, "s_max": 0, "replicas": 0},
    )
    return joined.set_coords(sorted(coordinates, key=str)).assign_coords({dimension: list(labels)})


def along(
    by: str | None, studies: list[Study], analyse: Callable[[Study], xr.Dataset]
) -> xr.Dataset:
    """Analyse each study, and join the results along the dimension `by` if there is one."""
    results = list(map(analyse, studies))
    if by is None:
        return results[0]
    for name in (axis.dimension for axis in Axis):
        known = np.empty(0)
        for place, result in enumerate(results):
            if name in result.dims:
                results[place] = result.assign_coords({name: snapped(result[name].values, known)})
                known = np.union1d(known, results[place][name])
    joined = stacked(results, by, [study.value_of(by) for study in studies])
    if by == "model":  # NumPy's texts of fixed width have no stable form in a zarr store
        joined[by] = joined[by].astype(object)
    notes = {
        study: result.attrs["notes"].splitlines()
        for study, result in zip(studies, results, strict=True)
    }
    joined.attrs = attrs_of(studies, by) | {"notes": "\n".join(joined_notes(notes, by))}
    joined = joined.assign_coords(coords_of(studies, by))
    return joined.assign_coords({k: v for k, v in results[0].coords.items() if v.ndim == 0})


def by_size(
    by: str | None,
    chosen: Mapping[Study, list[Run]],
    describe: Callable[[Run], xr.Dataset],
    what: str,
) -> xr.Dataset:
    """Describe the chosen runs of each study. The notes name the others, which lack `what`."""

    def of_study(study: Study) -> xr.Dataset:
        runs = chosen[study]
        if not runs:
            return xr.Dataset(coords={"n": np.empty(0, np.int64)}, attrs=study.attrs)
        parts = list(map(describe, runs))
        return stacked(parts, "n", [run.n for run in runs]).assign_attrs(study.attrs)

    # A model that lacks the result keeps its place, empty. A value of a parameter is left out.
    kept = [study for study, runs in chosen.items() if runs or by == "model"]
    result = along(by, kept, of_study)
    notes = result.attrs["notes"].splitlines()
    for study, runs in chosen.items():
        if others := ", ".join(str(run.n) for run in study.runs if run not in runs):
            notes.append(study.marked(f"At N = {others} the data hold no {what}.", by))
    return result.assign_attrs(notes="\n".join(notes))
