"""The table of fits, and their labelled results."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis import collapses, jumps, power_laws, synchrony
from gpusync.analysis.fitting import (
    UNFITTED,
    Fitted,
    Problem,
    Request,
    UnfittableError,
    Window,
    fit,
)
from gpusync.analysis.results import along
from gpusync.analysis.study import Data, Study, studies_of
from gpusync.errors import InputError
from gpusync.models.arrays import ARRAYS, why_lacking
from gpusync.models.axes import Axis
from gpusync.theory.checks import usual_errstate

LEAST_TO_FIT = 4


class Fit(NamedTuple):
    """A row of the table of fits."""

    array: str  # the recorded array that it needs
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
    "synchrony_slope": Fit("t", synchrony.slope, _ANY),
    "jump": Fit("jump", jumps.size, _ANY),
    "jump_spread": Fit("jump_merges", jumps.spread, _ANY),
    "jump_theta": Fit("jump_merges", jumps.theta, _ANY, "theta"),
    "p_c": Fit("jump_merges", jumps.threshold, _ANY),
    "largest_at_jump": Fit("largest", jumps.largest, (Axis.OFFSET,)),
    "tau_at_jump": Fit("counts", jumps.tau, (Axis.OFFSET,), "tau"),
}
# The fits at the threshold. They can be asked of any model, and take the caller's p_c.
_AT_THRESHOLD = ("gamma_2", "gamma_3", "gamma_4", "tau", "sigma")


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
        What the runs may differ in: ``"model"``, or a parameter such as ``"coupling"``. It becomes
        a dimension of the result. A fit that one of the models lacks is NaN there.

    Returns
    -------
    xarray.Dataset
        The fields of ``fit_exponent``, along the dimension ``exponent``.
    """
    studies = studies_of(data, by)
    names = [name for name in FITS if any(name in _usual(study) for study in studies)]

    def of_study(study: Study) -> xr.Dataset:
        own = _own(study)
        fits = [
            fitted(study, name, corrections=corrections) if name in own else _lacking(study, name)
            for name in names
        ]
        if not fits:
            attrs = study.attrs | {"notes": "\n".join([*study.notes, why_no_exponents(study)])}
            return labelled(UNFITTED, "", attrs).expand_dims("exponent").isel(exponent=[])
        rows = (
            labelled(one.fields, name, study.attrs) for name, one in zip(names, fits, strict=True)
        )
        return xr.concat(list(rows), "exponent")

    return along(by, studies, of_study)


