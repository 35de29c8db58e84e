"""Print what pyproject.toml declares, so that no script has to repeat it.

python .ci/requirements.py pythons          the oldest and the newest Python, by the classifiers
python .ci/requirements.py of [EXTRA...]    the dependencies, with those of the extras
python .ci/requirements.py lowest           every lower bound as a pin, for pip's --constraint
"""

import re
import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def pythons() -> list[str]:
    minors = sorted(map(int, re.findall(r"Python :: 3\.(\d+)", " ".join(PROJECT["classifiers"]))))
    if PROJECT["requires-python"] != f">=3.{minors[0]}":
        sys.exit("requires-python and the classifiers disagree on the oldest Python.")
    return [f"3.{minors[0]}", f"3.{minors[-1]}"]


def of(*extras: str) -> list[str]:
    found = set(PROJECT["dependencies"])
    for extra in extras:
        for requirement in EXTRAS[extra]:
            own = re.fullmatch(r"gpusync\[(.*)\]", requirement)
            found.update(of(*own[1].split(",")) if own else [requirement])
    return sorted(found)


def lowest() -> list[str]:
    bounds = (re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", line) for line in of(*EXTRAS))
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


if __name__ == "__main__":
    question = {"pythons": pythons, "of": of, "lowest": lowest}[sys.argv[1]]
    print(*question(*sys.argv[2:]), sep="\n")
