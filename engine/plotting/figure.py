"""Arrange panels in a matplotlib figure, and write it as PNG, SVG or PDF."""

import contextlib
import io
import math
import os
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from engine import validation
from engine.errors import ArgumentError, SettingError, format_option
from engine.graph_io.atomic_write import atomic_write
from engine.plotting.chart_renderer import draw_chart
from engine.plotting.charts import Chart
from engine.plotting.network_renderer import draw_network, prepare_network_axes
from engine.plotting.scene import NetworkScene
from engine.plotting.text import add_fallback_fonts, sanitize_label, suppress_font_warnings
from engine.progress import Progress, Watcher, ignore_progress
from engine.system.paths import PathLike, to_absolute_path

Panel = Chart | NetworkScene
Size = tuple[float, float]  # width and height, in inches

DEFAULT_DPI = 200
# Without a date or a version in the file, the same run gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}
IMAGE_FORMATS = tuple(_METADATA)
ANIMATION_FORMATS = ("gif", "html")

_PANEL_SIZES = {1: (7.2, 5.0), 2: (5.6, 5.2)}  # by the number of columns
_SMALL_PANEL_SIZE = (4.7, 4.8)
_TITLE_HEIGHT = 0.3
_TITLE_CHARACTERS_PER_INCH = 110  # in bold, at a font size of one point
_MIN_FONT_SIZE, _MAX_FONT_SIZE = 6.0, 11.0  # journals accept no less than 6 points
_FONT_SIZE_PER_INCH = 2.4  # of a panel's width
_MAX_PIXELS = 200_000_000
_PROGRESS = Progress("Painting the picture")
_RC_PARAMS = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "svg.fonttype": "none",  # text stays editable
    "svg.hashsalt": "superstar",
    "pdf.fonttype": 42,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
}
_STYLE_LOCK = threading.Lock()  # matplotlib's rcParams are global


@dataclass(frozen=True)
class FigureOptions:
    """The validated options of a figure.

    Attributes
    ----------
    bare : bool
        Whether to omit the titles and legends.
    size, panel_size : (width, height) or None
        In inches: of the figure, or else of each panel. By default it suits the panels.
    dpi : int
        Pixels per inch, in a PNG.
    """

    bare: bool = False
    size: Size | None = None
    dpi: int = DEFAULT_DPI
    panel_size: Size | None = None

    def __post_init__(self) -> None:
        validation.validate_integer(format_option("dpi"), self.dpi, 20, 2400)
        if self.size is None:
            return
        if not isinstance(self.size, tuple | list) or len(self.size) != 2:
            raise ArgumentError(
                f"size must be a width and a height, such as (7, 5), not {self.size!r}."
            )
        for side in self.size:
            validation.validate_real(
                f"Each side of {format_option('size')}, in inches,", side, 1, 100
            )


def get_image_format(path: PathLike, *, allow_animations: bool = False) -> str:
    """Return the format that the extension of ``path`` names. ``films`` allows GIF and HTML."""
    format = to_absolute_path(path).suffix.lower().removeprefix(".")
    if format not in IMAGE_FORMATS and not (allow_animations and format in ANIMATION_FORMATS):
        film_hint = (
            "; in .gif for a film, or .html for a page that plays it" if allow_animations else ""
        )
        raise SettingError(
            f"The name {Path(path).name!r} does not say which kind of picture. "
            f"End it in .png, .svg or .pdf{film_hint}"
        )
    return format


def write_figure(
    path: PathLike,
    panels: Sequence[Panel],
    title: str,
    options: FigureOptions,
    watcher: Watcher = ignore_progress,
) -> None:
    """Write ``panels`` under ``title`` to ``path``, atomically, in the format of its extension."""
    data = render_figure(panels, title, options, get_image_format(path), watcher)
    with atomic_write(path) as file:
        file.write(data)


