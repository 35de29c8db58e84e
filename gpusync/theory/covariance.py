"""The covariance of the scrambler's cluster densities at a fixed p, by van Kampen's expansion.

The matrix C = N Cov(c_r, c_s) obeys dC/dp = J C + C Jᵀ + D. J is the Jacobian of the rate equation,
and D is the noise of one firing, for each merge. docs/theory.md derives both. No size depends on a
larger one, so the equation closes on the sizes that are asked for.
"""

import logging
import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gpusync.errors import InputError
from gpusync.models.scrambler import Scrambler
from gpusync.theory.blas import one_thread
from gpusync.theory.checks import Array

_log = logging.getLogger(__name__)

LARGEST_SIZE = 256

_NOISE_FLOOR = 1e-12  # a variance below this times c is lost in the integrator's tolerance
_LOG_LARGEST_MOMENT = 400.0  # D grows with M_2, so beyond M_2 = e^400 it may overflow
_LEAST_MEAN = 1e-290  # below this, the mean number κc that a single absorbs may underflow


@one_thread()
def of_sizes(r: np.ndarray, s: np.ndarray, p: Array, model: Scrambler, is_rough: bool) -> Array:
    """N Cov(c_r, c_s) for arrays that broadcast. It is NaN where either variance is noise."""
    r, s, p = np.broadcast_arrays(r, s, p)
    if (largest := int(max(r.max(initial=1), s.max(initial=1)))) > LARGEST_SIZE:
        raise InputError(
            f"The covariance is solved up to size {LARGEST_SIZE}, not {largest:,}, since its cost "
            "grows as the cube of the size. Ask for smaller sizes."
        )
    values = np.where((p == 0) | (p == 1), 0.0, np.nan)
    for at, matrix in _matrices(largest, p, model, is_rough):
        here, is_resolved = p == at, matrix.diagonal() > _NOISE_FLOOR * (1 - at)
        rows, columns = r[here] - 1, s[here] - 1
        is_known = is_resolved[rows] & is_resolved[columns]
        values[here] = np.where(is_known, matrix[rows, columns], np.nan)
    return values[()]


@one_thread()
def of_bins(
    s_min: np.ndarray, s_max: np.ndarray, p: Array, model: Scrambler, is_rough: bool
) -> Array:
    """N Var of the mean c_s of each bin (columns) at each p (rows). Too large a bin gets NaN."""
    values = np.full((p.size, s_min.size), np.nan)
    bins = np.flatnonzero(s_max <= LARGEST_SIZE)
    if not bins.size:
        return values
    sizes = np.arange(1, s_max[bins].max() + 1)
    members = (s_min[bins, None] <= sizes) & (sizes <= s_max[bins, None])
    averages = members / members.sum(axis=1, keepdims=True)
    values[np.ix_((p == 0) | (p == 1), bins)] = 0.0
    for at, matrix in _matrices(sizes.size, p, model, is_rough):
        variance = (averages @ matrix * averages).sum(axis=1)
        values[np.ix_(p == at, bins)] = np.where(
            variance > _NOISE_FLOOR * (1 - at), variance, np.nan
        )
    return values


def _matrices(
    largest: int, p: Array, model: Scrambler, is_rough: bool
) -> Iterator[tuple[float, Array]]:
    """Each distinct p in (0, 1) with its matrix C, one at a time, which bounds the memory.

    The integration is in u = −ln c. Row 0 of its state is c_s/c, and the other rows are C/c.
    """
    from scipy.integrate import DOP853

    grid = np.unique(p[(p > 0) & (model.coupling * (1 - p) > _LEAST_MEAN)])
    if model.window == "size":
        grid = grid[-np.log1p(-grid) < _LOG_LARGEST_MOMENT / (2 + model.coupling)]
    if not grid.size:
        return
    times, start = -np.log1p(-grid), np.zeros((largest + 1, largest))
    start[0, 0] = 1

    def rate(u: float, flat: Array) -> Array:
        _log.debug("Solving for the covariance", extra={"done": u / times[-1]})
        state = flat.reshape(start.shape)
        change, jacobian, noise = _one_firing(state[0], math.exp(-u), model)
        matrix = _symmetric(state[1:])
        carried = jacobian @ matrix
        return np.vstack([state[0] + change, matrix + carried + carried.T + noise]).ravel()

    rtol, atol = (1e-6, 1e-17) if is_rough else (1e-9, 1e-20)
    solver = DOP853(rate, 0.0, start.ravel(), times[-1], rtol=rtol, atol=atol)
    for at, u in zip(grid.tolist(), times, strict=True):
        if solver.t < u:
            while solver.t < u:
                solver.step()
            within_step = solver.dense_output()
        yield at, _symmetric(within_step(u).reshape(start.shape)[1:]) * (1 - at)