@usual_errstate
def fit_exponent(
    data: Data,
    name: str,
    *,
    window: Window | None = None,
    p: float | None = None,
    p_c: float | None = None,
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
    p_c
        The threshold for ``gamma_k``, ``tau`` and ``sigma``, which can be fitted for any model. By
        default it is the model's own, where that is known. It counts as exact, so repeat the fit
        at both ends of its interval.
    corrections
        ``False`` leaves out the correction terms, for a plain slope or collapse.
    by
        What the runs may differ in: ``"model"``, or a parameter such as ``"coupling"``. It becomes
        a dimension of the result. A fit that one of the models lacks is NaN there.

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
    if not any(name in _possible(study) for study in studies):
        models = " or ".join(dict.fromkeys(study.model.name for study in studies))
        possible = [one for one in FITS if any(one in _possible(study) for study in studies)]
        mend = f"Choose from {', '.join(possible)}" if possible else "No exponent is fitted for it"
        raise InputError(f"The {models} model has no exponent {name!r}. {mend}.")
    if (axis := studies[0].axis) not in FITS[name].axes:
        raise InputError(
            f"{name} is fitted to snapshots by {FITS[name].axes[0]}, and these are by {axis}."
        )
    if p is not None and name not in ("sigma_t", "tau"):
        raise InputError(f"{name} has no snapshot to choose. Pass window=(low, high), not p.")
    if p is not None and not isinstance(p, Real):
        raise InputError(f"p must be one number, not {p!r}.")
    if p_c is not None and name not in _AT_THRESHOLD:
        raise InputError(f"{name} takes no p_c. Only {', '.join(_AT_THRESHOLD)} do.")
    if p is not None and p_c is not None:
        raise InputError("Pass p or p_c, and not both: tau uses p_c only to choose its snapshot.")
    window, p_c = checked_window(window), checked_threshold(p_c)

    def of_study(study: Study) -> xr.Dataset:
        if name in _possible(study):
            one = fitted(study, name, window=window, p=p, p_c=p_c, corrections=corrections)
        else:
            one = _lacking(study, name)
        return labelled(one.fields, name, study.attrs)

    return along(by, studies, of_study)


def why_no_exponents(study: Study) -> str:
    """What to tell a user for whom `exponents` has no row: the reason, and what would give some."""
    model, own = study.model, _own(study)
    if model.exponents:
        texts = [f"The exponents need snapshots by p, and these are by {study.axis}."]
    elif model.why_not_by_p:
        texts = [f"The {model.name} model has no snapshots by p, which most exponents need."]
    elif math.isnan(study.stated.threshold):
        texts = [f"This {model.name} model has no known threshold, which most exponents need."]
    else:
        texts = [f"The {model.name} model has no predicted exponents, so none is fitted unasked."]
    if "jump" in own:
        texts.append("Add +jump to --record for the fits of its largest jump.")
    if "synchrony_slope" in own and study.axis is Axis.TIME:
        texts.append("Add +synchrony to --record for the fit of the time to synchrony.")
    if study.axis is Axis.P:
        texts.append("In Python, fit_exponent gives gamma_2, tau and sigma, and takes p_c=.")
    return " ".join(texts)


def _own(study: Study) -> list[str]:
    """The fits that the study's model has in its regime, given suitable data."""
    model, threshold = study.model, study.stated.threshold
    names = list(model.exponents)
    if model.has_clock:
        names.append("synchrony_slope")
    if not why_lacking(ARRAYS["jump"].word, model, study.axis):
        names += ["jump", "jump_spread", "jump_theta" if threshold == 1 else "p_c"]
        names.append("largest_at_jump")
        if "tau" in model.exponents or model.grows_continuously:
            names.append("tau_at_jump")
    return names


def _possible(study: Study) -> list[str]:
    """The fits that `fit_exponent` accepts for the study's model."""
    return [*_own(study), *(() if study.model.why_not_by_p else _AT_THRESHOLD)]


def _usual(study: Study) -> list[str]:
    """The rows of `exponents`: the model's exponents, and the other fits that the data allow."""

    def is_listed(name: str) -> bool:
        if name == "synchrony_slope":
            return bool(synchrony.synchronized(study))
        return name in study.model.exponents or FITS[name].array in study.arrays

    return [name for name in _own(study) if study.axis in FITS[name].axes and is_listed(name)]


def fitted(
    study: Study,
    name: str,
    *,
    window: Window | None = None,
    p: float | None = None,
    p_c: float | None = None,
    corrections: bool = True,
) -> Fitted:
    """Make one fit of one study. The keywords are those of `fit_exponent`, already checked."""
    array, predicted = FITS[name].array, _predicted(study, name)
    if name == "synchrony_slope":
        array = synchrony.array_of(study)
    runs = [run for run in study.having(array) if run.sample(array).replicas >= LEAST_TO_FIT]
    request = Request(runs, window, p, corrections, study.stated.threshold if p_c is None else p_c)
    try:
        if array not in study.arrays:
            raise UnfittableError(
                f"the data hold no {array}. Add {ARRAYS[array].word} to --record."
            )
        if not runs:
            raise UnfittableError(f"an error needs {LEAST_TO_FIT} replicas. Run more.")
        if runs[-1].sample(array).is_pooled and runs[-1].tally(array).count < LEAST_TO_FIT:
            raise UnfittableError(f"an error needs {LEAST_TO_FIT} blocks. Use a smaller --pool.")
        found = fit(FITS[name].problem(study, request), array, predicted)
    except UnfittableError as reason:
        found = Fitted({"rule": f"No fit: {reason}"})
    return found._replace(fields=UNFITTED | found.fields | {"theory": predicted})


def _lacking(study: Study, name: str) -> Fitted:
    """The empty row of a comparison, for a fit that only the other studies have."""
    rule = f"No fit: {name} is not among the usual fits of this {study.model.name} model."
    return Fitted(UNFITTED | {"rule": rule, "theory": _predicted(study, name)})


def _predicted(study: Study, name: str) -> float:
    return study.theory.exponents()[FITS[name].predicted or name]


def labelled(fields: dict[str, Any], name: str, attrs: dict[str, Any]) -> xr.Dataset:
    """The fields of one fit as a Dataset, with its name as the coordinate `exponent`."""
    return xr.Dataset(
        {
            field: np.array(value, dtype=object if isinstance(value, str) else None)
            for field, value in fields.items()
        },
        coords={"exponent": name},
        attrs=attrs,
    )


def checked_window(window: Window | None) -> Window | None:
    """The caller's window as two floats, or else a refusal."""
    if window is None:
        return None
    try:
        low, high = np.asarray(window, dtype=np.float64).reshape(2).tolist()
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise InputError(f"window must be (low, high) with low < high, not {window!r}.")
    return low, high


def checked_threshold(p_c: Any) -> float | None:
    """The caller's threshold as a float, or else a refusal. It may be the value of another fit."""
    if p_c is None:
        return None
    value = np.asarray(p_c)
    if not (value.size == 1 and value.dtype.kind in "iuf" and 0 < value.item() <= 1):
        shown = value.item() if value.size == 1 else p_c
        raise InputError(f"p_c must be one number above 0 and at most 1, not {shown!r}.")
    return float(value.item())
