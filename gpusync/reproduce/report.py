"""The report, in Markdown that also reads well as plain text."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from gpusync._version import __version__
from gpusync.analysis import export
from gpusync.analysis.formatting import aligned, number, with_error
from gpusync.plots.files import MARK
from gpusync.reproduce import verdicts
from gpusync.reproduce.verdicts import Claim

_HEADER = ["#", "claim", "paper", "ours", "verdict", "exact curve", "drift", "cautions"]


LIMITS = """## The limits

Infinite N and p → 1, from the rate equation. σ, τ and the tail rest on front selection: a
physicist's argument, checked numerically, and no proof."""
FINITE = """## What a finite run can see

An exponent that differs here is an effective one, and says nothing against its limit."""


def summary(command: str, sections: Mapping[str, Sequence[Claim]]) -> str:
    claims: list[Claim] = []
    tables = []
    for heading, section in sections.items():
        tally = Counter(claim.verdict for claim in section)
        rows = [_HEADER, ["---"] * len(_HEADER)]
        rows += [_row(index, claim) for index, claim in enumerate(section, start=len(claims) + 1)]
        claims += section
        tables += [
            heading,
            "; ".join(f"{verdict}: {count}" for verdict, count in tally.most_common()) + ".",
            aligned([[*(f"| {cell}" for cell in row), "|"] for row in rows]),
        ]
    raised = " ".join(claim.caution for claim in claims).split()
    cautions = {name: text for name, text in export.MEANINGS.items() if name in raised}
    parts = [
        "# Gwon and Cho, arXiv:2212.08313, claim by claim",
        f"{MARK} {__version__}. To repeat it:",
        f"    {command}",
        *tables,
        _terms(
            {
                **verdicts.MEANINGS,
                "exact curve": "what the same fit gives on the exact infinite-N curve",
                "drift": "the most the value moves when a third of the window is dropped",
                **cautions,
            }
        ),
    ]
    return "\n\n".join(parts) + "\n"


def details(claims: Sequence[Claim], figures: Sequence[str], skipped: Sequence[str]) -> str:
    methods = [f"{index}. {claim.method}" for index, claim in enumerate(claims, start=1)]
    images = [f"![{name}]({name})" for name in figures]
    parts = ["## How each row was measured", "\n".join(methods), "## Figures", *images, *skipped]
    return "\n" + "\n\n".join(parts) + "\n"


def _row(index: int, claim: Claim) -> list[str]:
    return [
        str(index),
        claim.text,
        f"{claim.relation} {number(claim.paper, 7)}".removeprefix("= "),
        _plus_minus(claim.ours, claim.error),
        claim.verdict,
        number(claim.expected, 5),
        with_error(claim.drift, claim.drift_error),
        claim.caution,
    ]


def _plus_minus(value: float, error: float) -> str:
    if not 0 < error < math.inf:
        return number(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _terms(meanings: Mapping[str, str]) -> str:
    return "\n".join(f"- **{term}**: {meaning}." for term, meaning in meanings.items())
