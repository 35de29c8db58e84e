"""Imports go one way."""

import ast
from pathlib import Path

import pytest

import gpusync

PACKAGE = Path(gpusync.__file__).parent
# A part may import only those before it.
ORDER = """
    _version errors defaults messages ranges streams models parsing settings placement machine
    records job engine cost cpu cuda self_check backends diagnosis plan progress feasibility
    execution dataset store cluster runner provenance run repair
    running_moments theory summary ensemble api analysis plots reproduce cli
""".split()  # noqa: SIM905
ONLY_IN = {
    "numba": {"cpu"},
    "zarr": {"store"},
    "distributed": {"cluster"},
    "matplotlib": {"plots"},
    "typer": {"cli"},
}


def imports_of(part):
    for file in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_part_has_its_place():
    parts = {path.stem for path in PACKAGE.iterdir() if not path.name.startswith("__")}
    assert parts - {"kernels"} == set(ORDER)


@pytest.mark.parametrize("part", ORDER)
def test_imports_point_backwards(part):
    allowed = ORDER[: ORDER.index(part) + 1]
    for library, *names in imports_of(part):
        assert part in ONLY_IN.get(library, {part})
        assert library != "gpusync" or not names or names[0] in allowed
