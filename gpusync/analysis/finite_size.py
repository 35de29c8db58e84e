"""The finite-size collapse of any observable: y = N^−amplitude F((p − p_c) N^θ)."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gpusync.analysis.fits import checked_threshold, checked_window, labelled
from gpusync.analysis.fitting import UNFITTED, Mask, UnfittableError, Window, fit
from gpusync.analysis.observables import Curve, Observable, measure
from gpusync.analysis.replica_groups import study_of
from gpusync.analysis.results import along
from gpusync.analysis.scaling_form import ROWS, ScalingForm
from gpusync.analysis.statistics import Array
from gpusync.analysis.study import Data, NotRecordedError, Study, studies_of
from gpusync.theory.blas import one_thread
from gpusync.theory.checks import usual_errstate

_HELD = {"error": 0.0, "rule": "Not fitted: the value was given.", "caution": ""}


class Collapsed(NamedTuple):
    """A finished collapse: what `fit_collapse` reports of it, and its curve for a figure."""

    fits: dict[str, dict[str, Any]]  # the fields of each row
    used: list[Mask]  # for each N, the snapshots that were fitted
    x: Array = np.empty(0)  # (p − p_c) N^θ, on a fine grid
    y: Array = np.empty(0)  # F there


@usual_errstate
def fit_collapse(
    data: Data,
    observable: Observable,
    *,
    p_c: float | None = None,
    window: Window | None = None,
    by: str | None = None,
) -> xr.Dataset:
    """Fit y = N^(−amplitude) F((p − p_c) N^theta) to an observable at several N.

    F is unknown, and is fitted too. No predicted value enters the search.

    Parameters
    ----------
    data
        As for ``summarize``, with snapshots by p that resolve the transition. With a function for
        the observable, it may also be a dict by N of any Datasets along ``replica`` and ``p``.
    observable
        The name of a quantity of ``summarize``, such as ``"m"``. Or a function that takes the
        Dataset of one N and returns a value for each p. If that result still has the dimension
        ``replica``, its mean is taken.
    p_c
        A threshold to hold fixed. By default it is fitted.
    window
        ``(low, high)``, the values of p to use, both included. By default they are those at
        which the curves of the smallest and the largest N lie far apart.
    by
        What the runs may differ in: ``"model"``, or a parameter such as ``"coupling"``. It becomes
        a dimension of the result.

    Returns
    -------
    xarray.Dataset
        The fields of ``fit_exponent``, for the rows ``p_c``, ``theta`` and ``amplitude`` along the
        dimension ``exponent``. A threshold that was given has the error 0. If the data cannot give
        a collapse, the values are NaN and ``rule`` says why.
    """
    p_c, window = checked_threshold(p_c), checked_window(window)

    def as_dataset(fits: dict[str, dict[str, Any]], study: Study | None) -> xr.Dataset:
        known, attrs = _predicted(study, observable), study.attrs if study else {"notes": ""}
        rows = [labelled(fits[name] | {"theory": known[name]}, name, attrs) for name in ROWS]
        return xr.concat(rows, "exponent")

    if by is None:
        study = study_of(data)
        found = collapse_of(measure(study or data, observable), p_c=p_c, window=window)
        return as_dataset(found.fits, study)
    studies, fits, lacking = studies_of(data, by), {}, []
    for one in studies:
        try:
            fits[one] = collapse_of(measure(one, observable), p_c=p_c, window=window).fits
        except NotRecordedError as error:
            fits[one] = dict.fromkeys(ROWS, UNFITTED | {"rule": f"No fit: {error}"})
            lacking.append(error)
    if len(lacking) == len(studies):
        raise lacking[0]
    return along(by, studies, lambda one: as_dataset(fits[one], one))


def _predicted(study: Study | None, observable: Observable) -> dict[str, float]:
    """The limits, as far as the theory of the largest cluster gives them."""
    if not (study and isinstance(observable, str)):
        return dict.fromkeys(ROWS, math.nan)
    known = study.theory.exponents()
    size = known["largest_at_jump"]  # at the transition, the largest clusters are of order N^size
    amplitudes = {"m": 1 - size, "m_var": 2 * (1 - size), "second": -size, "binder": 0 * size}
    amplitude = amplitudes.get(observable, math.nan)
    theta = -known["jump_spread"] if observable in amplitudes else math.nan
    return {"p_c": known["p_c"], "theta": theta, "amplitude": amplitude}


@one_thread()
def collapse_of(
    curves: list[Curve],
    *,
    p_c: float | None = None,
    theta: float | None = None,
    amplitude: float | None = None,
    window: Window | None = None,
) -> Collapsed:
    """Collapse the curves, holding fixed whichever of the three parameters are given."""
    given = dict(zip(ROWS, (p_c, theta, amplitude), strict=True))
    held = {name: float(value) for name, value in given.items() if value is not None}
    fits = {name: UNFITTED | _HELD | {"value": value} for name, value in held.items()}
    try:
        form = ScalingForm(curves, held, window)
        found = {name: fit(form.problem(name), "", math.nan).fields for name in form.free}
    except UnfittableError as reason:
        unfitted = UNFITTED | {"rule": f"No fit: {reason}"}
        fits = {name: fits[name] if name in held else unfitted for name in ROWS}
        return Collapsed(fits, [np.zeros(curve.p.size, bool) for curve in curves])
    # The parameters are fitted together and trade off, so a doubt about one is a doubt about all.
    raised = dict.fromkeys(word for one in found.values() for word in one["caution"].split())
    fits |= {name: UNFITTED | one | {"caution": " ".join(raised)} for name, one in found.items()}
    ends = np.cumsum([curve.p.size for curve in curves])
    return Collapsed(fits, np.split(form.inside, ends[:-1]), *form.master_curve())
