"""Everything that a user's program may lean on. Run as a script, it prints data/surface.json."""

import contextlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import typer.main

import gpusync
from gpusync import analysis, plots, theory
from gpusync.cli import app, run_command

JOBS = {
    "scrambler": {},
    "voltages": {"method": "voltage", "record_voltages": True},
    "additive": {"model": "additive"},
    "erdos-renyi": {"model": "erdos-renyi"},
    "pooled": {"pool": 2},
    "by time": {"p": None, "t": "0.5,9"},
    "jump": {"record": "+jump,second,firings", "precision": "single"},
    "from the jump": {"p": None, "from_jump": "-0.1,0"},
    "power": {"model": "power"},
    "synchrony": {"p": None, "t": "0.5,9", "record": "+synchrony"},
}


def describe(folder):
    """For each part of the surface, the facts that must stay true of it."""
    return dict([*_python(), *_flags(), *_results(folder)])


def _python():
    for module in gpusync, analysis, plots, theory:
        yield module.__name__, list(module.__all__)
        for name in module.__all__:
            value, where = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                own = [attribute for attribute in vars(value) if not attribute.startswith("_")]
                yield where, own + [f"is a {base.__name__}" for base in value.__mro__]
            elif callable(value):
                yield where, list(_parameters(value))


def _parameters(function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind == parameter.VAR_KEYWORD:  # no program can lean on its name or place
            continue
        yield parameter.name
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{parameter.name} at {place}"
        if parameter.default is not parameter.empty:
            yield f"{parameter.name} is optional"
        if parameter.default is not parameter.empty and parameter.name != "p":  # see test_spellings
            yield f"{parameter.name}={parameter.default!r}"


def _flags():
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        flags = [flag for option in command.params for flag in option.opts if flag[0] == "-"]
        yield f"flags of gpusync {name}".strip(), flags


def _printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert run_command(list(map(str, arguments))) == 0
    return text.getvalue()


def _variables(dataset):
    found = [f"{name}{variable.dims}" for name, variable in dataset.variables.items()]
    return found + [f"attrs.{name}" for name in dataset.attrs]


def _keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from _keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, f"{path}[]")


def _columns(text):
    return [f"{name} at {place}" for place, name in enumerate(text.split("\n")[0].split(","))]


def _results(folder):
    for model in "scrambler", "additive":
        yield f"{model}: history", _variables(gpusync.history(12, seed=1, model=model))
    for job, options in JOBS.items():
        store = Path(folder, f"{job}.zarr")
        small = {"replicas": 8, "p": "0.4,1", "seed": 1, "backend": "cpu", "progress": False}
        ensemble = gpusync.run_ensemble(store, n=12, **small | options)
        yield f"{job}: simulate", _variables(gpusync.simulate(12, **small | options))
        yield f"{job}: Dataset", _variables(ensemble[12])
        yield f"{job}: settings", list(ensemble.settings)
        yield f"{job}: summarize", _variables(analysis.summarize(ensemble))
        fits = analysis.exponents(ensemble)
        yield f"{job}: exponents", _variables(fits) + list(fits["exponent"].values)
        if {"t", "synchrony"} & set(ensemble[12]) and "offset" not in ensemble[12].dims:
            yield f"{job}: synchrony_time", _variables(analysis.synchrony_time(ensemble))
        if "jump" in ensemble[12]:
            yield f"{job}: largest_jump", _variables(analysis.largest_jump(ensemble))
            meanings = {name: one.attrs["long_name"] for name, one in ensemble[12].items()}
            yield f"{job}: meanings", [f"{name}: {text}" for name, text in meanings.items()]
        for command in "info", "analyze":
            document = json.loads(_printed(command, store, "--json"))
            yield f"{job}: {command} --json", sorted(set(_keys(document)))
        table = _printed("analyze", store, "--csv")
        quantities = {line.split(",")[0] for line in table.splitlines()[1:]}
        yield f"{job}: analyze --csv", _columns(table) + sorted(quantities)
        model = options.get("model", "scrambler")
        yield f"{job}: theory.exponents", list(theory.exponents(model=model))
        for name in "sizes", "curves", "exponents", *["scaling"] * (job == "scrambler"):
            more = () if name == "exponents" else ("--p", 0.5)
            table = _printed("theory", "--model", model, "--table", name, *more)
            yield f"{job}: theory --table {name}", _columns(table)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = (f"{json.dumps(part)}: {json.dumps(f)}" for part, f in describe(scratch).items())
        print("{\n" + ",\n".join(parts) + "\n}")
