"""The very source and options of the product, through the real NVRTC."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.lib.recfunctions import repack_fields
from scipy.sparse.csgraph import connected_components
from support.host_cuda import toolchain

from gpusync import models
from gpusync.engines.cuda import arguments, sources
from gpusync.engines.kernel_arguments import SMALL_SIZES
from gpusync.models import streams
from gpusync.models.scrambler import FINE_STREAM

NAMES = [kernel.name for method in models.METHODS.values() for kernel in method.cuda]
pytestmark = pytest.mark.usefixtures("compilers")


def may_fuse(ptx):
    """The assembler may fuse any add or multiply that names no rounding mode."""
    return re.findall(
        r"\b(?:fma|mad)\.[\w.]*f(?:32|64)|\b(?:add|sub|mul)(?:\.ftz)?\.f(?:32|64)", ptx
    )


@pytest.mark.parametrize(
    "architecture", [80, *(pytest.param(sm, marks=pytest.mark.slow) for sm in (75, 90, 120))]
)
@pytest.mark.parametrize("name", [*NAMES, "lazy single"])
def test_no_spills_and_no_fused_arithmetic(name, architecture):
    source = sources.source_of(*name.split())
    assert "#include" not in source
    compiled = toolchain.for_device(source, sources.OPTIONS, architecture)
    assert "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in compiled.log
    assert compiled.number("bytes spill") == 0
    assert 0 < compiled.number("registers") <= 128
    assert "warning" not in compiled.log
    assert not may_fuse(compiled.ptx)
    assert ".approx" not in compiled.ptx
    assert set(re.findall(r"\b(?:div|rcp)\.(\w+)[.\w]*\.f\d\d", compiled.ptx)) <= {"rn"}


def loop_of_steps(ptx):
    """The innermost loop around a step, which is the only code that reverses a draw's bytes."""
    blocks = re.findall(r".*?(?:\b(?:bra|ret)\b[^\n]*|\n(?=\$\w+:))", ptx, re.S)
    blocks = [block for block in blocks if block.strip()]
    places = {label: i for i, one in enumerate(blocks) for label in re.findall(r"(\$\w+):", one)}
    jumps = np.zeros((len(blocks) + 1, len(blocks) + 1), bool)
    for place, block in enumerate(blocks):
        jumps[place, [places[to] for to in re.findall(r"\bbra\S*\s+(\$\w+)", block)]] = True
        jumps[place, place + 1] |= not re.search(r"^\s*(bra|ret)\b", block, re.M)
    steps = [place for place, block in enumerate(blocks) if "prmt" in block]
    loop = []
    while True:  # each round cuts the ways into one enclosing loop
        _, parts = connected_components(jumps, connection="strong")
        inside = parts == parts[steps[0]]
        if not inside[steps].all():
            return "".join(loop)
        loop = [blocks[place] for place in np.flatnonzero(inside)]
        jumps[:, inside & jumps[~inside].any(axis=0)] = False


def test_a_step_in_single_precision_has_no_double_instruction():
    single, double = (
        loop_of_steps(toolchain.for_device(sources.source_of("lazy", one), sources.OPTIONS, 80).ptx)
        for one in ("single", "double")
    )
    assert single.count("div.rn.ftz.f32") == double.count("div.rn.f64") >= 4
    assert ".f64" not in single


def test_the_check_sees_fusing_when_it_is_allowed():
    options = tuple(option for option in sources.OPTIONS if "fmad" not in option)
    assert may_fuse(toolchain.for_device(sources.source_of("lazy"), options, 80).ptx)


def with_layout_asserted(layout_of):
    """The compiler refuses this source unless it lays every field out as NumPy does."""
    claims = []
    for struct in arguments.STRUCTS:
        claims.append(f"sizeof({struct}) == {layout_of(struct).itemsize}")
        for name, (kind, offset) in layout_of(struct).fields.items():
            claims.append(f"__INTADDR__(&(({struct}*)0)->{name}) == {offset}")
            claims.append(f"sizeof({struct}::{name}) == {kind.itemsize}")
    asserted = "".join(f'static_assert({claim}, "layout");\n' for claim in claims)
    return sources.source_of("constant") + asserted


def test_numpy_lays_the_struct_out_as_the_compiler_does():
    compiled = toolchain.for_device(with_layout_asserted(arguments.layout), sources.OPTIONS, 80)
    assert compiled.parameter_bytes == arguments.layout().itemsize
    unpadded = with_layout_asserted(lambda struct: repack_fields(arguments.layout(struct)))
    with pytest.raises(RuntimeError, match="layout"):
        toolchain.for_device(unpadded, sources.OPTIONS, 80)


@pytest.mark.skipif(
    not shutil.which("nvcc"), reason="nvcc is not installed; gpusync never needs it"
)
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_each_file_compiles_with_nvcc(name, tmp_path):
    (tmp_path / arguments.HEADER).write_text(arguments.declaration())
    command = ["nvcc", "-ptx", "-arch=sm_80", "-I", tmp_path, "-o", tmp_path / "ptx"]
    command.append(sources.FOLDER / f"{name}.cu")
    subprocess.run(command, check=True)
    assert ".entry advance" in (tmp_path / "ptx").read_text()


def test_constants_written_in_both_languages_agree():
    source = "".join(map(sources.source_of, NAMES))
    assert f"SMALL_SIZES = {SMALL_SIZES};" in source
    assert f"FINE_STREAM = {FINE_STREAM};" in source
    assert f"stream << {streams.POSITION_BITS - 32})" in source
    assert {path.stem for path in sources.FOLDER.glob("*.cu")} == set(NAMES)
