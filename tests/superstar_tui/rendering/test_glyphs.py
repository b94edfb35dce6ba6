"""The ASCII fallbacks."""

from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from superstar_tui.rendering import glyphs


@given(st.text("aγé東─┏▌⠒●₁", max_size=9))
def test_ascii_fallbacks_keep_the_cell_width(text):
    assert glyphs.to_ascii_cells(text).isascii() and len(glyphs.to_ascii_cells(text)) == cell_len(
        text
    )
