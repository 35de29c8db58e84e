import pytest

from gpusync.reproduce import suppression, verdicts
from gpusync.reproduce.claims import Claim


@pytest.mark.slow
def test_the_rate_equation_decides_and_cannot_resolve_a_kernel_just_above_the_margin():
    rows = list(suppression.of_the_rate_equation())
    assert verdicts.of_claim(verdicts.deciding(Claim.SUPPRESSION, rows)) == "agrees"
    assert [row.verdict for row in rows] == ["agrees", "agrees", "undecided", "agrees"]
    assert [row.ours for row in rows[1:]] == pytest.approx([0.985, 0.966, 0.915], abs=1e-3)
