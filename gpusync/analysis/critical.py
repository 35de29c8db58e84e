"""The fitted exponents, as labelled results."""

import math
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from gpusync import theory
from gpusync.analysis import collapses, power_laws
from gpusync.analysis.density_table import THEORY_SIZE
from gpusync.analysis.fitting import Problem, Request, UnfittableError, Window, fit
from gpusync.analysis.study import LEAST_TO_FIT, Data, Study, as_study
from gpusync.errors import InputError
from gpusync.theory.checks import usual_errstate

NO_FIT = "no-fit"
MEANINGS = {NO_FIT: "these data cannot give the exponent; its rule says why"}

_ARRAYS = {
    "sigma_t": "t",
    **dict.fromkeys(("gamma_2", "gamma_3", "gamma_4"), "moment"),
    **dict.fromkeys(("tau", "sigma"), "counts"),
    "theta": "largest",
}
_UNFITTED: dict[str, Any] = {
    **dict.fromkeys(("value", "error", "drift", "drift_error", "theory", "expected"), math.nan),
    **{"quality": math.nan, "scatter": math.nan, "points": 0},
    **{"window_variable": "", "window_low": math.nan, "window_high": math.nan},
    **{"fitted_at": "", "rule": "", "caution": NO_FIT},
}


@usual_errstate
def exponents(data: Data, *, corrections: bool = True) -> xr.Dataset:
    """``fit_exponent`` for every exponent of the model, along the dimension ``exponent``."""
    study = as_study(data)
    names = study.model.exponents if study.axis == "p" else ()
    largest = THEORY_SIZE if names and "counts" in study.arrays else 0
    arrays = {_ARRAYS[name] for name in names}
    study.start_reading(arrays, resample=True, theory_size=largest, at_one_size=["counts"])
    study.finish_reading()
    fits = [fit_exponent(study, name, corrections=corrections) for name in names]
    if not fits:
        return _labelled(_UNFITTED, "", study).expand_dims("exponent").isel(exponent=[])
    return xr.concat(fits, "exponent")


@usual_errstate
def fit_exponent(
    data: Data,
    name: str,
    *,
    window: Window | None = None,
    p: float | None = None,
    corrections: bool = True,
) -> xr.Dataset:
    """Fit sigma_t, gamma_2, gamma_3, gamma_4, tau, sigma or theta.

    The result holds the ``value``, its jackknife ``error``, its ``drift`` with the window, the
    predicted exponent (``theory``), what this very fit gives on the infinite-N curve
    (``expected``), the window and its ``rule``, and any ``caution``. If the data cannot give the
    exponent, the value is NaN and ``rule`` says why.

    ``window`` replaces the rule by (low, high) in N (sigma_t), p (gamma_k, sigma), s (tau) or
    m (theta). ``p`` picks the snapshot for sigma_t and tau. ``corrections=False`` leaves out
    the correction terms, for a plain slope or collapse.
    """
    study = as_study(data)
    if study.axis != "p":
        raise InputError("Exponents are fitted to snapshots by p, and these are by time.")
    if name not in study.model.exponents:
        mend = f"Choose from {', '.join(study.model.exponents)}" if study.model.exponents else ""
        raise InputError(
            f"The {study.model.name} model has no exponent {name!r}. "
            f"{mend or 'No exponent is fitted for it'}."
        )
    if p is not None and name not in ("sigma_t", "tau"):
        raise InputError(f"{name} is fitted across snapshots. Pass window=(low, high), not p.")
    if p is not None and not isinstance(p, Real):
        raise InputError(f"p must be one number, not {p!r}.")
    predicted = theory.exponents(**study.model.keywords)[name]
    try:
        problem = _problem(study, name, Request(_checked(window), p, corrections))
        fields = fit(problem, _ARRAYS[name], predicted)
    except UnfittableError as reason:
        fields = {"rule": f"No fit: {reason}"}
    return _labelled(_UNFITTED | fields | {"theory": predicted}, name, study)


def _labelled(fields: dict[str, Any], name: str, study: Study) -> xr.Dataset:
    return xr.Dataset(
        {
            field: np.array(value, dtype=object if isinstance(value, str) else None)
            for field, value in fields.items()
        },
        coords={"exponent": name},
        attrs=study.attrs,
    )


def _checked(window: Window | None) -> Window | None:
    if window is None:
        return None
    try:
        low, high = np.asarray(window, dtype=np.float64).reshape(2).tolist()
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"window must be (low, high) with low < high, not {window!r}.")
    return low, high


def _problem(study: Study, name: str, request: Request) -> Problem:
    array = _ARRAYS[name]
    if array not in study.arrays:
        raise UnfittableError(f"the data hold no {array}. Add it to --record.")
    if not study.fittable:
        raise UnfittableError(f"an error needs {LEAST_TO_FIT} replicas. Run more.")
    if study.fittable[-1].moments(array, resample=True).count < LEAST_TO_FIT:
        raise UnfittableError(f"an error needs {LEAST_TO_FIT} blocks. Use a smaller --pool.")
    if name == "sigma_t":
        return power_laws.sigma_t(study, request)
    if name == "tau":
        return power_laws.tau(study, request)
    if name == "sigma":
        return collapses.sigma(study, request)
    if name == "theta":
        return collapses.theta(study, request)
    return power_laws.gamma(int(name[-1]), study, request)
