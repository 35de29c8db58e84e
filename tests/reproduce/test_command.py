from functools import partial

import pytest
from support.commands import run

import gpusync
from gpusync.plots import files
from gpusync.reproduce import finite_runs
from gpusync.reproduce.claims import Claim


@pytest.mark.slow
def test_reproduce(tmp_path, monkeypatch):
    monkeypatch.delitem(files.MARK_FIELDS, "pdf")  # which would take half the time
    monkeypatch.setattr(finite_runs, "local_slopes", partial(finite_runs.local_slopes, size=256))
    result = run(
        "reproduce", "--out", tmp_path, "--n", "1e2,2e2,500", "--replicas", 64, "--seed", 5
    )
    stems = [
        *(f"fig{number}" for number in range(1, 6)),
        "sigma_t_vs_n",
        "discontinuity",
        "suppression",
    ]
    assert all((tmp_path / name).exists() for name in files.figure_names(stems))
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    opening, _ = result.stdout.split("The figures")
    assert report.startswith(f"{opening}## The figures")
    assert "--n 100 --n 200 --n 500 --replicas 64 --seed 5" in opening

    def rows_of(text):
        return [[cell.strip() for cell in line.split("|")[1:]] for line in text.splitlines()]

    verdicts = [row[1:3] for row in rows_of(opening) if row][2:]
    assert [claim for claim, _ in verdicts] == [claim.value for claim in Claim]
    for claim, verdict in (Claim.TAU, "agrees"), (Claim.GAMMA, "agrees"), (Claim.TAIL, "differs"):
        assert dict(verdicts)[claim.value] == verdict

    evidence = {row[0]: row[2:5] for row in rows_of(report) if len(row) > 6}
    run_again = gpusync.simulate(500, replicas=64, seed=5, p=0.5, record="t,firings")
    t, (paper, ours, _) = run_again["t"].values, evidence["⟨t⟩"]
    assert paper == "1.386294"
    expected = [t.mean(), t.std(ddof=1) / 8]
    assert list(map(float, ours.split("±"))) == pytest.approx(expected, abs=5e-4)
    absorbed = float(evidence["Merges / firings"][1].split("±")[0])
    assert absorbed == pytest.approx(250 / run_again["firings"].mean().item(), abs=5e-4)
    assert dict(verdicts)[Claim.SUPPRESSION.value] == "agrees"
    jumps = gpusync.simulate(500, replicas=64, seed=5, model="power", homogeneity=1, record="jump")
    mean_p = (jumps["jump_merges"].mean().item() + 1) / 500
    assert f"{mean_p:.3f} for N = 500" in " ".join(opening.split())
    assert {"Mean at s = 1", "The power of N in the jump, at λ = 1.5"} <= evidence.keys()
    assert evidence["The slope at p = 0.99, s = 10"][2] == "differs"