def render_figure(
    panels: Sequence[Panel], title: str, options: FigureOptions, format: str, watcher: Watcher
) -> bytes:
    """Return the file contents of a figure of ``panels`` under ``title``, in this ``format``."""
    bare, dpi = options.bare, options.dpi
    is_single_network = len(panels) == 1 and isinstance(panels[0], NetworkScene)
    if title and is_single_network:
        panels = [replace(panels[0], title="")]  # the figure's title is enough
    rows = _arrange_in_rows(panels)
    column_count = max(map(len, rows))
    width, height = options.panel_size or _PANEL_SIZES.get(column_count, _SMALL_PANEL_SIZE)
    if is_single_network:
        height = width
    width, height = options.size or (width * column_count, height * len(rows) + _TITLE_HEIGHT)
    if width * height * dpi**2 > _MAX_PIXELS:
        raise SettingError(
            f"The picture would have over {_MAX_PIXELS:,} pixels. "
            f"Reduce {format_option('size')} or {format_option('dpi')}."
        )
    font_size = round(_FONT_SIZE_PER_INCH * width / column_count, 1)
    font_size = min(max(font_size, _MIN_FONT_SIZE), _MAX_FONT_SIZE)

    file = io.BytesIO()
    with apply_style(font_size):
        from matplotlib import rcParams

        # The layout needs a pixel buffer to measure text, but not at a high resolution.
        figure = create_figure((width, height), min(dpi, DEFAULT_DPI), layout="constrained")
        if title and not bare:
            line_length = round(_TITLE_CHARACTERS_PER_INCH * width / font_size)
            lines = textwrap.wrap(sanitize_label(title), line_length, max_lines=3)
            figure.suptitle("\n".join(lines), fontsize="medium", fontweight="bold")
        subplots = []
        for subfigure, row in zip(
            figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True
        ):
            for index, panel in enumerate(row, 1):
                watcher(_PROGRESS)
                if panel:
                    axes = subfigure.add_subplot(1, len(row), index)
                    _prepare_panel(axes, panel, bare)
                    subplots.append((axes, panel))
        add_fallback_fonts(figure)
        _freeze_layout(figure)
        for axes, panel in subplots:
            watcher(_PROGRESS)
            if isinstance(panel, NetworkScene):
                draw_network(axes, panel, bare=bare)
        # The text of an SVG is rendered with the viewer's fonts.
        if add_fallback_fonts(figure, replace_missing=format != "svg"):
            rcParams["pdf.fonttype"] = 3  # type 42 cannot embed an OpenType font
        figure.savefig(file, format=format, dpi=dpi, metadata=_METADATA[format])
    watcher(_PROGRESS)  # the last opportunity to cancel before the file is written
    return file.getvalue()


def _arrange_in_rows(panels: Sequence[Panel]) -> Sequence[Sequence[Panel | None]]:
    """Return ``panels`` in rows, padded with None, for a figure slightly wider than it is high."""
    count = len(panels)
    networks = [panel for panel in panels if isinstance(panel, NetworkScene)]
    if count == 5 and len(networks) == 2:  # the sheet of two runs: the charts get their own row
        return [networks, [panel for panel in panels if isinstance(panel, Chart)]]
    columns = {4: 2, 5: 3, 6: 3, 9: 3}.get(count, min(count, max(4, math.isqrt(count))))
    cells = [*panels, *[None] * (-count % columns)]
    return [cells[start : start + columns] for start in range(0, count, columns)]


def _freeze_layout(figure: Any) -> None:
    """Give the axes of ``figure`` their final positions, or raise if the text leaves no space."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "constrained_layout not applied")
        try:
            figure.get_layout_engine().execute(figure)
        except UserWarning:
            raise SettingError(
                f"The picture is too small for its text. Give a larger {format_option('size')}, "
                f"or add {format_option('bare', True)}."
            ) from None
    figure.set_layout_engine("none")


def draw_panel(axes: Any, panel: Panel, *, bare: bool = False) -> None:
    """Draw ``panel`` on ``axes`` at their current size, with a title and legend unless ``bare``."""
    with suppress_font_warnings():
        _prepare_panel(axes, panel, bare)
        if isinstance(panel, NetworkScene):
            draw_network(axes, panel, bare=bare)
    add_fallback_fonts(axes, replace_missing=True)


def _prepare_panel(axes: Any, panel: Panel, bare: bool) -> None:
    """Draw the parts of ``panel`` that do not depend on the final size of ``axes``."""
    if not bare:
        axes.set_title("\n".join(map(sanitize_label, panel.title.split("\n"))), parse_math=False)
    if isinstance(panel, Chart):
        draw_chart(axes, panel, bare=bare)
    else:
        prepare_network_axes(axes, panel, bare=bare)


def create_figure(size: Size, dpi: int, **options: Any) -> Any:
    """Return a figure with an Agg canvas, which reuses one pixel buffer for all measurements."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    return FigureCanvasAgg(Figure(size, dpi, **options)).figure


@contextlib.contextmanager
def apply_style(font_size: float) -> Iterator[None]:
    """Import matplotlib, and apply our style with this ``font_size`` instead of the user's."""
    with _STYLE_LOCK:
        _import_matplotlib()
        from matplotlib import style

        rc_params = _RC_PARAMS | {"font.size": font_size}
        with style.context(["default", rc_params]), suppress_font_warnings():
            yield


def _import_matplotlib() -> None:
    """Import matplotlib even if MPLBACKEND names a missing module, as under a Jupyter kernel.

    Writing a file needs no interactive backend.
    """
    if "matplotlib" in sys.modules or "MPLBACKEND" not in os.environ:
        return
    backend = os.environ.pop("MPLBACKEND")
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with contextlib.suppress(ValueError):  # the user's own plots keep a backend that does exist
        matplotlib.rcParams["backend"] = backend
