"""Text in matplotlib: sanitising, measuring, and fallback fonts for names such as 北京."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

from engine.graph_io.names import replace_unprintable

_DEFAULT_FAMILY = "DejaVu Sans"  # bundled with matplotlib
_MISSING_NOTE = "Each ? is a letter that no installed font has."


def sanitize_label(text: str, max_length: int = 300) -> str:
    """Return ``text`` without the characters that XML forbids, truncated to ``max_length``."""
    text = replace_unprintable(text)
    return text if len(text) <= max_length else text[: max_length - 1] + "…"


def measure_text_width(text: Any) -> float:
    """Return the width in points of ``text``, a single-line matplotlib ``Text``.

    This uses only font metrics. ``get_window_extent`` can allocate a pixel buffer of the full
    figure for each text, and keeps it alive.
    """
    from matplotlib.textpath import text_to_path

    font = text.get_fontproperties()
    return text_to_path.get_text_width_height_descent(text.get_text(), font, ismath=False)[0]


def add_fallback_fonts(artist: Any, *, replace_missing: bool = False) -> bool:
    """Add the fonts that each text in ``artist`` needs, and return whether any is not bundled.

    With ``replace_missing``, a character that no font has becomes ?, and a footnote says so.
    """
    from matplotlib.text import Text

    used: set[str | None] = set()
    for text in artist.findobj(Text):
        families = {c: _find_font_family(c) for c in text.get_text() if not c.isascii()}
        needed = filter(None, families.values())
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))
        used.update(families.values())
        if replace_missing and families:
            missing = {ord(character): "?" for character in families if not families[character]}
            text.set_text(text.get_text().translate(missing))
    if replace_missing and None in used:
        artist.figure.text(0.01, 0.005, _MISSING_NOTE, size="x-small", va="bottom")
    return bool(used - {_DEFAULT_FAMILY, None})


@contextlib.contextmanager
def suppress_font_warnings() -> Iterator[None]:
    """Suppress matplotlib's warnings about missing glyphs, and fallback fonts without bold."""
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            yield
    finally:
        logger.setLevel(level)


@cache
def _find_font_family(character: str) -> str | None:
    from matplotlib.font_manager import findfont

    if ord(character) in _load_code_points(findfont(_DEFAULT_FAMILY)):
        return _DEFAULT_FAMILY
    for family, path in _list_installed_fonts():
        if ord(character) in _load_code_points(path):
            return family
    return None


@cache
def _list_installed_fonts() -> list[tuple[str, str]]:
    """Return each font family with the path of its regular face, the sans-serif ones first."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # matplotlib's font cache would miss a font that was installed to fix a ? in a picture.
    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError):  # a damaged or bitmap font
            fontManager.addfont(path)
    # The "Last Resort" font has a placeholder box for every character.
    paths = {
        font.name: font.fname
        for font in sorted(fontManager.ttflist, key=lambda font: font.fname)
        if (font.weight, font.style) == (400, "normal") and not font.name.startswith("Last")
    }
    return sorted(paths.items(), key=lambda item: ("Sans" not in item[0], item))


@cache
def _load_code_points(font_path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    return frozenset(FT2Font(font_path).get_charmap())
