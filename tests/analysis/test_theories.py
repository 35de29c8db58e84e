"""The theories that `summarize` sets beside the variance of c_s, σ_t, and Peskin's oscillators."""

from functools import lru_cache

import numpy as np
import pytest
from support.runs import simulate
from support.tolerances import limit

from gpusync import analysis, theory
from gpusync.analysis import study
from gpusync.theory import covariance


@pytest.fixture(scope="module")
def data():
    """Two N whose snapshots lie at slightly different p, and whose bins soon hold several sizes."""
    return [simulate(n, 1500, p="0.3,0.4", exact_bins=2, record="t,counts") for n in (4001, 8000)]


def variances(data, size=16):
    return analysis.summarize(data, quantities="c_s_var", max_theory_size=size)


def scores(summary, name, exact=None):
    exact = summary[f"{name}_theory"] if exact is None else exact
    return abs(summary[name] - exact) / summary[f"{name}_error"]


def test_the_variance_of_a_bin_holds_the_covariances_of_its_sizes(data):
    summary = variances(data).sel(p=0.4)
    summary = summary.isel(s=(summary.s_max <= 16).all("n"))
    assert (summary.s_max > summary.s).any()
    for n in 4001, 8000:
        one = summary.sel(n=n)
        for low, high, exact in zip(one.s, one.s_max, one.c_s_var_theory, strict=True):
            sizes = np.arange(low, high + 1)
            matrix = theory.density_covariance(sizes[:, None], sizes, one.merges.item() / n)
            assert exact == pytest.approx(matrix.mean() / n, rel=1e-6)
    assert scores(summary, "c_s_var").max() < limit(summary.c_s_var.size)
    means = analysis.summarize(data, quantities="c_s", max_theory_size=0).c_s.sel(p=0.4)
    poisson = means / (summary.n * (summary.s_max - summary.s + 1))  # of independent clusters
    assert scores(summary, "c_s_var", poisson).max() > limit(summary.c_s_var.size)


def test_the_variance_is_finite_size_where_sigma_t_is():
    summary = analysis.summarize(simulate(1000, 40, p="0.1,0.4"), max_theory_size=0).isel(n=0, s=0)
    flagged = {
        name: ["finite-size" in text for text in summary[f"{name}_caution"].values]
        for name in ("c_s", "c_s_var", "t_std")
    }
    assert flagged == {"c_s": [False, False], "c_s_var": [False, True], "t_std": [False, True]}


def test_the_variance_is_solved_once_and_only_as_far_as_it_is_wanted(data, monkeypatch):
    largest = []

    def of_bins(s_min, s_max, p, *rest):
        largest.append(s_max.max())
        return np.ones((p.size, s_min.size))

    monkeypatch.setattr(covariance, "of_bins", of_bins)
    fresh = lru_cache(study._scaled_variances.__wrapped__)  # so that no other test gets these ones
    monkeypatch.setattr(study, "_scaled_variances", fresh)
    analysis.summarize(data, quantities=["c_s", "t_std"], max_theory_size=2)
    analysis.fit_exponent(data, "sigma_t")
    assert not largest
    everything, named = analysis.summarize(data, max_theory_size=100), variances(data, 100)
    assert len(largest) == 2
    for summary, size in (everything, 64), (named, 100):
        is_solved = (summary.s_max <= size) & (summary.s_max > 0)
        assert (summary.c_s_var_theory.notnull() == is_solved).all()


@pytest.mark.parametrize("options", [{"t": 0.5}, {"from_jump": 0}, {"model": "additive", "p": 0.5}])
def test_the_variance_has_no_theory_elsewhere(options):
    assert variances(simulate(100, 8, **options)).c_s_var_theory.isnull().all()


def test_the_fit_of_sigma_t_has_the_values_and_the_theory_of_the_summary(data):
    summary = analysis.summarize(data, quantities="t_std").sel(p=0.4)
    fit = analysis.fit_exponent(data, "sigma_t", p=0.4)
    for field, name in {"value": "t_std", "expected": "t_std_theory"}.items():
        slope = np.log(summary[name]).diff("n") / np.log(8000 / 4001)
        assert fit[field] == pytest.approx(slope.item(), rel=1e-9)


@pytest.mark.parametrize(
    ("leak", "first_end", "second_end"),
    [(0, 0.5, 0.868017), (0.5, 2 * np.log(np.sqrt(6) - 1), 1.369286)],
)
def test_peskins_two_periods_and_their_ends(leak, first_end, second_end):
    middle = (first_end + second_end) / 2
    times = [first_end / 2, first_end, middle, second_end - 1e-5, 1.2 * second_end]
    data = simulate(20_000, 60, model="peskin", leak=leak, t=times)
    summary = analysis.summarize(data, quantities=["c", "c_s"], max_theory_size=4).isel(n=0)
    assert summary.c_theory.notnull().values.tolist() == [True] * 4 + [False]
    assert summary.c_caution.values.tolist() == ["", "finite-size", "", "finite-size", ""]
    assert (scores(summary, "c")[[0, 2]] < limit(2)).all()
    sizes = summary.isel(s=slice(4))
    assert (scores(sizes, "c_s")[0] < limit(4)).all()
    assert sizes.c_s_theory[2:].isnull().all()
    if leak:
        assert scores(summary, "c", 1 - summary.time)[0] > limit(2)  # the theory of no leak
