"""A grid of cells to draw lines and text on. Lines are drawn in dots, 2 by 4 to a cell."""

from collections.abc import Iterator, Mapping
from itertools import groupby

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from rich.text import Span, Text

from superstar_tui.rendering.glyphs import GLYPHS

Points = NDArray[np.float64]
Indices = NDArray[np.int64]

CELL_WIDTH, CELL_HEIGHT = 2, 4
_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]], np.uint8)  # as braille numbers its dots
_QUARTERS = (1 | 2, 8 | 16, 4 | 64, 32 | 128)


def _to_quarters(dots: int) -> int:
    return sum(bool(dots & quarter) << index for index, quarter in enumerate(_QUARTERS))


# The character for each pattern of dots.
_BRAILLE = " " + "".join(map(chr, range(0x2801, 0x2900)))
_BLOCKS = "".join(" ▘▝▀▖▌▞▛▗▚▐▜▄▙▟█"[_to_quarters(dots)] for dots in range(256))
_ASCII = "".join(" '''.:/:.\\::.::+"[_to_quarters(dots)] for dots in range(256))
_SHADES = "".join(" ·░░▒▒▓▓█"[dots.bit_count()] for dots in range(256))
_ASCII_SHADES = "".join(" .::;;%%%"[dots.bit_count()] for dots in range(256))


def _select_alphabet(ascii: str, blocks: str) -> str:
    """Return the character for each dot pattern: braille, or else ``ascii`` or ``blocks``."""
    if GLYPHS.ascii:
        return ascii
    return _BRAILLE if GLYPHS.braille else blocks


def interpolate_segments(segments: Points) -> Points:
    """Return points at most one unit apart on ``segments``, each a (start, end) of (x, y)."""
    starts = segments[:, 0]
    vectors = segments[:, 1] - starts
    counts = np.ceil(np.abs(vectors).max(axis=1, initial=1)).astype(int) + 1
    indices = np.repeat(np.arange(len(segments)), counts)  # the segment of each point
    offsets = np.cumsum(counts) - counts
    fractions = (np.arange(len(indices)) - offsets[indices]) / (counts - 1)[indices]
    points: Points = starts[indices] + fractions[:, None] * vectors[indices]
    return points


class Canvas:
    """What is drawn later covers what was drawn before. Rows count down from the top."""

    def __init__(self, width: int, height: int) -> None:
        self.width = width
        self.height = height
        self._size = np.array([width * CELL_WIDTH, height * CELL_HEIGHT])
        self._dots = np.zeros((height, width), np.uint8)
        self._characters = [[" "] * width for _ in range(height)]
        self._styles = [[""] * width for _ in range(height)]

    def draw_segments(
        self, segments: Points, style: str, dash: tuple[int, int] = (1, 1), *, clear: bool = False
    ) -> None:
        """Draw ``segments``, whose endpoints are in dots. Those that cross share a cell's dots.

        A ``dash`` of (3, 5) draws three dots out of every five. With ``clear``, the cells that
        the segments pass through lose their other dots.
        """
        x, y = (
            np.clip(interpolate_segments(np.floor(segments) + 0.5), 0, self._size - 1).astype(int).T
        )
        dash_length, period = dash
        if dash_length < period:
            moved = np.diff(x + 1j * y, prepend=-1) != 0
            drawn = (np.cumsum(moved) - 1) % period < dash_length
            x, y = x[drawn], y[drawn]
        if clear:
            self._dots[y // CELL_HEIGHT, x // CELL_WIDTH] = 0
        self._set_dots(x, y, style)

    def draw_dots(self, layers: Mapping[str, Points]) -> None:
        """Draw the dots in ``layers``, by style. A cell takes the style with most dots in it.

        Blocks and ASCII have fewer dots, so they show how full a cell is and not which are set.
        """
        cells = []  # for each layer, how many of its dots each cell has
        visible = []
        for points in layers.values():
            x, y = points[((points >= 0) & (points < self._size)).all(axis=1)].astype(int).T
            cell = y // CELL_HEIGHT * self.width + x // CELL_WIDTH
            cells.append(np.bincount(cell, minlength=self._dots.size).reshape(self._dots.shape))
            visible.append((x, y))
        dominant_layer = np.argmax(cells, axis=0)
        x, y = np.concatenate(visible, axis=1)
        alphabet = _select_alphabet(_ASCII_SHADES, _SHADES)
        for index, style in enumerate(layers):
            is_dominant = dominant_layer[y // CELL_HEIGHT, x // CELL_WIDTH] == index
            self._set_dots(x[is_dominant], y[is_dominant], style, alphabet)

    def _set_dots(self, x: Indices, y: Indices, style: str, alphabet: str = "") -> None:
        new_dots = np.zeros_like(self._dots)
        np.bitwise_or.at(
            new_dots, (y // CELL_HEIGHT, x // CELL_WIDTH), _BITS[y % CELL_HEIGHT, x % CELL_WIDTH]
        )
        self._dots |= new_dots
        alphabet = alphabet or _select_alphabet(_ASCII, _BLOCKS)
        cells = np.argwhere(new_dots).tolist()
        for (row, column), dots in zip(cells, self._dots[new_dots > 0].tolist(), strict=True):
            self._characters[row][column] = alphabet[dots]
            self._styles[row][column] = style

    def write(self, row: int, column: int, text: str, style: str = "") -> None:
        """Write ``text`` from ``row`` and ``column``, clipped at the end of the row."""
        characters = self._characters[row]
        for character in text:
            size = cell_len(character)
            if column + size > self.width:
                break
            if not size:  # an accent joins the letter before it, which may be two cells wide
                characters[column - 1 if characters[column - 1] else column - 2] += character
                continue
            # A wide character's second cell is empty. Covering half of one must clear the other.
            if not characters[column]:
                characters[column - 1] = " "
            if characters[column + size : column + size + 1] == [""]:
                characters[column + size] = " "
            characters[column : column + size] = [character, ""][:size]
            self._styles[row][column : column + size] = [style] * size
            column += size

    def is_blank(self, row: int, column: int, width: int) -> bool:
        """Return whether ``width`` cells from ``row`` and ``column`` exist and are empty."""
        visible = 0 <= row < self.height and column >= 0
        return visible and self._characters[row][column : column + width] == [" "] * width

    def to_lines(self) -> list[Text]:
        """Return the styled text of each row."""
        lines = []
        for characters, styles in zip(self._characters, self._styles, strict=True):
            text = ""
            spans = []
            column = 0
            for style, run in groupby(_merge_blank_styles(characters, styles)):
                cells = len(list(run))
                start = len(text)  # not the column: a cell may hold two characters, or none
                text += "".join(characters[column : column + cells])
                column += cells
                if style:
                    spans.append(Span(start, len(text), style))
            lines.append(Text(text, spans=spans, no_wrap=True, end=""))
        return lines


def _merge_blank_styles(characters: list[str], styles: list[str]) -> Iterator[str]:
    """Yield ``styles``, with a blank taking the previous one, since each change costs bytes."""
    last = ""
    for character, style in zip(characters, styles, strict=True):
        if character != " " or "reverse" in last or "reverse" in style:
            last = style
        yield last
