"""Regrow the paper's figures, and write their data, images and claims."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from engine import validation
from engine.experiments.paper_figures import FIGURE_BUILDERS
from engine.experiments.paper_runs import Figure, PaperClaim, RunCache
from engine.experiments.sweep import create_directory
from engine.experiments.table import encode_rows
from engine.experiments.workers import LocalPool, get_default_worker_count
from engine.graph import Graph
from engine.graph_io.atomic_write import atomic_write
from engine.graph_io.output_paths import validate_output_paths
from engine.graph_io.stored_work import SWEEP_TABLE
from engine.plotting.charts import Chart
from engine.plotting.figure import FigureOptions, write_figure
from engine.plotting.static_scene import build_static_scene
from engine.progress import Progress, Watcher, ignore_progress
from engine.system.paths import PathLike

_MAX_EDGES = 1_000_000  # of any run, at the paper's sizes
# The height of a row in inches, and the dots per inch. A thousand nodes need more of both.
_CHART_RESOLUTION = (3.6, 90)
_NETWORK_RESOLUTION = (4.5, 200)


def reproduce_figures(
    numbers: Sequence[int],
    output_directory: PathLike,
    *,
    full: bool = False,
    seed: int = 1,
    watcher: Watcher = ignore_progress,
) -> Iterator[Figure]:
    """Yield the figures in ``numbers``, or all if it is empty, each once its files are written.

    ``full`` selects the paper's sizes. ``claims.csv`` is written after the last figure.
    """
    count = len(FIGURE_BUILDERS)
    numbers = [
        validation.validate_integer("The figure", n, 1, count)
        for n in numbers or range(1, count + 1)
    ]
    seed = validation.validate_integer("seed", seed, 0, validation.MAX_SEED // 2)
    directory = create_directory(output_directory)
    paths = {
        number: [directory / f"figure{number}{suffix}" for suffix in (".csv", "-runs.csv", ".png")]
        for number in numbers
    }
    claims_path = directory / "claims.csv"
    validate_output_paths(
        {path.name: path for group in ([claims_path], *paths.values()) for path in group},
        kinds={runs_path.name: SWEEP_TABLE for _, runs_path, _ in paths.values()},
    )
    claims = []
    with LocalPool(get_default_worker_count(_MAX_EDGES)) as pool:
        cache = RunCache(pool, full, seed, watcher)
        for number, (points_path, runs_path, image_path) in paths.items():
            cache.task = f"Figure {number}"
            cache.used_rows.clear()
            watcher(Progress(cache.task))
            figure = FIGURE_BUILDERS[number - 1](cache)._replace(number=number)
            header = ("panel", "series", "mark", "x_name", "x", "y_name", "y")
            _write_csv(points_path, [header, *_iter_points(figure)])
            with atomic_write(runs_path) as file:
                file.write(encode_rows(cache.used_rows.values()))
            _write_image(image_path, figure)
            claims += [(number, *claim) for claim in figure.claims]
            yield figure
    _write_csv(claims_path, [("figure", *PaperClaim._fields), *claims])


def _iter_points(figure: Figure) -> Iterator[Sequence[object]]:
    """Yield a row for each point and each edge that ``figure`` draws."""
    for panel in figure.panels:
        if not isinstance(panel, Chart):
            for source, target in panel.edges.tolist():
                yield panel.title, "edges", "line", "source", source, "target", target
            continue
        curves = [(series.label, str(series.shape), series.x, series.y) for series in panel.series]
        curves += [("± 1 sd", "band", s.x, y) for s in panel.series for y in s.band]
        for label, shape, x_values, y_values in curves:
            for x, y in zip(x_values, y_values, strict=True):
                yield panel.title, label, shape, panel.x_label, x, panel.y_label, y


def _write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    with atomic_write(path) as file:
        file.write(text.getvalue().encode())


def _write_image(path: Path, figure: Figure) -> None:
    panels = [
        panel
        if isinstance(panel, Chart)
        else build_static_scene(Graph(int(panel.edges.max()) + 1, panel.edges), panel.title)
        for panel in figure.panels
    ]
    height, dpi = _CHART_RESOLUTION if isinstance(panels[0], Chart) else _NETWORK_RESOLUTION
    title = f"Figure {figure.number}. {figure.title}"
    write_figure(path, panels, title, FigureOptions(dpi=dpi, panel_size=(4, height)))
