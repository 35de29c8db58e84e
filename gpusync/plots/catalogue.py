"""Which sheets a run gets, and which panels each of them holds."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from gpusync import plots
from gpusync.analysis import exponents
from gpusync.analysis.study import Study
from gpusync.models.description import Model
from gpusync.plots.selection import NothingToDrawError
from gpusync.plots.sheets import OF_THE_JUMP, Narrowed, Panel, Plan, Sheet, Subject, draw_sweep

_SLOPE = "synchrony_slope"
_FEW_SETS = 3  # more than these, each with several series, cannot be read on one panel
_VS_TIME = {
    name: partial(plots.vs_time, quantity=name)
    for name in ("c", "c_s", "moment", "m", "synchronized")
}


def _limit(summary: xr.Dataset, *, ax: Axes) -> Axes:
    return plots.giant_limit(model=summary.attrs["model"], ax=ax)


# Their axes depend on the parameters, or they show no data.
_ALONE = (plots.size_collapse, plots.giant_collapse, plots.sigma_t_collapse, _limit)


def for_study(study: Study) -> dict[str, Sheet]:
    """By name. Those for an array that runs record only on request are listed if it is there."""
    sheets = {"p": _by_p, "time": _by_time, "offset": _by_offset}[str(study.axis)](study.model)
    on_request: dict[str, Sheet] = {
        "jump": OF_THE_JUMP,
        "second": (plots.second_largest,),
        "firings": (plots.firings,),
    }
    sheets["binder"] = (plots.binder_ratio,)
    return sheets | {name: sheet for name, sheet in on_request.items() if name in study.arrays}


def _by_p(model: Model) -> dict[str, Sheet]:
    small = (partial(plots.density_vs_p, sizes=[1], total=True), plots.density_vs_p)
    sheets: dict[str, Sheet] = {
        "kinetics": (plots.time_vs_p,) * model.has_clock + small,
        "moments": (plots.moments,),
        "sizes": (plots.size_distribution, plots.size_collapse),
        "giant": (plots.giant_vs_p, _limit),
        "sigma_t_vs_n": (plots.sigma_t_vs_n,),
        "finite_size": (plots.giant_collapse,) + (plots.sigma_t_collapse,) * model.has_clock,
        "scaling": (plots.effective_sigma, plots.giant_vs_size),
        "synchrony": (plots.synchrony_vs_n,),
    }
    return {name: sheets[name] for name in model.figures + ("synchrony",) * model.has_clock}


def _by_time(model: Model) -> dict[str, Sheet]:
    return {
        "kinetics": (_VS_TIME["c"], _VS_TIME["c_s"]),
        "moments": (_VS_TIME["moment"],),
        "sizes": (plots.size_distribution,),
        "giant": (_VS_TIME["m"], _VS_TIME["synchronized"]),
        "spread_vs_n": (plots.spread_vs_n,),
    }


def _by_offset(model: Model) -> dict[str, Sheet]:
    return {
        "sizes": (plots.size_distribution,),
        "giant": (plots.giant_vs_offset, plots.largest_at_jump_vs_n),
    }


def for_sweep(studies: list[Study], by: str) -> Plan:
    """The fits against a parameter. The slope of the time to synchrony has a sheet of its own."""
    fits = exponents(studies, by=by)
    names = fits["exponent"].values.tolist()
    if not names:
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
    sheets = {name: sheet for one in subjects for name, sheet in for_study(one.study).items()}
    kept = {name: tuple(p for p in sheet if p not in _ALONE) for name, sheet in sheets.items()}
    if len(subjects) > _FEW_SETS:
        simpler = _with_one_series(subjects[0])
        kept = {
            name: tuple(one for panel in sheet for one in simpler.get(panel, [panel]))
            for name, sheet in kept.items()
        }
    return {name: sheet for name, sheet in kept.items() if sheet}


def _with_one_series(subject: Subject) -> dict[Panel, Sheet]:
    """What stands in for each panel that has several series."""
    axis = subject.study.axis.dimension
    if axis == "p":
        early, late = 0.5, subject.study.model.usual_p[-2]
    elif axis == "time":
        early, late = np.quantile(subject.summary["time"], [0.15, 0.5])
    else:
        early = late = 0
    return {
        plots.density_vs_p: (partial(plots.density_vs_p, sizes=[2]),),
        _VS_TIME["c_s"]: (Narrowed(_VS_TIME["c_s"], "s", 1),),
        plots.size_distribution: (Narrowed(plots.size_distribution, axis, late),),
        **{one: (Narrowed(one, axis, early),) for one in (plots.sigma_t_vs_n, plots.spread_vs_n)},
        **{
            one: tuple(Narrowed(one, "k", k) for k in (2, 3, 4))
            for one in (plots.moments, _VS_TIME["moment"])
        },
    }
