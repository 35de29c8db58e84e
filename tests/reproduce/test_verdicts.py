import math

import pytest

from gpusync.reproduce.verdicts import Claim


@pytest.mark.parametrize(
    ("ours", "error", "more", "verdict"),
    [
        (2.02, 0.01, {}, "agrees"),
        (2.02, 0.01, {"caution": "window-dependent"}, "agrees in this window only"),
        (2.04, 0.01, {}, "differs"),
        (2.04, 0.01, {"expected": 2.05}, "differs, as the exact curve does"),
        (2.04, 0.01, {"expected": 2.0}, "differs"),
        (2.04, 0.01, {"caution": "few-carriers"}, "undecided"),
        (2.04, 0.5, {}, "undecided"),
        (9.0, 0.5, {}, "differs"),
        (2.0, 0.01, {"caution": "few-replicas"}, "undecided"),
        (math.nan, math.nan, {}, "undecided"),
        (2.5, 0.1, {"relation": ">"}, "agrees"),
        (2.5, 0.1, {"relation": "<"}, "differs"),
        (2.1, 0.1, {"relation": ">"}, "undecided"),
    ],
)
def test_the_verdict_follows_from_the_numbers(ours, error, more, verdict):
    assert Claim("x = 2", 2, ours, error, **more).verdict == verdict
