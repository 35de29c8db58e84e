"""Whether every fit with a known answer lies within three errors of it, or carries a caution.

    python -m benchmarks.coverage [--seed 1] [CASE...]

Each case simulates one pool of replicas. The experiments take a few of its sizes and some of its
replicas, so they overlap. Nothing is timed. Exits 1 if more miss in silence than chance allows.
"""

from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
import typer
import xarray as xr
from scipy import stats

import gpusync
from gpusync import analysis

POOL = {256: 16384, 1024: 16384, 4096: 16384, 16384: 4096, 65536: 1024}  # the replicas of each N
LADDERS = [
    (256, 1024),
    (256, 1024, 4096),
    (256, 1024, 4096, 16384),
    (1024, 4096, 16384),
    (4096, 16384, 65536),
    (256, 1024, 4096, 16384, 65536),
]
SLICES = [slice(0, 128), slice(128, 256), slice(256, 768), slice(None)]  # of the replicas

OF_ONE_N = "gamma_2", "gamma_3", "gamma_4", "tau", "sigma", "tau_at_jump"
COLLAPSED = "m", "second"
ERRORS = 3.0


class Case(NamedTuple):
    """A model to simulate, and what is known of it beside the predictions of its theory."""

    keywords: dict[str, Any]
    grid: dict[str, Any] = {}  # noqa: RUF012
    answers: dict[str, tuple[float, float]] = {}  # noqa: RUF012  each with its own uncertainty


CASES = {
    "scrambler": Case({}),
    "weak-scrambler": Case({"coupling": 0.5}),
    "additive": Case({"model": "additive"}),
    "constant": Case({"model": "constant"}),
    "erdos-renyi": Case({"model": "erdos-renyi"}, {"p": "0.2:0.7:0.01"}),
    # The spread is that of Li, Wang and Deng, arXiv:2407.10492.
    "product-rule": Case(
        {"model": "product-rule"}, {"p": "0.8:0.94:0.004"}, {"jump_spread": (-0.5, 0)}
    ),
    "power-2/3": Case({"model": "power", "homogeneity": 2 / 3}),
    # From the rate equation, solved numerically. The jump's exponent is 1/(τ − 1).
    "power-3/2": Case(
        {"model": "power", "homogeneity": 1.5},
        {"p": "0.55:0.9:0.01,0.788"},
        {
            "p_c": (0.7881, 0.0001),
            **dict.fromkeys(("tau", "tau_at_jump"), (2.186, 0.001)),
            "sigma": (0.315, 0.001),
            **dict.fromkeys(("jump", "largest_at_jump"), (0.843, 0.001)),
        },
    ),
}

Pool = dict[int, xr.Dataset]


def pools_of(case: Case, seed: int) -> Iterator[Pool]:
    """The replicas with snapshots by p, and then those at their own jump."""
    for snapshots in {"record": "+second", **case.grid}, {"from_jump": 0}:
        yield {
            n: gpusync.simulate(n, replicas=count, seed=seed, **case.keywords, **snapshots)
            for n, count in POOL.items()
        }


def fits_of(runs: Pool, case: Case, *, of_one_n: bool) -> Iterator[pd.DataFrame]:
    """Every fit of one experiment. Those that use only the largest N are left out on request."""
    by_p = "p" in runs[max(runs)].dims
    if not of_one_n:
        runs = {n: run.drop_vars(["counts", "moment"]) for n, run in runs.items()}
    fits = analysis.exponents(runs).to_dataframe()
    if not by_p:
        fits = fits.drop("synchrony_slope", errors="ignore")
    yield fits if of_one_n else fits.drop(list(OF_ONE_N), errors="ignore")
    if by_p and of_one_n and "p_c" in case.answers:
        for name in "tau", "sigma":
            fit = analysis.fit_exponent(runs, name, p_c=case.answers["p_c"][0])
            yield fit.expand_dims("exponent").to_dataframe()
    for observable in COLLAPSED if by_p else ():
        yield analysis.fit_collapse(runs, observable).to_dataframe().assign(of=observable)


def trials_of(name: str, seed: int) -> pd.DataFrame:
    """A row for each fit with a known answer, in each experiment on one case."""
    case, tables = CASES[name], []
    for pool in pools_of(case, seed):
        for place, ladder in enumerate(LADDERS):
            is_new = all(ladder[-1] != earlier[-1] for earlier in LADDERS[:place])
            for rows in SLICES:
                runs = {n: pool[n].isel(replica=rows) for n in ladder}
                where = {"sizes": str(ladder), "replicas": runs[ladder[0]].sizes["replica"]}
                tables += [one.assign(**where) for one in fits_of(runs, case, of_one_n=is_new)]
    trials = pd.concat(one for one in tables if len(one)).reset_index()
    trials = trials.assign(case=name, uncertainty=0.0)
    for exponent, answer in case.answers.items():
        trials.loc[trials["exponent"] == exponent, ["theory", "uncertainty"]] = answer
    trials["fit"] = trials["exponent"].where(trials["of"].isna(), "collapse " + trials["exponent"])
    trials["score"] = (trials["value"] - trials["theory"]) / np.hypot(
        trials["error"], trials["uncertainty"]
    )
    return trials.dropna(subset="score")


def counted(trials: pd.DataFrame) -> pd.DataFrame:
    """For each kind of fit, how many missed their answer and how many had a caution."""
    missed, cautioned = trials["score"].abs() > ERRORS, trials["caution"] != ""
    columns = {
        "fits": missed | ~missed,
        "missed": missed,
        "in silence": missed & ~cautioned,
        "good": ~missed,
        "good, cautioned": ~missed & cautioned,
    }
    table = pd.DataFrame(columns).groupby(trials["fit"]).sum()
    table.loc["all"] = table.sum()
    return table


def main(cases: Annotated[list[str] | None, typer.Argument()] = None, seed: int = 1) -> None:
    if unknown := set(cases or ()) - set(CASES):
        raise typer.BadParameter(f"{min(unknown)} is not one of {', '.join(CASES)}.")
    trials = pd.concat([trials_of(name, seed) for name in cases or CASES], ignore_index=True)
    print(counted(trials).to_string())
    plain = trials[trials["caution"] == ""]
    silent = plain[plain["score"].abs() > ERRORS]
    if len(silent):
        print(silent[["case", "fit", "sizes", "replicas", "value", "error", "score"]].to_string())
    print(f"{len(plain)} fits have no caution.")
    for errors in 1, 2, 3:
        share, normal = (plain["score"].abs() <= errors).mean(), 1 - 2 * stats.norm.sf(errors)
        print(f"  within {errors} errors: {share:.1%}, where honest errors give {normal:.1%}")
    # The errors come from 64 groups, so a score follows Student's law.
    allowed = stats.binom.isf(0.001, len(plain), 2 * stats.t.sf(ERRORS, 63))
    print(f"{len(silent)} miss in silence, and chance allows {allowed:.0f}.")
    raise typer.Exit(len(silent) > allowed)


if __name__ == "__main__":
    typer.run(main)
