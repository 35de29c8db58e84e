"""The report, in Markdown that also reads well as plain text."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

from gpusync._version import __version__
from gpusync.analysis import export
from gpusync.analysis.formatting import aligned, number, with_error
from gpusync.plots.files import MARK
from gpusync.reproduce import verdicts
from gpusync.reproduce.claims import Claim
from gpusync.reproduce.verdicts import Row

_BASES = """\
A claim about infinite N and p → 1 is judged by the theory, because a run of finite size sees
only effective exponents. Front selection is a physicist's argument, checked numerically, and
no proof."""

_EVIDENCE = """## The evidence

A claim differs if one of its deciding rows does, and agrees if all of them do. The other rows
show what one finds short of the limit. An exponent that differs there is an effective one, and
says nothing against its limit."""

_COMPARISON = """### The product rule, for comparison

It is not in the paper. It looks discontinuous, but Riordan and Warnke proved it continuous, so
the test of the jump must find a power under 1."""

_HEADER = ["test", "decides", "paper", "ours", "result", "exact curve", "drift", "cautions"]


def opening(command: str, rows: Sequence[Row], remark: str) -> str:
    """The start of the report: one verdict for each claim, and a remark under them."""
    table = [["#", "claim", "verdict", "judged by"]]
    for index, claim in enumerate(Claim, start=1):
        deciding = verdicts.deciding(claim, rows)
        table.append([str(index), claim.value, verdicts.of_claim(deciding), deciding[0].basis])
    return _paragraphs(
        "# Gwon and Cho, arXiv:2212.08313, claim by claim",
        f"{MARK} {__version__}. To repeat it:",
        f"    {command}",
        _table(table),
        _BASES,
        remark,
    )


def figures(captions: Mapping[str, str], skipped: Sequence[str]) -> str:
    """The section that shows the figures. `captions` are by the names of their files."""
    images = (f"![{name}]({name})\n\n{caption}" for name, caption in captions.items())
    return _paragraphs("## The figures", *images, *skipped)


def evidence(rows: Sequence[Row]) -> str:
    """The section that has a table of rows for each claim, and explains their terms."""
    parts = [_EVIDENCE]
    for index, claim in enumerate([*Claim, None], start=1):
        own = [row for row in rows if row.claim is claim]
        deciding = verdicts.deciding(claim, rows) if claim else []
        parts += [
            f"### {index}. {claim.value}" if claim else _COMPARISON,
            _table([_HEADER, *(_cells(row, row in deciding) for row in own)]),
            _methods(own),
        ]
    raised = " ".join(row.caution for row in rows).split()
    terms = {
        **verdicts.MEANINGS,
        "exact curve": "what the same fit gives on the exact infinite-N curve",
        "drift": "the most the value moves when a third of the window is dropped",
        **{name: text for name, text in export.MEANINGS.items() if name in raised},
    }
    listed = "\n".join(f"- **{term}**: {meaning}." for term, meaning in terms.items())
    return _paragraphs(*parts, "## Terms", listed)


def _methods(rows: Sequence[Row]) -> str:
    """A list of how the rows were obtained, with one item for neighbours that share a method."""
    return "\n".join(
        f"- {'; '.join(row.text for row in alike)}: {method.removesuffix('.')}."
        for method, alike in groupby(rows, lambda row: row.method)
    )


def _cells(row: Row, decides: bool) -> list[str]:
    return [
        row.text,
        "yes" if decides else "no",
        f"{row.relation} {number(row.paper, 7)}".removeprefix("= "),
        _plus_minus(row.ours, row.error),
        row.verdict,
        number(row.expected, 5),
        with_error(row.drift, row.drift_error),
        row.caution,
    ]


def _plus_minus(value: float, error: float) -> str:
    """A value and its error, both rounded where the error has two digits."""
    if not 0 < error < math.inf:
        return number(value)
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _table(rows: list[list[str]]) -> str:
    header, *body = rows
    ruled = [header, ["---"] * len(header), *body]
    return aligned([[*(f"| {cell}" for cell in row), "|"] for row in ruled])


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(parts) + "\n"