def _symmetric(matrix: Array) -> Array:
    """The symmetric part of a matrix. Rounding leaves another part, which would grow as 1/c."""
    return (matrix + matrix.T) / 2


def _one_firing(shares: Array, c: float, model: Scrambler) -> tuple[Array, Array, Array]:
    """F = dc_s/dp, c J and D, from the shares c_s/c, which are the chances of the firer's size.

    A firing takes a firer of size j to the size j + Σ i a_i. It changes the number of clusters of
    size s by (the firer's move) − a_s, and ξ_s = (the firer's move) − (a_s + F_s K).
    """
    coupling, identity = model.coupling, np.eye(shares.size)
    # The mean of K for a firer of each size, its mean over all firers, and its mean square.
    if model.window == "size":
        absorbs = coupling * c * np.arange(1.0, shares.size + 1)
        merges, square_over_mean = coupling, coupling * c ** -(1 + coupling)
    else:
        absorbs = np.full(shares.size, coupling * c)
        merges = square_over_mean = coupling * c
    ends = _final_sizes(shares, absorbs)
    # Were one more cluster of size r absorbed, the firer would end at s: `one_more[r, s]`.
    one_more = _shifted(np.append(0.0, (shares * absorbs) @ ends)[:-1]) / merges
    moves = ends.copy()
    np.fill_diagonal(moves, np.expm1(-absorbs))  # ends − identity, with nothing cancelling
    moves /= merges
    net_moves = shares @ moves
    change = net_moves - shares
    jacobian = (moves + one_more).T - identity

    # Half of each symmetric part of ⟨ξ ξᵀ⟩/⟨K⟩, so that adding the transpose completes it.
    of_firer = np.diag(net_moves / 2) - shares[:, None] * moves
    of_absorbed = (
        np.diag(shares / 2)
        + np.outer(shares + change / 2, change)
        + np.outer(net_moves * square_over_mean / 2, net_moves)
    )
    between = (
        np.outer(net_moves, shares * absorbs / merges)
        - shares[:, None] * one_more
        - np.outer(change, shares @ one_more)
    )
    half = of_firer + of_absorbed + between
    return change, jacobian, half + half.T


def _final_sizes(shares: Array, absorbs: Array) -> Array:
    """The chance that a firer of each size (rows) has each size after its firing (columns)."""
    from scipy.special import gammaln

    count = shares.size
    # masses[K, m] is the chance that K absorbed clusters hold m oscillators. Each pass doubles K.
    masses = np.eye(1, count)
    next_row = np.append(0.0, shares[:-1])
    while len(masses) < count:
        convolving = _shifted(next_row)
        masses = np.vstack([masses, masses[: count - len(masses)] @ convolving])
        next_row = next_row @ convolving
    merges, means = np.arange(count), absorbs[:, None]
    poisson = np.exp(merges * np.log(means) - means - gammaln(merges + 1))
    gained = np.pad(poisson @ masses, [(0, 0), (0, 1)])
    # Rows of count + 1 values, read as rows of count, are each moved right by their index.
    return np.triu(gained.ravel()[: count * count].reshape(count, count))


def _shifted(row: Array) -> Array:
    """The square matrix whose row i is `row` moved right by i places."""
    padded = np.concatenate([np.zeros(row.size - 1), row])
    return np.ascontiguousarray(sliding_window_view(padded, row.size)[::-1])
