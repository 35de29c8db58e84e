"""The speed and accuracy of the theory, and the speed of `reproduce`. Exits 1 on a miss.

python -m benchmarks.analysis theory
python -m benchmarks.analysis reproduce
"""

import json
import time
from pathlib import Path

import numpy as np
import typer

from benchmarks.measure import command
from gpusync.request import defaults
from gpusync.request.parsing import parse_grid
from gpusync.theory import cluster_density, density_covariance

app = typer.Typer(add_completion=False, help=__doc__)


def check(what: str, value: float, limit: float) -> bool:
    """Print a figure beside its limit, and say whether it keeps to it."""
    print(f"{what}: {value:.3g} (limit {limit:g}){'' if value <= limit else '  MISSED'}")
    return value <= limit


@app.command()
def theory() -> None:
    """The rate equation to s = 10,000, and the covariance of the histogram to s = 32."""
    rows = json.loads((Path(__file__).parents[1] / "tests/data/rate_equation.json").read_text())
    p = [[row["p"]] for row in rows["rows"]]
    start = time.perf_counter()
    table = cluster_density(np.arange(1, 10_001), p)
    seconds = time.perf_counter() - start
    error = max(
        abs(density[int(s) - 1] / value - 1)
        for row, density in zip(rows["rows"], table, strict=True)
        for s, value in row["c_s"].items()
    )
    # Another largest size means another circle, so the two solutions share no rounding errors.
    gap = np.nanmax(abs(cluster_density(np.arange(1, 7001), p) / table[:, :7000] - 1))
    for (value,), density in zip(p, table, strict=True):
        print(f"p = {value}: {np.isfinite(density).sum()} sizes above the noise floor")
    sizes, grid = np.arange(1, 33), np.array(parse_grid(defaults.GRID))
    start = time.perf_counter()
    density_covariance(sizes[:, None], sizes, grid[:, None, None])
    passed = [
        check("covariance to size 32, seconds", time.perf_counter() - start, 1.5),
        check("seconds", seconds, 60),
        check("relative error against the reference", error, 1e-6),
        check("relative gap between two circles", gap, 1e-6),
    ]
    raise typer.Exit(not all(passed))


@app.command()
def reproduce() -> None:
    """gpusync reproduce with its defaults."""
    usage = command("reproduce", "--quiet")
    print(f"{usage.peak_bytes / 1e9:.2f} GB")
    raise typer.Exit(not check("seconds", usage.seconds, 180))


if __name__ == "__main__":
    app()
