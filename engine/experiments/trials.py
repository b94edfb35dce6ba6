"""One run of an experiment: its settings, the fingerprints of its input files, and its result."""

import hashlib
import io
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from engine.api import export
from engine.errors import FileError
from engine.experiments.table import (
    COLUMNS,
    FINGERPRINT_DIGITS,
    IMPLICIT_SCHEME,
    MEASURE_COLUMNS,
    Row,
    get_run_key,
)
from engine.measures.network import Measures, attach_verdict, measure_graph
from engine.measures.outbreaks import DEFAULT_TRANSMISSION
from engine.measures.verdict import compute_run_verdict
from engine.progress import ignore_progress
from engine.schemes.plugin_loader import load_scheme
from engine.settings.options import format_flags, parse_settings
from engine.simulation.growth import Growth
from engine.system.paths import is_absolute_path, make_file_error


@dataclass(frozen=True)
class Trial:
    """A run to ``node_count`` nodes with the model flags ``options``.

    ``inputs`` holds the fingerprints of its files, and ``expected_edges`` an estimate of its size.
    """

    node_count: int
    options: Mapping[str, str]
    repeat: int = 0
    inputs: str = ""
    expected_edges: int = 0

    @cached_property
    def command(self) -> str:
        """The command that grows this run alone."""
        return f"superstar grow -n {self.node_count} {format_flags(self.options)}"

    @property
    def key(self) -> str:
        """The key of this run's row in a table."""
        return get_run_key(self.command)

    def to_row(self) -> Row:
        """Return the cells that are known before the run."""
        return {
            "n": self.node_count,
            **self.options,
            "repeat": self.repeat,
            "command": self.command,
            "inputs": self.inputs,
        }

    def grow_network(self) -> Growth:
        """Return the finished run. Raise ``FileError`` if an input file has changed."""
        load_scheme(self.options.get("scheme"))  # a worker process has not loaded it yet
        growth = Growth.from_settings(parse_settings({"scheme": IMPLICIT_SCHEME, **self.options}))
        row = self.to_row()
        if path := find_changed_file([row], [row | {"inputs": fingerprint_inputs(self.options)}]):
            raise FileError(
                f"{path} has changed since the sweep began, or this machine has another copy. "
                "Restore it."
            )
        growth.run_to(self.node_count)
        return growth


def run_trial(
    trial: Trial, transmission: float, graph_format: str | None, names: bool | None
) -> tuple[Row, bytes]:
    """Grow ``trial``. Return its row and, given a ``graph_format``, its exported network."""
    growth = trial.grow_network()
    graph_file = io.BytesIO()
    if graph_format:
        export(growth, graph_file, graph_format, names=names)
    return build_row(trial, growth, measure_run(growth, transmission)), graph_file.getvalue()


def measure_run(growth: Growth, transmission: float = DEFAULT_TRANSMISSION) -> Measures:
    """Return the measures of ``growth``. The verdict omits advice, which takes another run."""
    measures = measure_graph(growth.graph(), growth.settings.target, ignore_progress, transmission)
    return attach_verdict(measures, compute_run_verdict(growth.settings, growth.histogram))


def build_row(trial: Trial, growth: Growth, measures: Measures | None) -> Row:
    """Return the row of ``trial``, which was grown as ``growth``."""
    settings = growth.settings
    scheme = growth.step_log.scheme
    row = (
        trial.to_row()
        | {name: value for name, value in settings.target.arguments().items() if name in COLUMNS}
        | {parameter.name: scheme.value(parameter.name) for parameter in scheme.parameters}
        | {
            "q": None if "q" in settings.traits.ignores else settings.q,
            "scheme": trial.options.get("scheme", settings.scheme),
            "start": settings.start.source,
            "node_weight": settings.node_weight,
            "stop_below_one": settings.stop_below_one,
            "edges": growth.edge_count,
        }
    )
    for name in ("stop", "steps", "log_likelihood", "nodes", "max_degree"):
        row[name] = getattr(growth, name)
    if measures:
        for name in MEASURE_COLUMNS:
            value = getattr(measures, name)
            row[name] = " ".join(value) if isinstance(value, list | tuple) else value
        row["verdict"] = measures.verdict and measures.verdict.brief
    return row


def fingerprint_inputs(options: Mapping[str, str]) -> str:
    """Return such as ``like:9f86d081884c7d65``: a SHA-256 prefix for each file in ``options``.

    Only an absolute path counts as a file.
    """
    fingerprints = []
    for flag, text in options.items():
        if is_absolute_path(text) and Path(text).is_file():
            try:
                with Path(text).open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
            except OSError as error:
                raise make_file_error("read", text, error) from None
            fingerprints.append(f"{flag}:{digest[:FINGERPRINT_DIGITS]}")
    return " ".join(fingerprints)


def find_changed_file(old_rows: Iterable[Row], new_rows: Iterable[Row]) -> str | None:
    """Return a file whose fingerprint differs between ``old_rows`` and ``new_rows``, if any."""
    digests = dict(_iter_fingerprints(new_rows))
    for path, digest in _iter_fingerprints(old_rows):
        if digests.get(path, digest) != digest:
            return path
    return None


def _iter_fingerprints(rows: Iterable[Row]) -> Iterator[tuple[str, str]]:
    for row in rows:
        for fingerprint in row.get("inputs", "").split():
            flag, _, digest = fingerprint.partition(":")
            yield row.get(flag, ""), digest
