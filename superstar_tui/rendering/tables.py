"""The command line's tables, laid out by Rich."""

from collections.abc import Iterable, Sequence

from superstar_tui.rendering.glyphs import sanitize_text

_UNLIMITED_WIDTH = 100_000  # cells


def format_table(rows: Iterable[Sequence[str]], alignments: str) -> list[str]:
    """Return a line for each of ``rows``, with two spaces between columns and no wrapping.

    ``alignments`` has a ``<`` or a ``>`` for each column. Cells are never read as markup.
    """
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    columns = (Column(justify="left" if sign == "<" else "right") for sign in alignments)
    table = Table.grid(*columns, padding=(0, 2))
    for row in rows:
        table.add_row(*(Text(sanitize_text(cell)) for cell in row))
    console = Console()
    lines = console.render_lines(table, console.options.update_width(_UNLIMITED_WIDTH), pad=False)
    return ["".join(segment.text for segment in line).rstrip() for line in lines]
