"""Imports follow the folders, and only models/ knows a model by its name."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import gpusync
from gpusync import models
from gpusync.models.axes import Axis

PACKAGE = Path(gpusync.__file__).parent
FACE = {"__init__", "__main__", "_version", "errors", "durable", "api"}
SIMULATING = ["models", "request", "engines", "store", "running", "api", "cli"]
ANALYSING = ["models", "theory", "analysis", "plots", "reproduce", "cli"]
ONLY_IN = {
    "numba": "engines",
    "zarr": "store",
    "distributed": "running",
    "matplotlib": "plots",
    "typer": "cli",
}


def nodes_of(part):
    for file in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        yield from ast.walk(ast.parse(file.read_text()))


def imports_of(part):
    for node in nodes_of(part):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_only_the_public_face_lies_at_the_top():
    parts = {path.stem for path in PACKAGE.iterdir()} - {"kernels", "__pycache__"}
    assert parts == {*FACE, *SIMULATING, *ANALYSING}


@pytest.mark.parametrize("part", dict.fromkeys(SIMULATING + ANALYSING))
def test_imports_follow_the_order_of_the_folders(part):
    allowed = {"errors", "_version", "durable"}
    for order in SIMULATING, ANALYSING:
        allowed.update(order[: order.index(part) + 1] if part in order else [])
    for library, *names in imports_of(part):
        assert ONLY_IN.get(library, part) == part
        assert library != "gpusync" or part == "cli" or (names and names[0] in allowed), names


def test_two_files_share_a_name_only_as_twins():
    stems = Counter(file.stem for file in PACKAGE.rglob("*.py"))
    twins = {"__init__", "engine", *(name.replace("-", "_") for name in models.MODELS)}
    assert {stem for stem, count in stems.items() if count > 1} <= twins


def compared_in(part):
    """What stands beside ==, != or `in`, and what `match` tests for."""
    for node in nodes_of(part):
        if isinstance(node, ast.Compare):
            yield [leaf for side in (node.left, *node.comparators) for leaf in leaves_of(side)]
        elif isinstance(node, ast.MatchValue):
            yield [node.value]


def leaves_of(node):
    is_collection = isinstance(node, ast.Tuple | ast.List | ast.Set)
    return node.elts if is_collection else [node]


@pytest.mark.parametrize("part", SIMULATING[1:] + ANALYSING[1:-1])
def test_nothing_branches_on_the_name_of_a_model(part):
    spellings = {"'lazy'", "models.DEFAULT", "DEFAULT"}
    for name, model in models.MODELS.items():
        spellings |= {repr(name), repr(model.title), model.__name__, f"{model.__name__}.name"}
    for sides in compared_in(part):
        assert not spellings.intersection(map(ast.unparse, sides)), list(map(ast.unparse, sides))


@pytest.mark.parametrize("part", dict.fromkeys(SIMULATING + ANALYSING))
def test_no_axis_is_compared_with_text(part):
    """An Axis equals no string, so such a comparison would be false in silence."""
    dimensions = {repr(axis.dimension) for axis in Axis}
    for sides in compared_in(part):
        texts = list(map(ast.unparse, sides))
        assert not (dimensions & {*texts} and any("axis" in text for text in texts)), texts
