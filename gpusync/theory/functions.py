"""The public formulas. Each checks its arguments, and then asks the model's `Solution`.

They take a model by its name and keywords. The rest of the package calls `solution.of(model)`.
"""

from typing import Any

from numpy.typing import ArrayLike

from gpusync import models
from gpusync.errors import InputError
from gpusync.models.additive import Additive
from gpusync.theory import solution
from gpusync.theory.checks import (
    Array,
    check_shapes,
    fractions,
    sizes,
    takes_parameters,
    usual_errstate,
    whole_number,
    whole_numbers,
)


@takes_parameters
@usual_errstate
def mean_time(p: ArrayLike, **parameters: Any) -> Array:
    """The scrambler's mean time ⟨t⟩ at a given p, at infinite N.

    With the defaults it is −2 ln(1 − p).

    Parameters
    ----------
    p : array_like
        Merges / N, from 0 to 1.
    coupling, window, leak, **parameters
        The scrambler's parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        ⟨t⟩, with the shape of `p`, and infinite at p = 1. In one unit of time, a voltage with no
        leak rises from 0 to 1.
    """
    known = solution.named(models.DEFAULT, **parameters)
    return known.mean_time(fractions(p))


@takes_parameters
@usual_errstate
def time_std(p: ArrayLike, n: ArrayLike, **parameters: Any) -> Array:
    """The scrambler's σ_t, the standard deviation of the time at a given p, for large N.

    With the defaults, N σ_t² = (c⁻³ − 1)/3 + 4 (1/c − 1), where c = 1 − p.

    Parameters
    ----------
    p : array_like
        Merges / N, from 0 to 1.
    n : array_like
        The number of oscillators, N. It broadcasts with `p`.
    coupling, window, leak, **parameters
        The scrambler's parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        σ_t to leading order in 1/N, in the unit of `mean_time`. It is infinite at p = 1.
    """
    known = solution.named(models.DEFAULT, **parameters)
    p, n = fractions(p), whole_numbers(n, "n", 2)
    check_shapes(p=p, n=n)
    return known.time_std(p, n)


@takes_parameters
@usual_errstate
def mean_firings(p: ArrayLike, *, model: str = "scrambler", **parameters: Any) -> Array:
    """The number of firings up to a given p, for each oscillator, at infinite N.

    For the scrambler it is p/κ, and −ln(1 − p)/κ with the fixed window.

    Parameters
    ----------
    p : array_like
        Merges / N, from 0 to 1.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        Firings / N, with the shape of `p`. It is NaN for a model that has no firings, and for
        Peskin's oscillators after their first period.
    """
    known = solution.named(model, **parameters)
    return known.firings(fractions(p))


@takes_parameters
@usual_errstate
def cluster_density(
    s: ArrayLike, p: ArrayLike, *, model: str = "scrambler", **parameters: Any
) -> Array:
    """The cluster density c_s at infinite N.

    One call costs what its largest size does, so ask for all sizes and all p at once.

    Parameters
    ----------
    s : array_like
        Cluster sizes, as whole numbers. Where a rate equation must be solved, as for the
        scrambler and the power kernel, they may be up to 100,000.
    p : array_like
        Merges / N, from 0 to 1. It broadcasts with `s`.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        (Clusters of size s) / N. It is NaN where no theory is known, and where the value lies
        under the noise floor of a rate equation's solver.
    """
    known = solution.named(model, **parameters)
    s, p = whole_numbers(s, "s", 1), fractions(p)
    check_shapes(s=s, p=p)
    return known.density(s, p)


@takes_parameters
@usual_errstate
def density_covariance(
    r: ArrayLike, s: ArrayLike, p: ArrayLike, *, model: str = "scrambler", **parameters: Any
) -> Array:
    """N Cov(c_r, c_s): how the cluster densities vary between replicas at one p, at infinite N.

    One call costs what its largest size does, so ask for all sizes and all p at once.

    Parameters
    ----------
    r, s : array_like
        Cluster sizes, as whole numbers up to 256. With r = s the result is N Var(c_s).
    p : array_like
        Merges / N, from 0 to 1. All three arguments broadcast.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        The covariance times N, to six digits. It is known for the scrambler, and is NaN for other
        models. It is also NaN for a size so rare that its N Var(c_s) is under 10⁻¹² (1 − p), and
        where the floats would overflow, as when M_2 exceeds e^400.
    """
    known = solution.named(model, **parameters)
    r, s, p = whole_numbers(r, "r", 1), whole_numbers(s, "s", 1), fractions(p)
    check_shapes(r=r, s=s, p=p)
    return known.density_covariance(r, s, p)


@usual_errstate
def additive_counts(s: ArrayLike, merges: ArrayLike, n: int) -> Array:
    """The additive model's mean number of clusters of one size, exact at finite N.

    Parameters
    ----------
    s : array_like
        Cluster sizes, as whole numbers.
    merges : array_like
        The number of merges so far, from 0 to N − 1. It broadcasts with `s`.
    n : int
        The number of oscillators, N.

    Returns
    -------
    numpy.ndarray
        The mean number of clusters of size s. Divide it by N for c_s.
    """
    n = whole_number(n, "n", 2)
    s, merges = whole_numbers(s, "s", 1), whole_numbers(merges, "merges", 0)
    check_shapes(s=s, merges=merges)
    if (merges >= n).any():
        raise InputError(f"N = {n} allows at most {n - 1} merges, not {merges.max()}.")
    return solution.of(Additive()).mean_counts(s, merges, n)


