"""Which sheets a run gets, and which panels each of them holds."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync import plots
from gpusync.analysis import exponents
from gpusync.analysis.fits import FITS
from gpusync.analysis.stated import stated_by
from gpusync.analysis.study import Study
from gpusync.models.axes import Axis
from gpusync.models.description import Model
from gpusync.plots.selection import NothingToDrawError, summary_of
from gpusync.plots.sheets import OF_THE_JUMP, Narrowed, Panel, Plan, Sheet, Subject, draw_sweep

_SLOPE = "synchrony_slope"
_FEW_SETS = 3  # more sets than this, each with several series, cannot be read on one panel
_SINGLES = partial(plots.density_vs_p, sizes=[1], total=True)
_VS_TIME = {
    name: partial(plots.vs_time, quantity=name)
    for name in ("c", "c_s", "moment", "m", "synchronized")
}


def _limit(summary: xr.Dataset, *, ax: Axes) -> Axes:
    """The panel `giant_limit` for the model of a summary. It is drawn only beside a measured m."""
    return plots.giant_limit(ax=ax, **stated_by(summary_of(summary, "m")).keywords)


# Panels on which stores cannot be compared: their axes depend on the parameters, they show no
# data, or they are full with one store.
_ALONE = (
    *(plots.size_collapse, plots.giant_collapse, plots.sigma_t_collapse),
    *(_limit, plots.density_variance),
)


def for_study(study: Study) -> dict[str, Sheet]:
    """The sheets of one study, by name. `sheets.draw` leaves out what was not recorded."""
    if study.axis is Axis.P:
        sheets = _by_p(study.model)
    else:
        sheets = _by_time() if study.axis is Axis.TIME else _by_offset()
    sheets["binder"] = (plots.binder_ratio,)
    on_request: dict[str, Sheet] = {
        "jump": OF_THE_JUMP,
        "second": (plots.second_largest,),
        "firings": (plots.firings,),
        "synchrony": (plots.synchrony_vs_n,),
    }
    return sheets | {name: sheet for name, sheet in on_request.items() if name in study.arrays}


def _by_p(model: Model) -> dict[str, Sheet]:
    """The sheets for snapshots by p: those that the model names, and those of a clock."""
    sheets: dict[str, Sheet] = {
        "kinetics": (_SINGLES, plots.density_vs_p),
        "moments": (plots.moments,),
        "sizes": (plots.size_distribution, plots.size_collapse),
        "giant": (plots.giant_vs_p, _limit),
        "sigma_t_vs_n": (plots.sigma_t_vs_n,),
        "finite_size": (plots.giant_collapse,),
        "scaling": (plots.effective_sigma, plots.giant_vs_size),
    }
    chosen = {name: sheets[name] for name in model.figures}
    chosen["variance"] = (plots.density_variance,)
    if model.has_clock:
        chosen["kinetics"] = (plots.time_vs_p, *sheets["kinetics"])
        chosen["finite_size"] = (plots.giant_collapse, plots.sigma_t_collapse)
        chosen["synchrony"] = (plots.synchrony_vs_n,)
    return chosen


def _by_time() -> dict[str, Sheet]:
    return {
        "kinetics": (_VS_TIME["c"], _VS_TIME["c_s"]),
        "moments": (_VS_TIME["moment"],),
        "sizes": (plots.size_distribution,),
        "giant": (_VS_TIME["m"], _VS_TIME["synchronized"]),
        "spread_vs_n": (plots.spread_vs_n,),
    }


def _by_offset() -> dict[str, Sheet]:
    return {
        "sizes": (plots.size_distribution,),
        "giant": (plots.giant_vs_offset, plots.largest_at_jump_vs_n),
    }


def for_sweep(studies: list[Study], by: str) -> Plan:
    """The fits against a parameter or the model. The time to synchrony has a sheet of its own."""
    fits = exponents(studies, by=by)
    recorded = {array for study in studies for array in study.arrays}
    names = [
        name
        for name in fits["exponent"].values.tolist()
        if name == _SLOPE or FITS[name].array in recorded
    ]
    if not names and by != "model":  # unlike models are also compared on the other sheets
        raise NothingToDrawError(
            f"No exponent is fitted to these runs of the {studies[0].model.name} model by "
            f"{studies[0].axis}. Leave out --by to draw them together."
        )
    sheets = {
        "exponents": [name for name in names if name != _SLOPE],
        "synchrony": [name for name in names if name == _SLOPE],
    }
    return {stem: partial(draw_sweep, fits, own, by) for stem, own in sheets.items() if own}


def for_comparing(subjects: Sequence[Subject]) -> dict[str, Sheet]:
    """The sheets on which several studies are drawn together: every panel that one of them has."""
    sheets: dict[str, Sheet] = {}
    for subject in subjects:
        for name, sheet in for_study(subject.study).items():
            sheets[name] = max(sheets.get(name, ()), sheet, key=len)
    if any(subject.study.stated.threshold != 1 for subject in subjects):
        sheets.pop("scaling", None)  # it follows the approach to p = 1
    kept = {name: tuple(p for p in sheet if p not in _ALONE) for name, sheet in sheets.items()}
    if len(subjects) > _FEW_SETS:
        simpler = _with_one_series(subjects[0])
        kept = {
            name: tuple(one for panel in sheet for one in simpler.get(panel, [panel]))
            for name, sheet in kept.items()
        }
    return {name: sheet for name, sheet in kept.items() if sheet}


def _with_one_series(subject: Subject) -> dict[Panel, Sheet]:
    """For each panel with several series, the panels with one series that stand in for it."""
    axis = subject.study.axis
    if axis is Axis.P:
        early, late = 0.5, subject.study.model.usual_p[-2]
    elif axis is Axis.TIME:
        early, late = np.quantile(subject.study.runs[-1].grid, [0.15, 0.5])
    else:
        early = late = 0
    return {
        plots.density_vs_p: (partial(plots.density_vs_p, sizes=[2]),),
        _VS_TIME["c_s"]: (Narrowed(_VS_TIME["c_s"], "s", 1),),
        plots.size_distribution: (Narrowed(plots.size_distribution, axis.dimension, late),),
        **{
            one: (Narrowed(one, axis.dimension, early),)
            for one in (plots.sigma_t_vs_n, plots.spread_vs_n)
        },
        **{
            one: tuple(Narrowed(one, "k", k) for k in (2, 3, 4))
            for one in (plots.moments, _VS_TIME["moment"])
        },
    }
