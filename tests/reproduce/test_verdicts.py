import math

import pytest

from gpusync.reproduce import verdicts
from gpusync.reproduce.claims import Claim
from gpusync.reproduce.verdicts import Row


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
        (2.04, 0.5, {"widest_error": math.inf}, "agrees"),
        (9.0, 0.5, {}, "differs"),
        (2.0, 0.01, {"caution": "few-replicas"}, "undecided"),
        (math.nan, math.nan, {}, "undecided"),
        (2.5, 0.1, {"relation": ">"}, "agrees"),
        (2.5, 0.1, {"relation": "<"}, "differs"),
        (2.1, 0.1, {"relation": ">"}, "undecided"),
    ],
)
def test_the_verdict_follows_from_the_numbers(ours, error, more, verdict):
    assert Row(None, "x = 2", 2, ours, error, **more).verdict == verdict


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        ([{}, {"caution": "window-dependent"}], "agrees"),
        ([{}, {"ours": 3}], "differs"),
        ([{}, {"ours": math.nan}], "undecided"),
        ([{"ours": 3}, {"ours": math.nan}], "differs"),
        ([{}, {"ours": 3, "expected": 3}], "undecided"),
        ([{"basis": verdicts.FRONT}, {"ours": 3}], "agrees"),
        ([{"basis": verdicts.EXACT, "ours": 3}, {}], "differs"),
        ([{}, {"ours": 3, "decides": False}], "agrees"),
        ([{}, {"claim": Claim.SIGMA, "ours": 3}], "agrees"),
    ],
)
def test_a_claim_has_one_verdict_and_the_theory_decides_on_limits(rows, verdict):
    agreeing = {"claim": Claim.TAU, "text": "", "paper": 2, "ours": 2, "error": 0.01}
    rows = [Row(**agreeing | changes) for changes in rows]
    assert verdicts.of_claim(verdicts.deciding(Claim.TAU, rows)) == verdict
