"""The curves of a table's runs, computed from their graph files or by growing them again."""

import contextlib
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from engine.api import measure
from engine.arrays import compute_histogram
from engine.errors import FileError, SuperstarError, format_option
from engine.experiments.groups import parse_command
from engine.experiments.table import Row
from engine.experiments.trials import Trial
from engine.experiments.workers import LocalPool, get_default_worker_count
from engine.graph import Graph
from engine.graph_io.output_paths import list_input_files
from engine.graph_io.reader import read_graph
from engine.measures.rewiring import rewire_graph
from engine.plotting.robustness_charts import RobustnessCurve, compute_robustness_curve
from engine.progress import Progress, Watcher, ignore_progress
from engine.schemes.plugin_loader import find_scheme

# The columns that rewiring changes. The others depend on the degrees alone.
_WIRING_COLUMNS = (  # noqa: SIM905
    "components assortativity clustering mean_path_length link_entropy without_hub "
    "attack_to_halve failure_to_halve outbreak"
).split()
_MIN_PARALLEL_EDGES = 300_000  # fewer are processed before a worker has started


class RunCurves(NamedTuple):
    """The row, the degree histogram and the curves of one network."""

    row: Row
    histogram: dict[int, int]
    curves: dict[str, RobustnessCurve]


def compute_run_curves(
    rows: Sequence[Row], names: Sequence[str], transmission: float | None, watcher: Watcher
) -> dict[str, list[RunCurves]]:
    """Return by command the curves with these ``names`` for each of ``rows``.

    Given a ``transmission`` to measure it with, those of the rewired network follow.
    """
    task = partial(_compute_curves, names, transmission)
    edge_counts = [int(row["edges"]) for row in rows]
    curves = {}
    with contextlib.ExitStack() as stack:
        results: Iterable[tuple[Row, list[RunCurves]]] = ((row, task(row)) for row in rows)
        if sum(edge_counts) >= _MIN_PARALLEL_EDGES:
            pool = stack.enter_context(LocalPool(get_default_worker_count(max(edge_counts))))
            results = pool.map_or_raise(task, rows)
        for done, (row, result) in enumerate(results, 1):
            curves[row["command"]] = result
            watcher(Progress("Computing curves", done, len(rows)))
    return curves


def _compute_curves(names: Sequence[str], transmission: float | None, row: Row) -> list[RunCurves]:
    def summarize_graph(graph: Graph, row: Row) -> RunCurves:
        curves = {name: compute_robustness_curve(name, graph, ignore_progress) for name in names}
        return RunCurves(row, compute_histogram(graph.degrees), curves)

    graph = _read_stored_graph(row) or _regrow_graph(row)
    results = [summarize_graph(graph, row)]
    if transmission is not None:
        graph = rewire_graph(graph)
        measures = measure(graph, transmission=transmission)
        cells = {name: getattr(measures, name) for name in _WIRING_COLUMNS}
        results.append(summarize_graph(graph, row | cells))
    return results


def _read_stored_graph(row: Row) -> Graph | None:
    """Return the graph in the ``file`` of ``row``, if it is readable and matches the row."""
    with contextlib.suppress(SuperstarError):
        if row.get("file") and _matches_row(graph := read_graph(row["file"]), row):
            return graph
    return None


def _regrow_graph(row: Row) -> Graph:
    options = parse_command(row)
    for path in map(Path, list_input_files(options)):
        if path.is_absolute() and not path.exists():
            raise FileError(
                f"The runs cannot be grown again, as {path} is missing. Restore it, or sweep again "
                f"with {format_option('graphs')}, which keeps the networks."
            )
    trial = Trial(int(options.pop("n")), options, inputs=row.get("inputs", ""))
    graph = trial.grow_network().graph()
    if not _matches_row(graph, row):
        raise FileError(
            f"`{row['command']}` does not grow the network that its row describes. "
            "Sweep into a new table."
        )
    return graph


def _matches_row(graph: Graph, row: Row) -> bool:
    size = (graph.nodes, len(graph.edges), graph.degrees.max(initial=0))
    return size == (int(row["nodes"]), int(row["edges"]), int(row["max_degree"]))


def reject_user_code(row: Row) -> None:
    """Raise ``FileError`` if drawing ``row`` would run code, since a table is untrusted input."""
    flags = parse_command(row)
    for name in ("rule", "scheme"):
        is_code = name in flags and (name == "rule" or not find_scheme(flags[name]))
        if is_code and not _read_stored_graph(row):
            raise FileError(
                f"These runs were grown by the {name} {flags[name]}, and drawing a table runs no "
                "code. Run the sweep again with --plot FILE, or with --graphs DIR to keep the "
                "networks."
            )
