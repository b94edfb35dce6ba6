"""Which characters the terminal can display, and ASCII fallbacks for the others."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass
class Glyphs:
    """The character set of this process, which has one terminal."""

    ascii: bool = False
    braille: bool = True


GLYPHS = Glyphs()

_TEXT_FALLBACKS = {
    "p̃": "p~",
    "γ": "gamma",
    "α": "alpha",
    "ε": "eps",
    "λ": "lambda",
    "Σ": "sum ",
    "≤": "<=",
    "≥": ">=",
    "←→": "left/right",  # before the single arrow
    "→": "->",
    "±": "+-",
    "√": "sqrt ",
    "½": "1/2",
    "↑↓": "up/down",
}
# These take one cell, as the characters that they replace do.
_CELL_FALLBACKS = dict(
    zip("═║─━│┃▶›‹×·−–…●○■▲▼◐◉▍█▌≈’✓◆", "=|--||>><**--~o0#^v&@###~'=F", strict=True)
)
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_NON_ASCII = re.compile(r"[^\x00-\x7f]")
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def sanitize_text(text: str) -> str:
    """Return ``text`` as this terminal can display it, with "?" for each control character."""
    text = _CONTROL.sub("?", text)
    if not GLYPHS.ascii or text.isascii():
        return text
    for symbol, fallback in _TEXT_FALLBACKS.items():
        text = text.replace(symbol, fallback)
    return to_ascii_cells(text)


def format_formula(text: str) -> str:
    """Return ``text`` with the digits of a symbol such as ``n_17`` as a subscript."""
    digits = {} if GLYPHS.ascii else _SUBSCRIPTS
    return sanitize_text(re.sub(r"_(\d+)", lambda match: match[1].translate(digits), text))


def to_ascii_cells(text: str) -> str:
    """Return ``text`` with each non-ASCII character replaced by ASCII of the same cell width."""
    return _NON_ASCII.sub(lambda match: _get_cell_fallback(match[0]), text)


def _get_cell_fallback(character: str) -> str:
    if character in _CELL_FALLBACKS:
        return _CELL_FALLBACKS[character]
    if "\u2500" <= character <= "\u257f":  # box drawing
        return "+"
    if "\u2580" <= character <= "\u259f":  # block elements
        return "#"
    if unicodedata.combining(character):
        return ""
    if unicodedata.east_asian_width(character) in "WF":  # it takes two cells
        return "??"
    base_character = unicodedata.normalize("NFKD", character)[0]
    return base_character if base_character.isascii() else "?"
