"""Text layout: styled lines, wrapping, columns and bars, and the colour palette."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text

# The terminal's own colours, which suit its background. Yellow is unreadable on a light one.
COLOURS = ("cyan", "magenta", "green", "default", "red")


def create_line(text: str, style: str = "") -> Text:
    """Return ``text`` as one line in ``style``. Markup in it is never interpreted."""
    return Text(sanitize_text(text), style, no_wrap=True, end="")


def wrap_text(text: str, width: int, style: str = "", indent: int = 0) -> list[Text]:
    """Return ``text`` as lines of ``width`` cells, all but the first with an ``indent``."""
    lines = textwrap.wrap(
        sanitize_text(text),
        max(width, indent + 1),
        break_on_hyphens=False,
        subsequent_indent=" " * indent,
    )
    return [create_line(row, style) for row in lines]


def truncate_text(text: str, width: int) -> str:
    """Return ``text``, truncated with an ellipsis if it is wider than ``width`` cells."""
    return text if cell_len(text) <= width else set_cell_size(text, max(width - 1, 0)) + "…"


def select_fitting(variants: Sequence[str], width: int) -> str:
    """Return the first of ``variants`` that fits ``width`` cells, or else the last."""
    for text in map(sanitize_text, variants):
        if cell_len(text) <= width:
            break
    return text


def center_line(text: Text, width: int) -> Text:
    """Return ``text`` centred in ``width`` cells."""
    text = Text.assemble(text)  # its style becomes a span, which cannot leak to a neighbour
    text.align("center", width)
    return text


def join_columns(*columns: Sequence[Text]) -> list[Text]:
    """Return the lines of ``columns`` side by side, with a vertical rule between them."""
    return [create_line("│", "dim").join(cells) for cells in zip(*columns, strict=True)]


def format_columns(rows: Sequence[Sequence[str]], alignments: str, gap: int = 1) -> list[str]:
    """Return ``rows`` as aligned lines. ``alignments`` has a < or a > for each column."""
    cells = [list(map(sanitize_text, row)) for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    return [align_row(row, widths, alignments, gap) for row in cells]


def align_row(row: Sequence[str], widths: Sequence[int], alignments: str, gap: int = 1) -> str:
    """Return the cells of ``row`` padded to ``widths``, and separated by ``gap`` spaces."""
    padded = []
    for cell, width, alignment in zip(row, widths, alignments, strict=True):
        padding = " " * (width - cell_len(cell))
        padded.append(cell + padding if alignment == "<" else padding + cell)
    return (" " * gap).join(padded)


def format_bar(fraction: float, width: int) -> str:
    """Return a bar that fills ``fraction`` of ``width`` cells, to an eighth of a cell."""
    full_cells, eighths = divmod(round(8 * width * min(max(fraction, 0), 1)), 8)
    if GLYPHS.ascii:
        return "#" * full_cells + ("-" if eighths else "")
    return "█" * full_cells + " ▏▎▍▌▋▊▉"[eighths].strip()


def format_key_hint(key: str, label: str, is_selected: bool) -> Text:
    """Return ``key`` and its ``label``, in reverse video if ``is_selected``."""
    if is_selected:
        return Text(f"{key} {label}", "bold reverse cyan")
    return Text.assemble((key, "bold cyan"), f" {label}")
