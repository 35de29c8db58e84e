"""A number of the paper beside ours, and the verdicts that follow from such rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gpusync.analysis.cautions import FEW_CARRIERS, FEW_REPLICAS
from gpusync.analysis.fitting import SIGNIFICANT, WINDOW_DEPENDENT
from gpusync.reproduce.claims import Claim

SIMULATION, EXACT, FRONT = "this simulation", "exact theory", "front selection"
RATE_EQUATION = "the rate equation"

AGREES = "agrees"
AGREES_HERE = "agrees in this window only"
DIFFERS = "differs"
DIFFERS_AS_EXPECTED = "differs, as the exact curve does"
UNDECIDED = "undecided"
_VAGUEST = 0.1

MEANINGS = {
    AGREES: f"within {SIGNIFICANT:g} errors of the paper, or that far on the side it claims",
    AGREES_HERE: "it agrees, but the value moves with the window of the fit",
    DIFFERS: f"more than {SIGNIFICANT:g} errors from the paper",
    DIFFERS_AS_EXPECTED: (
        f"it differs, but is within {SIGNIFICANT:g} errors of what the same fit gives on the exact "
        "infinite-N curve, so the simulation is not the cause"
    ),
    UNDECIDED: (
        f"no fit, too few replicas, an error above {_VAGUEST:.0%} of the paper's value, or a gap "
        "measured with an error that a few replicas carry"
    ),
}


@dataclass(frozen=True)
class Row:
    """One number that the paper states or implies, with ours beside it."""

    claim: Claim | None  # the claim for which this row is evidence
    text: str
    paper: float
    ours: float
    error: float
    relation: str = "="  # or "<" or ">": what the paper says of ours against its value
    expected: float = math.nan
    drift: float = math.nan
    drift_error: float = math.nan
    caution: str = ""
    basis: str = SIMULATION
    method: str = ""
    decides: bool = True  # False for a row that only illustrates, or is known to miss the limit
    widest_error: float = _VAGUEST  # as a share of the paper's value. A wider one cannot agree

    @property
    def verdict(self) -> str:
        """The word of `MEANINGS` that says how our number compares with the paper's."""
        margin, gap = SIGNIFICANT * self.error, self.ours - self.paper
        if not (math.isfinite(gap) and margin > 0) or FEW_REPLICAS in self.caution:
            return UNDECIDED
        if self.relation != "=":
            if abs(gap) <= margin:
                return UNDECIDED
            return AGREES if (gap > 0) == (self.relation == ">") else DIFFERS
        if abs(gap) <= margin:
            if self.error > self.widest_error * abs(self.paper):
                return UNDECIDED
            return AGREES_HERE if WINDOW_DEPENDENT in self.caution else AGREES
        if abs(self.ours - self.expected) <= margin:
            return DIFFERS_AS_EXPECTED
        return UNDECIDED if FEW_CARRIERS in self.caution else DIFFERS


def deciding(claim: Claim, rows: Sequence[Row]) -> list[Row]:
    """The rows that decide a claim. Those from the theory overrule what a finite run sees."""
    own = [row for row in rows if row.claim is claim and row.decides]
    return [row for row in own if row.basis != SIMULATION] or own


def of_claim(rows: Sequence[Row]) -> str:
    """The verdict from a claim's deciding rows. A gap that the exact curve shares is undecided."""
    found = {row.verdict for row in rows}
    if DIFFERS in found:
        return DIFFERS
    return AGREES if found <= {AGREES, AGREES_HERE} else UNDECIDED
