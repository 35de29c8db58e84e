"""What a released store leaves unsaid never changes, whatever is added later."""

import shutil
from dataclasses import dataclass

import pytest
from hypothesis import given
from support.runs import DATA, assert_same_bits
from support.strategies import grids, kernel_options, seeds

import gpusync
from gpusync import models
from gpusync.models import arrays, identity
from gpusync.models.description import Parameter
from gpusync.request.settings import make_settings, stored_settings

RELEASED = sorted(DATA.glob("format_[12]*.zarr"))


def add_an_array(monkeypatch):
    made_up = arrays.Array("extra", (arrays.SNAPSHOT,), "int64", "made up", by_default=True)
    monkeypatch.setitem(arrays.ARRAYS, "extra", made_up)


def add_a_parameter(monkeypatch):
    """Its default is not what the runs before it had."""
    declared = Parameter(0.5, "Made up.", implied=0.0)
    for name, model in list(models.MODELS.items()):
        namespace = {"__annotations__": {"delay": float}, "delay": declared.as_field()}
        later = dataclass(frozen=True)(type(model.__name__, (model,), namespace))
        monkeypatch.setitem(models.MODELS, name, later)


@pytest.mark.parametrize("add", [add_an_array, add_a_parameter])
@pytest.mark.parametrize("store", RELEASED, ids=lambda path: path.stem)
def test_released_stores_outlast_an_addition(add, store, cli, out, monkeypatch):
    shutil.copytree(store, out)
    before = {n: replicas.load() for n, replicas in gpusync.open_ensemble(out).items()}
    add(monkeypatch)
    for n, replicas in gpusync.open_ensemble(out).items():
        assert_same_bits(replicas, before[n])
        assert replicas.attrs == before[n].attrs
    checked = cli("verify", out)
    assert checked.status == 0, checked.stdout


@pytest.mark.parametrize(("add", "key"), [(add_an_array, "record"), (add_a_parameter, "delay")])
def test_a_run_that_uses_an_addition_names_it_and_is_of_the_newest_format(add, key, monkeypatch):
    old = make_settings(n=10, replicas=1, seed=1).identity()
    add(monkeypatch)
    new = make_settings(n=10, replicas=1, seed=1).identity()
    assert (identity.format_of(old), identity.format_of(new)) == (1, 4)
    assert new.keys() - old.keys() == {key}
    (difference,) = identity.differences(old, new)
    assert difference.startswith(f"--{key} is ")

    reopened = stored_settings(old, n=10, replicas=1)
    assert reopened.identity() == old
    assert make_settings(n=10, replicas=1, **reopened.keywords()) == reopened


@pytest.mark.parametrize(
    ("changed", "number"),
    [
        ({}, 1),
        ({"p": [1 + 1e-15]}, 2),
        ({"model": "peskin"}, 2),
        ({"record": ["t", "largest"]}, 2),
        ({"record": ["t", "second"]}, 3),
        ({"precision": "single"}, 3),
        ({"from_jump": [0.0]}, 3),
        ({"model": "power"}, 4),
        ({"homogeneity": 0.5}, 4),
        ({"record": ["t", "synchrony"]}, 4),
        ({"method": "later"}, 4),
        ({"window": "later"}, 4),
        ({"precision": "single", "method": "voltage"}, 4),
    ],
    ids=str,
)
def test_a_run_is_of_the_lowest_format_that_can_hold_it(changed, number):
    usual = make_settings(n=10, replicas=1, seed=1).identity()
    assert identity.format_of(usual | changed) == number


def test_a_parameter_without_an_implied_value_is_one_that_every_store_names():
    released = ("scrambler", "additive", "erdos-renyi", "constant", "product-rule", "peskin")
    declared = (pair for name in released for pair in models.MODELS[name].parameters().items())
    assert {name for name, one in declared if one.implied is None} == {"coupling", "window", "leak"}


@given(seeds, grids, kernel_options)
def test_an_identity_gives_its_settings_back(seed, p, options):
    settings = make_settings(n=50, replicas=3, seed=seed, p=p, **options)
    assert stored_settings(settings.identity(), n=50, replicas=3) == settings
    assert settings.keywords() == settings.identity()
    assert not identity.differences(settings.identity(), identity.with_implied(settings.identity()))
