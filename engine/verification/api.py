"""The entry points of ``check``: from Python, and from the text of flags."""

import os
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from engine.errors import FileError, SettingError, format_option
from engine.graph_io.options import Columns, ReadOptions
from engine.graph_io.reader import read_edge_sequence
from engine.graph_io.results import EdgeSequence
from engine.progress import Watcher, ignore_progress, validate_watcher
from engine.schemes.plugin_loader import load_scheme
from engine.schemes.rules import RuleLike
from engine.settings.options import parse_read_options, parse_settings
from engine.settings.run_settings import build_settings
from engine.settings.start_graph import StartLike, is_named_start
from engine.simulation.serialization import is_saved_run
from engine.system.paths import PathLike, to_absolute_path
from engine.targets import PowerLaw, Target
from engine.validation import MAX_NODES, parse_count, validate_integer
from engine.verification.conversion import to_edge_sequence
from engine.verification.report import Report, Request, build_report
from engine.verification.result import Check

_MAX_SMALL_START_EDGES = 10**6  # a larger start graph is built only for a file that could hold it


def check(
    edges: Any,
    target: Target | Callable[[int], float] | None = None,
    q: float | None = None,
    seed: int | None = None,
    *,
    scheme: str | None = None,
    m: int | None = None,
    nodes: int | None = None,
    start: StartLike = None,
    node_weight: str | None = None,
    stop_below_one: bool = False,
    rule: RuleLike = None,
    columns: Columns | None = None,
    input_format: str | None = None,
    skip_lines: int = 0,
    watcher: Watcher = ignore_progress,
    **parameters: float | None,
) -> Check:
    """Check whether edges, in the order they were made, are a run of a model.

    Parameters
    ----------
    edges : path, pairs, graph, matrix, or neighbours
        Pairs have the start graph's edges first. Nodes may have any names, with either endpoint
        first. If they are numbered by birth and each adds m links, any order works. So does a
        graph of networkx or igraph, a dense or sparse matrix, or a dict or list of neighbours.
    target, q, scheme, start, node_weight, stop_below_one, rule, **parameters
        The model; see ``Growth``. The default target is ``PowerLaw(2.5)``.
    m : int, optional
        The links that each new node adds, in place of ``target``: short for ``PowerLaw(m=m)``.
    nodes : int, optional
        How many nodes the network must have.
    seed : int, optional
        Needed only for a run that Superstar itself grew, by "sample" or with fitness.
    columns, input_format, skip_lines
        See ``read_graph``.
    watcher : callable, optional
        Called with the ``Progress`` of long work.

    Returns
    -------
    Check

    Examples
    --------
    >>> check([("a", "b"), ("b", "c"), ("b", "d")]).agrees
    True
    >>> wrong = check([("a", "b"), ("b", "c"), ("c", "d")]).first_difference
    >>> wrong.step, wrong.took.degrees, wrong.expected.degrees
    (2, (1,), (2,))
    >>> import networkx
    >>> check(networkx.barabasi_albert_graph(200, 3, seed=1), scheme="ba", m=3).agrees
    True
    """
    watcher = validate_watcher(watcher)
    if isinstance(edges, str | os.PathLike):
        read_options = ReadOptions.from_arguments(columns, input_format, skip_lines)
        file = _read_edges(edges, read_options, watcher)
    else:
        file = to_edge_sequence(edges)
    _validate_start_size(start, file)
    if target is None:
        target = PowerLaw() if m is None else PowerLaw(m=m)
    settings = build_settings(
        target,
        q,
        seed,
        scheme=None if scheme is None else load_scheme(scheme),
        start=start,
        node_weight=node_weight,
        stop_below_one=stop_below_one,
        rule=rule,
        parameters=parameters,
    )
    if m is not None and m != settings.target.k_min:
        raise SettingError(
            f"m is {m}, but the target has m = {settings.target.k_min}. Give m to the target, as "
            f"in PowerLaw(2.5, m={m}), or leave the target out."
        )
    request = Request(settings, seed is not None, start is not None, _validate_size(nodes), watcher)
    return build_report(file, request).check


def check_file(
    path: PathLike, options: Mapping[str, str], watcher: Watcher = ignore_progress
) -> Check:
    """Check the file at ``path`` against the model that the flags in ``options`` describe."""
    return create_checker(options, watcher)(path).check


def create_checker(
    options: Mapping[str, str], watcher: Watcher, node_count: int | None = None
) -> Callable[[PathLike], Report]:
    """Return a function that checks a file against ``options`` and a required ``node_count``."""
    node_count = _validate_size(node_count)
    read_options = parse_read_options(options)
    if "largest_component" in options and not options.keys() & {"like", "start"}:
        option = format_option("largest_component")
        raise SettingError(f"A history is checked in full. Leave out {option}.")
    start = options.get("start")

    @cache
    def build_request() -> Request:
        settings = parse_settings(options, reads_graph=True, watcher=watcher, node_count=node_count)
        return Request(settings, "seed" in options, start is not None, node_count, watcher)

    def check_path(path: PathLike) -> Report:
        file = _read_edges(path, read_options, watcher)
        _validate_start_size(start, file)
        return build_report(file, build_request())

    if _count_start_edges(start) <= _MAX_SMALL_START_EDGES:
        build_request()  # a bad flag is then one error, and not one for each file
    return check_path


def _count_start_edges(start: StartLike) -> int:
    """Return a lower bound on the edges of a named ``start``, without building it; else 0."""
    if not (isinstance(start, str) and is_named_start(start) and ":" in start):
        return 0
    shape, size = start.split(":", 1)
    n = parse_count(size, f"The n of start graph {shape}:n")
    return n * (n - 1) // 2 if shape == "complete" else n - 1


def _validate_start_size(start: StartLike, file: EdgeSequence) -> None:
    if _count_start_edges(start) > max(len(file.edges), _MAX_SMALL_START_EDGES):
        raise SettingError(
            f"The start graph {start} has more edges than the {len(file.edges):,} to check, which "
            f"must begin with it. Give a smaller {format_option('start')}."
        )


def _validate_size(node_count: int | None) -> int | None:
    return None if node_count is None else validate_integer("N", node_count, 2, MAX_NODES)


def _read_edges(path: PathLike, read_options: ReadOptions, watcher: Watcher) -> EdgeSequence:
    if is_saved_run(path):
        raise SettingError(
            f"{to_absolute_path(path)} is a saved run, not an edge list. Open it with --resume, or "
            "write its edges with: superstar grow --resume FILE"
        )
    file = read_edge_sequence(path, read_options, watcher)
    if not len(file.edges):
        raise FileError(f"{to_absolute_path(path)}: there is no edge in this file to check.")
    return file
