"""Compiled kernels are kept, and never outlive their sources."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.runs import shell, simulate

import gpusync
from gpusync.engines.cpu import kernel_cache


def test_the_digest_covers_all_that_kernels_import_from_other_folders():
    imported = {
        alias.name
        for file in kernel_cache.compiled_files()
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom)
        and node.module.startswith("gpusync")
        and not node.module.startswith("gpusync.engines.cpu")
        for alias in node.names
    }
    assert imported - {"list_capacity"} == set(kernel_cache.IMPORTED)  # only `make_state` calls it


@pytest.mark.slow
def test_the_kernel_cache(tmp_path):
    package = shutil.copytree(
        Path(gpusync.__file__).parent,
        tmp_path / "gpusync",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    (package / "engines/cpu/probe.py").write_text(
        "from gpusync.engines.cpu.jit import kernel\n"
        "from gpusync.engines.cpu.random import below\n"
        "@kernel\ndef half(bits): return below(bits, 10)\n"
    )

    def output(**environment):
        script = (
            "import numpy, logging, sys\n"
            "logging.basicConfig(stream=sys.stdout, level='INFO', format='%(message)s')\n"
            "import gpusync.engines.cpu.probe as p\n"
            "print(p.half(numpy.uint64(2**63)))"
        )
        inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(
            command, cwd=tmp_path, env=inherited | environment, text=True
        )

    assert output().endswith("(once).\n5\n")
    assert output() == "5\n"

    helper = package / "engines/cpu/random.py"
    helper.write_text(helper.read_text().replace("(bits, count)", "(bits, 2 * count)"))
    assert output().endswith("(once).\n10\n")

    for cached in (package / "engines/cpu/__pycache__").iterdir():
        cached.write_bytes(b"damaged")
    assert output().endswith("(once).\n10\n")

    # A file in the place of each cache folder stops even root from writing there.
    shutil.rmtree(package / "engines/cpu/__pycache__")
    (package / "engines/cpu/__pycache__").touch()
    blocked = str(package / "engines/cpu/__pycache__")
    assert output(HOME=blocked, XDG_CACHE_HOME=blocked).endswith("(no cache is writable).\n10\n")


# Each is what a later numba might do to a name that it does not document.
RENAMINGS = {
    "a class": "del numba.core.caching.IndexDataCacheFile",
    "an attribute": "numba.core.caching.FunctionCache.__init__ = lambda self, function: None",
    "an option": "del numba.core.cpu.CPUTargetOptions; del numba.core.caching.FunctionCache",
}


@pytest.mark.slow
@pytest.mark.parametrize("renamed", RENAMINGS)
def test_kernels_run_without_numbas_private_names(renamed):
    script = (
        "import logging, sys, numba.core.caching, numba.core.cpu, numba.core.registry\n"
        f"numba.njit(lambda: 1)(); {RENAMINGS[renamed]}\n"
        "logging.basicConfig(stream=sys.stdout, level='INFO', format='%(message)s')\n"
        "import gpusync\n"
        "print(gpusync.simulate(99, replicas=3, seed=1, model='constant').moment.values.tolist())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "at every start" in printed
    assert printed.endswith(f"{simulate(99, 3, model='constant').moment.values.tolist()}\n")


def test_a_disabled_compiler_is_named_in_one_line(out):
    result = shell("ensemble", "--n", 10, "--out", out, NUMBA_DISABLE_JIT="1")
    assert result.returncode == 2
    assert result.stderr == "Error: The kernels need numba's compiler. Unset NUMBA_DISABLE_JIT.\n"
    assert not out.exists()
