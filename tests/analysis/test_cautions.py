"""A fit lies within three errors of a known answer, or says why it may not."""

import numpy as np
import pytest
import xarray as xr
from support.runs import simulate

from gpusync import analysis
from gpusync.analysis.fits import fitted
from gpusync.analysis.study import Study
from gpusync.models.arrays import ARRAYS

# The product rule's ⟨p⟩ at its jump, from a separate program. Its spread is about 0.32/√N.
MEAN_P = {256: 0.88785, 1024: 0.88944, 4096: 0.88919, 16384: 0.888832}


def jumps(means, replicas, model="product-rule"):
    rng, runs = np.random.default_rng(1), []
    for n, mean in means.items():
        p = rng.normal(mean, 0.32 / np.sqrt(n), replicas)
        merges = "replica", n * p - 1, {"long_name": ARRAYS["jump_merges"].meaning}
        runs.append(xr.Dataset({"jump_merges": merges}, attrs={"n": n, "model": model}))
    return runs


def score(fit):
    return float(abs(fit.value - fit.theory) / fit.error)


def test_a_shift_with_another_power_of_n_cautions_p_c_once_it_matters():
    many, few = (analysis.fit_exponent(jumps(MEAN_P, count), "p_c") for count in (50_000, 100))
    assert score(few) < 3 < score(many)
    assert few.caution == ""
    assert "possible-bias" in many.caution.item()
    assert "could move the value by" in many.rule.item()


@pytest.mark.parametrize("replicas", [100, 50_000])
def test_a_caution_does_not_depend_on_the_answer(replicas):
    right, wrong = (
        analysis.fit_exponent(jumps(MEAN_P, replicas, model), "p_c")
        for model in ("product-rule", "erdos-renyi")
    )
    assert score(wrong) > 100
    assert wrong.caution == right.caution


@pytest.mark.slow
def test_the_product_rules_threshold_is_cautioned_with_many_replicas():
    runs = [simulate(n, 6000, 2, model="product-rule", p=1, record="jump") for n in MEAN_P]
    assert "possible-bias" in analysis.fit_exponent(runs, "p_c").caution.item()


@pytest.mark.slow
def test_the_random_graphs_largest_cluster_is_cautioned_at_small_n():
    job = {"model": "erdos-renyi", "from_jump": 0, "record": "largest,jump"}
    runs = [simulate(n, 600, 77, **job) for n in (1024, 2048, 4096, 16384)]
    fit = analysis.fit_exponent(runs, "largest_at_jump")
    assert score(fit) > 3
    assert "possible-bias" in fit.caution.item()


def test_a_fit_with_no_point_to_drop_is_unchecked():
    runs = jumps(MEAN_P, 100)
    assert "unchecked" in analysis.fit_exponent(runs[2:], "jump_spread").caution.item()
    assert "unchecked" not in analysis.fit_exponent(runs[1:], "jump_spread").caution.item()


def test_the_jumps_correction_is_left_out_where_noise_hides_it():
    runs = [simulate(n, 128, p=1, record="jump") for n in (500, 2000, 8000)]
    fit = analysis.fit_exponent(runs, "jump")
    assert "no correction terms" in fit.rule.item()
    assert fit.error < 0.02
    assert "possible-bias" in fit.caution.item()


def test_a_fits_curve_includes_its_correction_term():
    runs = [simulate(n, 1000, p=1, record="jump") for n in (64, 256, 1024, 4096)]
    found, means = fitted(Study(runs), "jump"), analysis.largest_jump(runs)
    assert "<1 - p>" in found.fields["rule"]
    rest = found.curve - found.fields["value"] * np.log(found.position)
    assert abs(np.corrcoef(rest, means.p_mean)[0, 1]) == pytest.approx(1)
    assert (abs(np.exp(found.curve) / found.position - means.jump) < 3 * means.jump_error).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["theta", "jump_theta", "jump_spread"])
def test_a_narrow_transition_that_nears_its_limit_slowly_is_cautioned(name):
    job = {"model": "power", "homogeneity": 0.5, "record": "largest,jump"}
    fit = analysis.fit_exponent([simulate(n, 256, **job) for n in (500, 2000, 8000)], name)
    assert score(fit) > 3
    assert "not-asymptotic" in fit.caution.item()
