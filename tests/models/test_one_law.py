"""The lazy method, the voltage method and the plain rules have one distribution."""

import pytest
from support import plain_rules
from support.runs import VARIANTS, every_merge, simulate
from support.tolerances import assert_same_law


@pytest.mark.parametrize(
    ("variant", "replicas"), [({}, 1500), ({"coupling": 2.0, "window": "fixed", "leak": 0.5}, 500)]
)
def test_lazy_follows_the_plain_rules(variant, replicas):
    plain = plain_rules.ensemble(60, replicas, seed=2, **variant)
    assert_same_law(every_merge(60, 5000, **variant), plain)
    with pytest.raises(AssertionError):
        assert_same_law(every_merge(60, 5000, **variant | {"coupling": 1.2}), plain)


@pytest.mark.parametrize("variant", VARIANTS.values(), ids=VARIANTS)
@pytest.mark.slow
def test_lazy_follows_the_voltage_method(variant):
    options = {"n": 300, "replicas": 6000, "p": "0.2,0.5,0.8,0.95,1"} | variant
    voltage = simulate(method="voltage", **options)
    assert_same_law(simulate(**options), voltage)
    with pytest.raises(AssertionError):
        wrong = options | {"coupling": 1.05 * variant.get("coupling", 1)}
        assert_same_law(simulate(**wrong), voltage)
