"""The very source and options of the product, through the real NVRTC."""

import re
import shutil
import subprocess

import pytest
from numpy.lib.recfunctions import repack_fields
from support.host_cuda import toolchain

from gpusync import models
from gpusync.engines.cuda import arguments, sources
from gpusync.engines.kernel_arguments import SMALL_SIZES
from gpusync.models import streams
from gpusync.models.scrambler import FINE_STREAM

NAMES = [kernel.name for kernel in models.KERNELS.values()]
pytestmark = pytest.mark.usefixtures("compilers")


def may_fuse(ptx):
    """The assembler may fuse any add or multiply that names no rounding mode."""
    return re.findall(r"\b(?:fma|mad)\.[\w.]*f(?:32|64)|\b(?:add|sub|mul)\.f64", ptx)


@pytest.mark.parametrize(
    "architecture", [80, *(pytest.param(sm, marks=pytest.mark.slow) for sm in (75, 90, 120))]
)
@pytest.mark.parametrize("name", NAMES)
def test_no_spills_and_no_fused_arithmetic(name, architecture):
    source = sources.source_of(name)
    assert "#include" not in source
    compiled = toolchain.for_device(source, sources.OPTIONS, architecture)
    assert "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in compiled.log
    assert compiled.number("bytes spill") == 0
    assert 0 < compiled.number("registers") <= 128
    assert "warning" not in compiled.log
    assert not may_fuse(compiled.ptx)
    assert ".approx" not in compiled.ptx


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
