"""Leaving tables out of a PDF's fonts changes no letter."""

import io
import re

import matplotlib
from fontTools.ttLib import TTFont
from matplotlib.figure import Figure

from gpusync.plots import truetype


def outlines_and_text_maps():
    figure, pdf = Figure(), io.BytesIO()
    figure.text(0, 0, "Erdős, 10⁻³, $c_s$")
    with matplotlib.rc_context({"pdf.fonttype": 42, "pdf.compression": 0}):
        figure.savefig(pdf, format="pdf")
    streams = re.findall(rb"\nstream\n(.*?)\nendstream", pdf.getvalue(), re.DOTALL)
    fonts = [TTFont(io.BytesIO(one)) for one in streams if one.startswith(b"\0\1\0\0\0")]
    outlines = [[font.getTableData(name) for name in ("glyf", "loca", "hmtx")] for font in fonts]
    return outlines, [one for one in streams if b"begincmap" in one]


def test_the_glyphs_and_their_text_are_those_that_matplotlib_embeds():
    with truetype.embedding():
        ours = outlines_and_text_maps()
    assert all(ours)
    assert ours == outlines_and_text_maps()
