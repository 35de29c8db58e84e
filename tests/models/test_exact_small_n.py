"""Every kernel against exact expectations, and proof that this catches the classic mistakes."""

import inspect
import json
from itertools import permutations

import numpy as np
import pytest
from support import plain_rules
from support.runs import CLOCKLESS, DATA, every_merge
from support.tolerances import assert_mean, squared_deviations

TABLES = json.loads((DATA / "exact_small_n.json").read_text())
del TABLES["about"]
SCRAMBLERS = [{"method": "lazy"}, {"method": "voltage"}, {"precision": "single"}]
CASES = [
    (title, kernel)
    for title in TABLES
    for kernel in (SCRAMBLERS if title.startswith("scrambler") else [{}])
]


def assert_matches_table(result, title):
    exact = {name: np.array([row[name] for row in TABLES[title]]) for name in TABLES[title][0]}
    assert_mean(result["counts"], exact["mean_counts"])
    assert_mean(result["largest"], exact["mean_largest"])
    if "mean_t" in exact:
        assert_mean(result["t"], exact["mean_t"])
        assert_mean(squared_deviations(result["t"]), exact["var_t"])


@pytest.mark.parametrize(("title", "kernel"), CASES, ids=str)
def test_kernels_match_the_exact_tables(title, kernel):
    model, *parameters = title.split()
    options = dict(parameter.split("=") for parameter in parameters)
    result = every_merge(int(options.pop("N")), 100_000, model=model, **kernel, **options)
    assert_matches_table(result, title)


def test_the_plain_rules_match_the_exact_table():
    assert_matches_table(plain_rules.ensemble(6, 4000, seed=1), "scrambler N=6")


# Each is one edit to the plain rules.
MISTAKES = {
    "the wait leaves out the window": (
        "voltages[firer] = 0.0",
        "voltages[firer] = 0.0; voltages /= 1 - min(width, 0.99)",
    ),
    "the firer can fire next": (
        "voltages[firer] = 0.0",
        "voltages[firer] = rng.random() * (1 - width)",
    ),
    "the last firer cannot be absorbed": (
        "voltages = rng.random(len(sizes))",
        "voltages = rng.random(len(sizes)) * (1 - width * (voltages == 0) * (len(sizes) > 2))",
    ),
    "the window grows while it absorbs": (
        "absorbed = np.flatnonzero(voltages >= 1 - width)",
        "absorbed = np.flatnonzero(voltages >= 1 - width - sizes[voltages >= 1 - width].sum() / n)",
    ),
    "a firing absorbs one cluster at most": (
        "-voltages[absorbed])]:",
        "-voltages[absorbed])][:1]:",
    ),
    "the largest is absorbed first": ("argsort(-voltages[absorbed])", "argsort(-sizes[absorbed])"),
    "merges of one firing take time": ("yield t, sizes", "yield t + 1 - voltages[cluster], sizes"),
    "snapshots wait for the firing's end": (
        "            yield t, sizes",
        "        for _ in absorbed:\n            yield t, sizes",
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.slow
def test_the_tables_catch_each_mistake(mistake):
    right, wrong = MISTAKES[mistake]
    source, mistaken = inspect.getsource(plain_rules), {}
    assert source.count(right) == 1
    exec(source.replace(right, wrong), mistaken)
    result = mistaken["ensemble"](10, 4000, seed=1)
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_matches_table(result, "scrambler N=10")


TABULATED = [model for model in CLOCKLESS if f"{model} N=10" in TABLES]


@pytest.mark.parametrize(("model", "other"), list(permutations(TABULATED, 2)))
def test_the_tables_tell_the_aggregation_models_apart(model, other):
    with pytest.raises(AssertionError, match="standard errors off"):
        assert_matches_table(every_merge(10, 4000, model=model), f"{other} N=10")
