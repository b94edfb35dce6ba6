"""``superstar plot``."""

import argparse
import re
from collections.abc import Sequence

from engine import Growth, SettingError, Watcher, system
from engine.experiments.chart_layout import filter_rows
from engine.experiments.table import is_sweep_table, read_runs
from engine.experiments.table_figure import (
    DEFAULT_TABLE_PANELS,
    MEASURE_PANELS,
    TABLE_SCALE,
    TableFigure,
)
from engine.graph_io.output_paths import validate_output_paths
from engine.measures.rewiring import describe_rewiring
from engine.plotting.charts import HISTOGRAM_SCALES, Chart
from engine.plotting.figure import DEFAULT_DPI, FigureOptions, Size, get_image_format, write_figure
from engine.plotting.panels import (
    PANELS,
    FigureSpec,
    LabelledNetwork,
    derive_labels,
    parse_panel_names,
)
from engine.plotting.plot import add_overlay, get_default_panels, open_source
from engine.plotting.robustness_charts import ROBUSTNESS_PANELS
from engine.settings.options import READ_OPTIONS, parse_read_options
from engine.system.paths import to_absolute_path
from engine.validation import parse_count
from superstar_tui.cli.measure_flags import (
    add_rewire_flag,
    add_transmission_flag,
    parse_transmission,
)
from superstar_tui.cli.output import print_message, show_progress
from superstar_tui.cli.parser import add_model_flags, get_model_options

