"""Journals refuse Type 3 fonts. TrueType is slow to embed, for tables that no PDF reads."""

import contextlib
from collections.abc import Iterator
from typing import Any

import matplotlib
from fontTools import subset

_LAYOUT_TABLES = {"GSUB", "GPOS", "GDEF", "MATH", "kern"}
_NAMING_TABLES = {"cmap", "post"}  # before matplotlib 3.11, it finds its glyphs through these


@contextlib.contextmanager
def embedding() -> Iterator[None]:
    load_font = subset.load_font

    def without_unread_tables(file: Any, options: Any, **more: Any) -> Any:
        font, unread = load_font(file, options, **more), _LAYOUT_TABLES
        if matplotlib.__version_info__ >= (3, 11) and "glyf" in font:
            unread = unread | _NAMING_TABLES
            font.setGlyphOrder(list(map(str, range(font["maxp"].numGlyphs))))
            options.prune_unicode_ranges = options.prune_codepage_ranges = False  # they need cmap
        for table in unread.intersection(font.keys()):
            del font[table]
        return font

    subset.load_font = without_unread_tables
    try:
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            yield
    finally:
        subset.load_font = load_font
