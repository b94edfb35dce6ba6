"""``superstar reproduce``."""

import argparse

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from engine.experiments.paper_runs import Figure
from engine.experiments.reproduction import reproduce_figures
from engine.plotting.charts import Chart
from engine.system.paths import to_absolute_path
from engine.validation import parse_count
from superstar_tui.cli.output import clear_progress, create_console, print_message, show_progress
from superstar_tui.rendering.charts import render_captioned_chart
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text
from superstar_tui.rendering.network import render_network
from superstar_tui.rendering.text import create_line

_CHART_HEIGHT = 14
_PICTURE_WIDTH = 38  # so that two fit side by side in 80 columns
_PICTURE_HEIGHT = 16


USAGE = "[FIGURE ...]"
ABOUT = "Regrow the paper's eight figures, and test its claims against them."
EXAMPLES = "superstar reproduce\nsuperstar reproduce 3 --full -o figures"


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Declare this command's flags."""
    add = parser.add_argument
    add("figures", action="store", nargs="*", metavar="FIGURE", help="1 to 8 (default: all)")
    add("--figure", action="append", default=[], metavar="FIGURE", help="the same, as a flag")
    add("-o", "--output", metavar="DIR", help="where the files go (default: reproduction)")
    add("--full", action="store_true", help="use the paper's sizes")
    add("--seed", help="the first seed (default: 1)")


def run(arguments: argparse.Namespace) -> int:
    """Regrow, write and print each figure, and then print the table of claims."""
    numbers = [parse_count(text, "The figure") for text in (*arguments.figures, *arguments.figure)]
    seed = parse_count(arguments.seed or "1", "seed")
    directory = to_absolute_path(arguments.output or "reproduction")
    terminal = create_console()
    figures = []
    with show_progress() as watcher:
        for figure in reproduce_figures(
            numbers, directory, full=arguments.full, seed=seed, watcher=watcher
        ):
            clear_progress()
            _print_figure(figure, terminal)
            figures.append(figure)
    print_message(f"Wrote CSV and PNG files to {directory}")
    terminal.print(_build_claims_table(figures))
    return 0


def _print_figure(figure: Figure, terminal: Console) -> None:
    terminal.print(
        create_line(f"Figure {figure.number}. {figure.title}", "bold reverse"), "", sep="\n"
    )
    pictures = []
    for panel in figure.panels:
        if isinstance(panel, Chart):
            lines = render_captioned_chart(panel, min(terminal.width, 100), _CHART_HEIGHT)
            terminal.print(*lines, "", sep="\n")
        else:
            drawing = render_network(panel.sketch, _PICTURE_WIDTH, _PICTURE_HEIGHT)
            pictures.append(Text("\n").join([create_line(panel.title, "bold"), *drawing, Text()]))
    column_count = max(terminal.width // (_PICTURE_WIDTH + 2), 1)
    for start in range(0, len(pictures), column_count):
        grid = Table.grid(padding=(0, 2))
        grid.add_row(*pictures[start : start + column_count])
        terminal.print(grid)


def _build_claims_table(figures: list[Figure]) -> Table:
    headings = ("Fig.", "The paper's claim", "Holds if", "Measured", "Verdict")
    table = Table(box=box.ASCII if GLYPHS.ascii else box.SQUARE, show_lines=True)
    for heading in headings:
        table.add_column(heading, overflow="fold", min_width=len(heading.split()[0]))
    for figure in figures:
        for claim, test, measured, holds in figure.claims:
            verdict = Text("holds", "green") if holds else Text("does not hold", "bold red")
            cells = (
                Text(sanitize_text(text)) for text in (str(figure.number), claim, test, measured)
            )
            table.add_row(*cells, verdict)
    return table
