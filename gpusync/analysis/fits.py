"""The table of fits, and their labelled results."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import collapses, jumps, power_laws, synchrony
from gpusync.analysis.fitting import NO_FIT, Fitted, Problem, Request, UnfittableError, Window, fit
from gpusync.analysis.results import along
from gpusync.analysis.study import Data, Study, studies_of
from gpusync.errors import InputError
from gpusync.models.arrays import ARRAYS, why_lacking
from gpusync.models.axes import Axis
from gpusync.theory.checks import usual_errstate

LEAST_TO_FIT = 4


class Fit(NamedTuple):
    array: str  # the one it needs
    problem: Callable[[Study, Request], Problem]
    axes: tuple[Axis, ...] = (Axis.P,)  # the kinds of snapshot that allow it
    predicted: str | None = None  # its name in the theory, if that is another


_ANY = tuple(Axis)

FITS = {
    "sigma_t": Fit("t", power_laws.sigma_t),
    **{f"gamma_{k}": Fit("moment", partial(power_laws.gamma, k)) for k in (2, 3, 4)},
    "tau": Fit("counts", power_laws.tau),
    "sigma": Fit("counts", collapses.sigma),
    "theta": Fit("largest", collapses.theta),
    "synchrony_slope": Fit("t", synchrony.slope, (Axis.P, Axis.OFFSET)),
    "jump": Fit("jump", jumps.size, _ANY),
    "jump_spread": Fit("jump_merges", jumps.spread, _ANY),
    "jump_theta": Fit("jump_merges", jumps.theta, _ANY, "theta"),
    "p_c": Fit("jump_merges", jumps.threshold, _ANY),
    "largest_at_jump": Fit("largest", jumps.largest, (Axis.OFFSET,)),
    "tau_at_jump": Fit("counts", jumps.tau, (Axis.OFFSET,), "tau"),
}
_UNFITTED: dict[str, Any] = {
    **dict.fromkeys(("value", "error", "drift", "drift_error", "theory", "expected"), math.nan),
    **{"quality": math.nan, "scatter": math.nan, "points": 0},
    **{"window_variable": "", "window_low": math.nan, "window_high": math.nan},
    **{"fitted_at": "", "rule": "", "caution": NO_FIT},
}


@usual_errstate
def exponents(data: Data, *, corrections: bool = True, by: str | None = None) -> xr.Dataset:
    """Fit every exponent that the model has and the data allow, each in its default window.

    Parameters
    ----------
    data
        As for ``summarize``.
    corrections
        Whether the fits include their correction terms.
    by
        A parameter in which the runs may differ. It becomes a dimension of the result.

    Returns
    -------
    xarray.Dataset
        The fields of ``fit_exponent``, along the dimension ``exponent``.
    """
    studies = studies_of(data, by)
    names = [name for name in FITS if any(name in _usual(study) for study in studies)]

    def of_study(study: Study) -> xr.Dataset:
        fits = [
            _labelled(fitted(study, name, corrections=corrections).fields, name, study)
            for name in names
        ]
        if not fits:
            empty = _labelled(_UNFITTED, "", study).expand_dims("exponent").isel(exponent=[])
            return empty.assign_attrs(notes="\n".join([*study.notes, why_no_exponents(study)]))
        return xr.concat(fits, "exponent")

    return along(by, studies, of_study)


@usual_errstate
def fit_exponent(
    data: Data,
    name: str,
    *,
    window: Window | None = None,
    p: float | None = None,
    corrections: bool = True,
    by: str | None = None,
) -> xr.Dataset:
    """Fit one exponent, with its error and with checks on how far it can be trusted.

    Parameters
    ----------
    data
        As for ``summarize``.
    name
        One of ``sigma_t``, ``gamma_2``, ``gamma_3``, ``gamma_4``, ``tau``, ``sigma``, ``theta``,
        ``synchrony_slope``, ``jump``, ``jump_spread``, ``jump_theta``, ``p_c``,
        ``largest_at_jump`` and ``tau_at_jump``.
    window
        ``(low, high)``, both included, in place of the default window. It bounds p for
        ``gamma_k`` and ``sigma``, the cluster size for ``tau`` and ``tau_at_jump``, m for
        ``theta``, and N for all others.
    p
        The snapshot at which ``sigma_t`` or ``tau`` is fitted.
    corrections
        ``False`` leaves out the correction terms, for a plain slope or collapse.
    by
        A parameter in which the runs may differ. It becomes a dimension of the result.

    Returns
    -------
    xarray.Dataset
        The ``value``, its jackknife ``error``, its ``drift`` with the window, the prediction
        (``theory``), what the same fit gives on the infinite-N curve (``expected``), the window
        with its ``rule``, and any ``caution``. If the data cannot give the exponent, the value is
        NaN and ``rule`` says why. The values have no unit, except that ``synchrony_slope`` is a
        time, in periods of a lone oscillator with no leak.
    """
    studies = studies_of(data, by)
    model, axis, possible = studies[0].model, studies[0].axis, _possible(studies[0])
    if name not in possible:
        mend = f"Choose from {', '.join(possible)}" if possible else "No exponent is fitted for it"
        raise InputError(f"The {model.name} model has no exponent {name!r}. {mend}.")
    if axis not in FITS[name].axes:
        raise InputError(
            f"{name} is fitted to snapshots by {FITS[name].axes[0]}, and these are by {axis}."
        )
    if p is not None and name not in ("sigma_t", "tau"):
        raise InputError(f"{name} has no snapshot to choose. Pass window=(low, high), not p.")
    if p is not None and not isinstance(p, Real):
        raise InputError(f"p must be one number, not {p!r}.")
    window = _checked(window)

    def of_study(study: Study) -> xr.Dataset:
        one = fitted(study, name, window=window, p=p, corrections=corrections)
        return _labelled(one.fields, name, study)

    return along(by, studies, of_study)


def why_no_exponents(study: Study) -> str:
    """What to tell a user for whom `exponents` has no row: the reason, and what would give some."""
    model, possible = study.model, _possible(study)
    if not possible:
        return f"No exponent is fitted for the {model.name} model."
    if model.exponents:
        text = f"The exponents need snapshots by p, and these are by {study.axis}."
    else:
        text = f"The {model.name} model has no theory of its exponents, so none is fitted unasked."
    if "jump" in possible:
        text += " Add +jump to --record for the fits of its largest jump."
    return text


def _possible(study: Study) -> list[str]:
    """For this model, with suitable data."""
    model, names = study.model, list(study.model.exponents)
    if model.has_clock and not model.why_not_by_p:
        names.append("synchrony_slope")
    if not why_lacking(ARRAYS["jump"].word, model, study.axis):
        names += ["jump", "jump_spread", "jump_theta" if model.threshold == 1 else "p_c"]
        names.append("largest_at_jump")
        if "tau" in model.exponents or model.grows_continuously:
            names.append("tau_at_jump")
    return names


def _usual(study: Study) -> list[str]:
    """The model's own are listed even if they fail. The others need what few runs record."""

    def is_listed(name: str) -> bool:
        if name == "synchrony_slope":
            return bool(synchrony.synchronized(study))
        return name in study.model.exponents or FITS[name].array in study.arrays

    return [name for name in _possible(study) if study.axis in FITS[name].axes and is_listed(name)]


def fitted(
    study: Study,
    name: str,
    *,
    window: Window | None = None,
    p: float | None = None,
    corrections: bool = True,
) -> Fitted:
    """Make one fit of one study. The keywords are those of `fit_exponent`, already checked."""
    array, problem_of, _, other_name = FITS[name]
    predicted = study.theory.exponents()[other_name or name]
    runs = [run for run in study.having(array) if run.sample(array).replicas >= LEAST_TO_FIT]
    try:
        if array not in study.arrays:
            raise UnfittableError(
                f"the data hold no {array}. Add {ARRAYS[array].word} to --record."
            )
        if not runs:
            raise UnfittableError(f"an error needs {LEAST_TO_FIT} replicas. Run more.")
        if runs[-1].tally(array).count < LEAST_TO_FIT:
            raise UnfittableError(f"an error needs {LEAST_TO_FIT} blocks. Use a smaller --pool.")
        found = fit(
            problem_of(study, Request(runs, window, p, corrections, study.model.threshold)),
            array,
            predicted,
        )
    except UnfittableError as reason:
        found = Fitted({"rule": f"No fit: {reason}"})
    return found._replace(fields=_UNFITTED | found.fields | {"theory": predicted})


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
