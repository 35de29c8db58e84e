"""The API reference is made from the docstrings, so each must describe its whole call."""

import inspect
import re

import pytest

import gpusync

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (gpusync, gpusync.analysis, gpusync.plots, gpusync.theory)
    for name in module.__all__
}


def section(function, title):
    pattern = rf"^{title}\n-+\n((?s:.*?))(?=^\S.*\n---|\Z)"
    return "".join(re.findall(pattern, inspect.getdoc(function), re.M))


def described_arguments(function):
    """Those that head an entry with some words under it, as `a, b : float` does."""
    entries = re.findall(
        r"^([^\s:][^:\n]*).*\n +\S", section(function, "(?:Other )?Parameters"), re.M
    )
    return {name.strip(" *\\") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if callable(value)])
def test_a_docstring_names_every_argument_and_the_result(name):
    value = PUBLIC[name]
    assert value.__doc__
    if not inspect.isclass(value):
        assert described_arguments(value) == set(inspect.signature(value).parameters)
        assert section(value, "Returns").strip()