@takes_parameters
@usual_errstate
def giant_fraction(p: ArrayLike, *, model: str = "scrambler", **parameters: Any) -> Array:
    """The share m of the oscillators that are in the largest cluster, at infinite N.

    It jumps from 0 to 1 at p = 1, but for Erdős–Rényi it rises continuously from p = 1/2. For the
    power kernel with a homogeneity between 1 and 2 it is known only below the threshold.

    Parameters
    ----------
    p : array_like
        Merges / N, from 0 to 1.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        m, from 0 to 1, with the shape of `p`. It is NaN where no theory is known.
    """
    known = solution.named(model, **parameters)
    return known.giant(fractions(p))


@takes_parameters
@usual_errstate
def moment(k: int, p: ArrayLike, *, model: str = "scrambler", **parameters: Any) -> Array:
    """The moment M_k = Σ s^k c_s of the cluster sizes at infinite N.

    It is exact to the last digit, except for the power kernel, which is solved numerically for
    k up to 9.

    Parameters
    ----------
    k : int
        The order, 0 or more.
    p : array_like
        Merges / N, from 0 to 1.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        M_k, a pure number, with the shape of `p`. For k ≥ 2 it is infinite from the threshold
        on, and wherever it is too large for a float. It is NaN where no theory is known.
    """
    known = solution.named(model, **parameters)
    return known.moment(whole_number(k, "k", 0), fractions(p))


@takes_parameters
@usual_errstate
def moment_exponent(k: int, *, model: str = "scrambler", **parameters: Any) -> float:
    """The exponent γ_k in M_k ∝ (p_c − p)^−γ_k, which is 2^k − 1 with the defaults.

    Parameters
    ----------
    k : int
        The order of the moment, 2 or more.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    float
        γ_k, or NaN where no theory is known.
    """
    known = solution.named(model, **parameters)
    return known.moment_exponent(whole_number(k, "k", 2))


@takes_parameters
@usual_errstate
def exponents(*, model: str = "scrambler", **parameters: Any) -> dict[str, float]:
    """The threshold and the predicted exponents of a model.

    The scrambler's `tau`, `sigma`, `theta`, `tail`, `jump_spread` and `synchrony_slope` rest on
    front selection, which is a physicist's argument and no proof.

    Parameters
    ----------
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    dict of str to float
        These entries, each NaN where there is no prediction:

        - ``p_c``: the p at which the giant cluster appears.
        - ``sigma_t``: the power of N in σ_t.
        - ``gamma_2``, ``gamma_3``, ``gamma_4``: γ_k in M_k ∝ (p_c − p)^−γ_k.
        - ``tau``: τ in c_s ∝ s^−τ at the threshold.
        - ``sigma``: σ in s_ξ ∝ (p_c − p)^(−1/σ).
        - ``theta``: θ in m = F((1 − p) N^θ).
        - ``tail``: the power with which c_s falls far beyond s_ξ.
        - ``jump``: the power of N in the mean of the largest jump. 1 means a discontinuity.
        - ``jump_spread``: the power of N in the standard deviation of the jump's p.
        - ``largest_at_jump``: the power of N in the largest cluster just before the jump.
        - ``synchrony_slope``: the limit of d⟨T⟩/d ln N, where T is the time to full synchrony,
          in the unit of `mean_time`.
    """
    return solution.named(model, **parameters).exponents()


@takes_parameters
@usual_errstate
def characteristic_size(p: ArrayLike, *, model: str = "scrambler", **parameters: Any) -> Array:
    """The characteristic cluster size s_ξ at infinite N.

    It is the 1/λ at which Σ c_s (1 − e^(−λs))/λ = 1/2. One call serves every p.

    Parameters
    ----------
    p : array_like
        Merges / N, from 0 to 1.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        s_ξ in oscillators, with the shape of `p`. It is known for the scrambler with the size
        window and a coupling from 10⁻⁶ to 1,000, and is NaN otherwise.
    """
    known = solution.named(model, **parameters)
    return known.characteristic_size(fractions(p))


@takes_parameters
@usual_errstate
def effective_sigma(p: ArrayLike, *, model: str = "scrambler", **parameters: Any) -> Array:
    """The effective exponent −d ln(1 − p) / d ln s_ξ, which tends to σ as p tends to 1.

    Parameters
    ----------
    p : array_like
        Merges / N, from 0 to 1.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        The effective σ, with the shape of `p`. It is NaN where `characteristic_size` is.
    """
    known = solution.named(model, **parameters)
    return known.effective_sigma(fractions(p))


@takes_parameters
@usual_errstate
def effective_tau(
    s: ArrayLike, p: ArrayLike = 1.0, *, model: str = "scrambler", **parameters: Any
) -> Array:
    """The effective exponent τ near one cluster size, which tends to τ for large sizes at p = 1.

    It is 2 + d ln W / d ln λ at λ = 1/s, where W = Σ c_s (1 − e^(−λs))/λ.

    Parameters
    ----------
    s : array_like
        Cluster sizes, 1 or more. They need not be whole numbers.
    p : array_like
        Merges / N, from 0 to 1. It broadcasts with `s`.
    model, coupling, window, leak, **parameters
        The model and its parameters, as in `gpusync.simulate`.

    Returns
    -------
    numpy.ndarray
        The effective τ. It is NaN where `characteristic_size` is.
    """
    known = solution.named(model, **parameters)
    s, p = sizes(s), fractions(p)
    check_shapes(s=s, p=p)
    return known.size_slope(s, p)[()]
