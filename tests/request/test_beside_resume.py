"""A keyword beside resume=True is never passed over, even where it equals its default."""

import pytest
from support.runs import run

import gpusync
from gpusync.request import defaults

SMALL = {"n": 20, "replicas": 2, "seed": 1, "p": 0.5}
DEFAULTS = {"precision": "double", "exact_bins": 32, "model": "scrambler", "record_voltages": False}


@pytest.mark.parametrize(
    ("stored", "keyword"),
    [
        ({"precision": "single"}, "precision"),
        ({"exact_bins": 4}, "exact_bins"),
        ({"model": "additive"}, "model"),
        ({"method": "voltage", "record_voltages": True}, "record_voltages"),
    ],
)
def test_a_default_that_the_store_does_not_have_is_refused(stored, keyword, out):
    run(out, **SMALL, **stored)
    with pytest.raises(gpusync.InputError, match=f"cannot go with --{keyword.replace('_', '-')}"):
        gpusync.run_ensemble(out, resume=True, replicas=4, **{keyword: DEFAULTS[keyword]})
    assert gpusync.open_ensemble(out)[20].sizes["replica"] == 2


def test_defaults_that_the_store_has_are_taken(out):
    run(out, **SMALL)
    idle = {"p": None, "overwrite": False, "progress": False}
    found = gpusync.run_ensemble(out, resume=True, replicas=defaults.REPLICAS, **DEFAULTS, **idle)
    assert found[20].sizes["replica"] == defaults.REPLICAS
