"""What the CUDA sources and the Python code must agree on. No compiler is needed."""

from support.engines import CUDA_KERNELS

from gpusync.engines.cuda import arguments, sources
from gpusync.models import streams
from gpusync.models.scrambler import FINE_STREAM


def test_the_header_is_what_the_declaration_gives():
    written = (sources.FOLDER / arguments.HEADER).read_text(encoding="ascii")
    assert written == arguments.declaration(), "Run python -m gpusync.engines.cuda.write_header"


def test_every_cuda_file_is_a_declared_kernel():
    assert {path.stem for path in sources.FOLDER.glob("*.cu")} == set(CUDA_KERNELS)


def test_constants_written_in_both_languages_agree():
    source = sources.source_of("voltage")
    assert f"FINE_STREAM = {FINE_STREAM};" in source
    assert f"stream << {streams.POSITION_BITS - 32})" in source
