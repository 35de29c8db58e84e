"""The stored reference values are what their programs make."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from support.runs import DATA

# Another machine may round the last stored digit the other way.
TOLERANCES = {
    "characteristic_size": {"abs": 1.5e-5},
    "exact_small_n": {"rel": 1e-13, "abs": 0},
    "rate_equation": {"rel": 1.5e-8, "abs": 0},
}


def leaves(value, path=()):
    """Each number in a JSON value, with the keys that lead to it."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(inner, (*path, key))
    else:
        yield path, value


@pytest.mark.slow
@pytest.mark.parametrize("name", TOLERANCES)
def test_a_program_makes_its_file_again_without_the_package(name):
    program = Path(__file__).with_name(f"{name}.py")
    assert "gpusync" not in program.read_text(encoding="utf-8")
    made = json.loads(subprocess.check_output([sys.executable, program]))
    stored = json.loads((DATA / f"{name}.json").read_text())
    assert made.pop("about") == stored.pop("about")
    assert dict(leaves(made)) == pytest.approx(dict(leaves(stored)), **TOLERANCES[name])
