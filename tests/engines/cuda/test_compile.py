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
from gpusync.engines.cuda import arguments, discovery, geometry, sources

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
@pytest.mark.parametrize("name", [*NAMES, "lazy single", "lazy_warp single"])
def test_no_spills_and_no_fused_arithmetic(name, architecture):
    source = sources.source_of(*name.split())
    assert "#include" not in source
    compiled = toolchain.for_device(source, sources.OPTIONS, architecture)
    if name.startswith("lazy_warp") and architecture in (80, 90):
        # A spill of a few bytes is the price of 64 registers. They let a multiprocessor hold 32
        # warps, and so an H100 all 4,096 replicas of the main job in one wave.
        assert compiled.number("registers") <= 64
        assert compiled.number("bytes stack frame") <= 64
    else:
        assert "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in compiled.log
        assert compiled.number("bytes spill") == 0
    assert 0 < compiled.number("registers") <= 168  # so that 3 blocks of 128 fit a multiprocessor
    assert "warning" not in compiled.log
    assert not may_fuse(compiled.ptx)
    assert ".approx" not in compiled.ptx
    assert set(re.findall(r"\b(?:div|rcp)\.(\w+)[.\w]*\.f\d\d", compiled.ptx)) <= {"rn"}


@pytest.mark.slow
@pytest.mark.parametrize("architecture", [60, 70])
def test_the_warp_kernel_compiles_for_a_p100_and_a_v100(architecture):
    if discovery.nvrtc_version() >= (13, 0):
        pytest.skip("NVRTC 13 no longer compiles for these cards.")
    compiled = toolchain.for_device(sources.source_of("lazy_warp"), sources.OPTIONS, architecture)
    assert compiled.number("bytes spill") == 0
    assert not may_fuse(compiled.ptx)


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


def test_the_launcher_gives_each_workspace_the_words_that_its_slots_take():
    claims = [
        f"static_assert({one.name}::count_{kind}({n}) == {geometry.words(getattr(one, kind), n)});"
        for one in arguments.workspaces()
        for kind in ("integers", "reals")
        for n in (2, 16, 17, 2**31 - 1)
    ]
    source = sources.source_of("constant") + "\n".join(claims)
    assert toolchain.for_device(source, sources.OPTIONS, 80).ptx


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
def test_each_file_compiles_by_itself_with_nvcc(name, tmp_path):
    source = sources.FOLDER / f"{name}.cu"
    subprocess.run(["nvcc", "-cubin", source], cwd=tmp_path, check=True)
    assert b".text.advance" in (tmp_path / f"{name}.cubin").read_bytes()