USAGE = "FILE... -o OUT"
ABOUT = (
    "Draw graph files and saved runs, as PNG, SVG or PDF. Several stand side by side\n"
    "as networks, and share the axes of each plot. The table of a sweep is drawn as means\n"
    "with bands, and any network beside it is marked in every panel."
)
EXAMPLES = (
    "superstar plot g.graphml -o g.png\n"
    "superstar plot mine.txt ba.txt -o both.pdf --show degrees --scale log-binned\n"
    "superstar plot g.gml -o figure.pdf --show network --bare --size 8.6x8.6cm\n"
    "superstar plot class.superstar -o run.svg --show network,hub\n"
    "superstar plot mine.txt -o mine.png --show attack,failure,outbreak --rewire\n"
    "superstar plot runs.csv mine.txt -o fig.pdf --show max_degree,mean_path_length"
)
_RUN_PANELS = ("likelihood", "hub", "attachment")
_SIZE_PATTERN = re.compile(r"(\d+\.?\d*) *[x×,] *(\d+\.?\d*) *(in|cm|mm|px)?")
_UNITS_PER_INCH = {"in": 1.0, "cm": 2.54, "mm": 25.4}


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags to ``parser``."""
    add = parser.add_argument
    add(
        "files",
        nargs="+",
        metavar="FILE",
        help="a graph file, a file of degrees, a saved run, a sweep's table, or - for stdin",
    )
    add("-o", "--output", required=True, metavar="OUT", help="a name ending in .png, .svg or .pdf")
    add(
        "--show",
        metavar="A,B",
        help=f"the panels: {', '.join(PANELS)} (default: network,degrees); "
        "of a table, also measures such as max_degree",
    )
    add(
        "--scale",
        choices=HISTOGRAM_SCALES,
        metavar="S",
        help=f"of the degrees: {', '.join(HISTOGRAM_SCALES)} (default: {HISTOGRAM_SCALES[0]}; "
        f"of a table, {TABLE_SCALE})",
    )
    add("--labels", metavar="A,B", help="what to call the files (default: their names)")
    add("--bare", action="store_true", help="leave out titles and legends")
    add("--size", metavar="WxH", help="of the whole picture: 7x5 in inches, or add cm, mm or px")
    add("--dpi", metavar="N", help=f"pixels per inch, in a PNG (default: {DEFAULT_DPI})")
    add_rewire_flag(parser)
    add_transmission_flag(parser, "to mark on the outbreak's curve")
    add = parser.add_argument_group("a sweep's table").add_argument
    add("--against", metavar="SETTING", help="what goes along the axis, if two settings vary")
    add("--where", action="append", metavar="q=1", help="draw only the runs with this setting")
    add_model_flags(parser, [option.name for option in READ_OPTIONS])


def run(arguments: argparse.Namespace) -> int:
    """Validate ``arguments``, read the files, and write the picture."""
    get_image_format(arguments.output)
    dpi = DEFAULT_DPI if arguments.dpi is None else parse_count(arguments.dpi, "--dpi")
    options = FigureOptions(arguments.bare, _parse_size(arguments.size, dpi), dpi)
    validate_output_paths({"-o": arguments.output}, arguments.files)
    tables = [file for file in arguments.files if is_sweep_table(to_absolute_path(file))]
    names = parse_panel_names(arguments.show, MEASURE_PANELS)
    if arguments.rewire and not names and not tables:  # rewiring does not change the degrees
        names = list(ROBUSTNESS_PANELS)
    transmission = parse_transmission(arguments)
    shown = names or (DEFAULT_TABLE_PANELS if tables else ())
    if transmission is not None and not {"outbreak", "outbreak_size"}.intersection(shown):
        raise SettingError("--transmission is for the panel outbreak. Add that to --show.")
    rows, notes = read_runs([to_absolute_path(table) for table in tables])
    _print_notes(notes)
    scale = arguments.scale or (TABLE_SCALE if tables else HISTOGRAM_SCALES[0])

    with show_progress() as watcher:
        files = [file for file in arguments.files if file not in tables]
        networks = _read_networks(arguments, files, watcher)
        if not tables:
            _validate_without_table(arguments, names)
            networks, title = add_overlay(networks)
        if arguments.rewire:
            networks = _add_rewired(networks, watcher)
        spec = FigureSpec(networks, scale, watcher=watcher, transmission=transmission)
        if not tables:
            panels = spec.build_panels(names or get_default_panels(networks))
            write_figure(arguments.output, panels, title, options, watcher)
            return 0
        rows = filter_rows(rows, arguments.where or ())
        # If a network is given with the table, --rewire applies to that network only.
        figure = TableFigure(rows, spec, arguments.against, arguments.rewire and not networks)
        panels = figure.write(arguments.output, names, options)
    if options.bare:  # the image does not explain its bands, so its caption must
        notes = [note for panel in panels if isinstance(panel, Chart) for note in panel.notes]
        print_message(" ".join(["For the caption:", *dict.fromkeys(notes)]))
    return 0


def _validate_without_table(arguments: argparse.Namespace, names: Sequence[str]) -> None:
    """Raise ``SettingError`` for panel ``names`` or ``arguments`` that networks cannot satisfy."""
    flags = [f"--{flag}" for flag in ("against", "where") if getattr(arguments, flag)]
    for name in (*names, *flags):
        if name not in PANELS:
            raise SettingError(
                f"{name} is for the table of a sweep, and none of these files is one. "
                "Add a table that superstar sweep wrote, or measure the files with superstar stats."
            )
        if arguments.rewire and name in _RUN_PANELS:
            raise SettingError(
                f"A rewired network did not grow, so it has no panel {name}. "
                "Leave that or --rewire out."
            )


def _print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        print_message(f"Note: {note}.")


def _add_rewired(networks: Sequence[LabelledNetwork], watcher: Watcher) -> list[LabelledNetwork]:
    """Return ``networks``, each followed by its rewired version."""
    result = []
    for network in networks:
        result += [network, network.rewire(watcher)]
        if remark := describe_rewiring(network.graph, result[-1].graph):
            print_message(f"Note on {network.label}: {remark}.")
    return result


def _read_networks(
    arguments: argparse.Namespace, files: Sequence[str], watcher: Watcher
) -> list[LabelledNetwork]:
    """Read ``files``, and print what was dropped or assumed in reading each."""
    reading = parse_read_options(get_model_options(arguments))
    paths = [str(system.STDIN) if file == "-" else file for file in files]
    labels = _parse_labels(arguments.labels, len(paths)) or derive_labels(paths)
    networks = []
    for path, label in zip(paths, labels, strict=True):
        source = open_source(path, watcher, reading)
        _print_notes(() if isinstance(source, Growth) else source.notes)
        networks.append(LabelledNetwork(label, source))
    return networks


def _parse_labels(text: str | None, file_count: int) -> list[str]:
    if text is None:
        return []
    if not file_count:
        raise SettingError("--labels names graph files and saved runs, but none is given.")
    labels = [text] if file_count == 1 else [label.strip() for label in text.split(",")]
    if len(labels) != file_count:
        raise SettingError(
            f"--labels needs {file_count} names between commas, one for each network."
        )
    return labels


def _parse_size(text: str | None, dpi: int) -> Size | None:
    """Return the width and height in ``text`` in inches. Pixels are converted at ``dpi``."""
    if text is None:
        return None
    match = _SIZE_PATTERN.fullmatch(text.strip().lower())
    if not match:
        raise SettingError(
            f"--size must be a width and a height, as in 7x5, 18x12cm or 1600x900px, not {text!r}."
        )
    width, height, unit = match.groups("in")
    units_per_inch = _UNITS_PER_INCH.get(unit, max(dpi, 1))
    return float(width) / units_per_inch, float(height) / units_per_inch
