import math
import subprocess
import sys

import pytest
from support.commands import rows, run

from gpusync.errors import InputError


def test_sizes():
    table = rows("theory", "--p", "0.001,0.5", "--max-size", "128")
    assert list(table[0]) == ["p", "s", "c_s"]
    density = {(row["p"], row["s"]): row["c_s"] for row in table}
    assert len(density) == 256
    assert float(density["0.5", "128"]) == pytest.approx(5.10740809e-07)
    assert density["0.001", "128"] == ""


def test_curves():
    half, end = rows("theory", "--table", "curves", "--p", "0.5,1", "--n", "100", "--max-order", 3)
    expected = {"p": 0.5, "c": 0.5, "t_mean": 1.3862944, "n_t_var": 19 / 3, "t_std": 0.2516611}
    expected |= {"m": 0, "M_2": 8, "M_3": 512, "firings": 0.5}
    assert {name: float(value) for name, value in half.items()} == pytest.approx(expected)
    assert (end["t_mean"], end["m"]) == ("", "1.0")


def test_the_scrambler_by_time():
    (row,) = rows("theory", "--table", "curves", "--t", 2 * math.log(2), "--n", 100)
    expected = {"t": 1.3862944, "p": 0.5, "c": 0.5, "c_std": 0.2516611 / 4, "m": 0, "M_2": 8}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected)
    (row,) = rows("theory", "--table", "scaling", "--t", 2 * math.log(100))
    assert float(row["s_xi"]) == pytest.approx(math.exp(10.27109), rel=1e-5)


def test_peskins_oscillators_by_time():
    flags = "theory", "--model", "peskin", "--t", "0.25,0.8,2"
    first, second, later = rows(*flags, "--table", "curves")
    assert [float(first[name]) for name in ("c", "M_2", "firings")] == [0.75, 1.75, 0.25]
    assert (second["M_2"], later["c"], later["m"]) == ("", "", "")
    density = {(row["t"], row["s"]): row["c_s"] for row in rows(*flags, "--max-size", 2)}
    assert float(density["0.25", "2"]) == pytest.approx(0.25 / math.e)
    assert density["2.0", "1"] == ""
    (row,) = rows(*flags[:3], "--leak", 0.5, "--t", 1.369285, "--table", "curves")
    assert float(row["c"]) == pytest.approx(0.239827, abs=2e-6)


def test_the_variant_reaches_the_formulas():
    table = rows("theory", "--table", "exponents", "--coupling", "2")
    assert {"exponent": "gamma_2", "value": "4.0"} in table


def test_the_additive_model_at_finite_n():
    table = rows("theory", "--model", "additive", "--n", 4, "--p", 0.25, "--max-size", 3)
    assert [float(row["c_s"]) for row in table] == pytest.approx([0.5, 0.25, 0])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--n 100", "scrambler model has no theory of c_s at finite N"),
        ("--model additive --table curves --n 100", "additive model has no clock"),
        ("--model erdos-renyi --coupling 2", "erdos-renyi model has no --coupling"),
        ("--table curves --max-size 5", "goes with --table sizes"),
        ("--t 1 --p 0.5", "Give only one of them"),
        ("--t 1 --model additive", "has no --t, since it has no clock"),
        ("--t 1 --table exponents", "--t goes with --table sizes"),
        ("--t 1 --n 100", "Leave out --n"),
        ("--t -1", "--t"),
        ("--max-size 0", "--max-size"),
        ("--max-size 1e6", "smaller sizes"),
    ],
)
def test_bad_input(flags, words):
    with pytest.raises(InputError, match=words):
        run("theory", *flags.split())


def test_the_closed_forms_of_the_clock_and_moments_need_only_numpy():
    code = (
        "import sys; from gpusync import theory; "
        "theory.moment(4, 0.5); "
        "sys.exit(any(name in sys.modules for name in ('scipy', 'xarray', 'matplotlib')))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_scaling():
    (row,) = rows("theory", "--table", "scaling", "--p", 0.99)
    assert float(row["s_xi"]) == pytest.approx(math.exp(10.27109), rel=1e-5)
    assert float(row["sigma_effective"]) == pytest.approx(0.357, abs=5e-4)


def test_sigma_above_the_critical_coupling():
    table = dict(row.values() for row in rows("theory", "--table", "exponents", "--coupling", 3))
    assert (float(table["sigma"]), table["tail"]) == (pytest.approx(0.220361, abs=5e-7), "")
