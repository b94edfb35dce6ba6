"""Resumable parameter sweeps, with one CSV row and optionally one graph file for each run."""

import contextlib
import hashlib
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import IO

from engine import system, validation
from engine.api import EXPORT_FORMATS, get_names_note, resolve_export_format
from engine.errors import FileError, SettingError, format_option
from engine.experiments.grid import list_sweep_inputs, plan_trials
from engine.experiments.table import (
    IMPLICIT_SCHEME,
    Row,
    encode_rows,
    has_corrupt_numbers,
    list_columns,
    read_table,
    update_table,
)
from engine.experiments.trials import Trial, find_changed_file, run_trial
from engine.experiments.workers import Failure, LocalPool, WorkerPool, get_default_worker_count
from engine.graph_io.atomic_write import atomic_write, validate_writable
from engine.graph_io.output_paths import validate_output_paths
from engine.graph_io.stored_work import SWEEP_TABLE
from engine.measures.outbreaks import DEFAULT_TRANSMISSION
from engine.progress import Progress, Watcher, ignore_progress
from engine.schemes.plugin_loader import find_scheme
from engine.settings.run_settings import Settings, draw_seed
from engine.simulation.growth import Growth
from engine.system.paths import PathLike, is_absolute_path, make_file_error, to_absolute_path

_MAX_WORKERS = 1024
_MAX_STEM_LENGTH = 120
_LEGACY_NOTE = (
    "the table was begun with the defaults of release 0.4, so this sweep keeps them: 1,000 nodes "
    "and the likelihood scheme, unless you give a size or a scheme"
)


class Sweep:
    """Every combination of some model flags, validated and ready to run.

    Parameters
    ----------
    flags : mapping
        The text of each flag, such as ``{"n": "1000", "gamma": "1.9:3:0.01", "q": "1,0.5"}``.
    output : path or open binary file
        Runs that a file already holds are not grown again.
    repeats : int
        Runs of each combination, with consecutive seeds.
    graphs : path, optional
        A directory for each run's network. A run whose network is missing is grown again.
    format, names
        How to write the networks; see ``export``. By default they are edge lists.
    transmission : float, optional
        The probability that a link transmits an infection. By default the table's, or 0.3.

    Attributes
    ----------
    trials : dict
        Every run, by its key.
    missing : list of Trial
        The runs that ``output`` did not hold when the sweep was created.
    seed : int
        The first seed if ``flags`` has none: the table's, or else a random one.
    notes : list of str
        What was assumed about ``flags`` and the user's files.
    """

    def __init__(
        self,
        flags: Mapping[str, str],
        output: PathLike | IO[bytes],
        repeats: int = 1,
        *,
        graphs: PathLike | None = None,
        format: str | None = None,
        names: bool | None = None,
        transmission: float | None = None,
    ) -> None:
        if graphs is None and (format or names is not None):
            raise SettingError(
                f"{format_option('format' if format else 'names')} says how to write the networks. "
                f"Add {format_option('graphs')} with a directory."
            )
        self._graphs = graphs
        self._format = (
            None if graphs is None else resolve_export_format("unnamed", format or "edgelist")
        )
        self._names = names
        self._table_path = None
        if isinstance(output, str | os.PathLike):
            name = format_option("output")
            validate_output_paths({name: output}, list_sweep_inputs(flags), {name: SWEEP_TABLE})
            output = to_absolute_path(output)
            self._table_path = None if system.is_stream(output) else output
        self._output = output
        self._rows = read_table(self._table_path)[1] if self._table_path else {}
        seeds = (int(row["seed"]) - int(row["repeat"]) for row in self._rows.values())
        self.seed = next(seeds, draw_seed())
        self.trials, self.notes = self._plan_trials(flags, repeats)
        self._transmission = self._resolve_transmission(transmission)
        schemes = dict.fromkeys(trial.options.get("scheme", "") for trial in self.trials.values())
        self._columns = list_columns(filter(None, map(find_scheme, schemes)))
        self._check_stored_rows()
        self.missing = [trial for trial in self.trials.values() if not self._is_done(trial)]

    def run(
        self,
        workers: int | None = None,
        scheduler: str | None = None,
        watcher: Watcher = ignore_progress,
        *,
        notify: Callable[[str], None] = lambda _: None,
    ) -> list[Row]:
        """Grow the missing runs, write each row as it arrives, and return all this sweep's rows.

        Their order does not depend on the workers, and those read from the table hold text. A
        failed run has ``stop`` "error", and is retried by the next sweep.

        Parameters
        ----------
        workers : int, optional
            The number of local processes. By default one for each CPU, if they fit in memory.
        scheduler : str, optional
            The address of a Dask cluster to use instead.
        watcher : callable
            Called with the ``Progress`` after each run.
        notify : callable
            Called with a message when the sweep has to wait, as for a cluster without workers.
        """
        with self._open_pool(workers, scheduler, notify) as pool:
            if self._graphs is not None:
                validate_writable(create_directory(self._graphs) / "graph")
            new_rows = self._generate_rows(pool, watcher)
            if self._table_path:
                update_table(self._table_path, self._rows, new_rows, self.trials, self._columns)
            elif isinstance(self._output, Path):
                with atomic_write(self._output) as stream:
                    self._stream_rows(new_rows, stream)
            else:
                self._stream_rows(new_rows, self._output)
        return [self._rows[key] for key in self.trials]

    def _plan_trials(
        self, flags: Mapping[str, str], repeats: int
    ) -> tuple[dict[str, Trial], list[str]]:
        """Return the trials and notes for ``flags``, under the defaults that began the table."""
        plan = partial(plan_trials, flags, repeats, self.seed, self._get_names_note)
        trials, notes = plan()
        # Earlier releases wrote each command as its key. Only a degree table's defaults differ.
        legacy_keys = {
            key
            for key, row in self._rows.items()
            if key == row["command"]
            and (row.get("like") or is_absolute_path(row.get("target", "")))
        }
        if legacy_keys - trials.keys():
            with contextlib.suppress(SettingError):  # then no earlier release accepted these flags
                legacy_trials, legacy_notes = plan(legacy_defaults=True)
                began_as_legacy = (legacy_trials.keys() - trials) & legacy_keys
                began_as_current = (trials.keys() - legacy_trials) & self._rows.keys()
                if began_as_legacy and not began_as_current:
                    return legacy_trials, [*legacy_notes, _LEGACY_NOTE]
        return trials, notes

    def _get_names_note(self, settings: Settings) -> str | None:
        """Return a note if the graph files omit the node names of the start graph."""
        if self._format and settings.start.names:
            return get_names_note(Growth.from_settings(settings), self._format, self._names)
        return None

    def _resolve_transmission(self, requested: float | None) -> float:
        """Return the table's transmission. It has only one, since commands do not record it."""
        for row in self._rows.values():
            if row.get("transmission") and not has_corrupt_numbers(row):
                stored = float(row["transmission"])
                if requested is None or math.isclose(requested, stored):
                    return stored
                raise SettingError(
                    f"The outbreaks in {self._table_path} are for transmission {stored:g}, not "
                    f"{requested:g}. Sweep into a new table, or omit "
                    f"{format_option('transmission')}."
                )
        return DEFAULT_TRANSMISSION if requested is None else requested

    def _check_stored_rows(self) -> None:
        """Raise ``FileError`` if an input file has changed, and add notes on outdated rows."""
        if path := find_changed_file(self._rows.values(), map(Trial.to_row, self.trials.values())):
            raise FileError(
                f"{path} has changed since the rows in {self._table_path} were grown from it. "
                "Sweep into a new table, or restore the old file."
            )
        rows = {key: row for key, row in self._rows.items() if key in self.trials}
        if any("outbreak" not in row for row in rows.values()):
            self.notes.append("rows from an earlier release are kept, with the newer columns empty")
        if any(self.trials[key].inputs and not row.get("inputs") for key, row in rows.items()):
            self.notes.append(
                "some rows do not record what their input files held, and their distances are "
                "to the smoothed target; to grow them again, use a new table"
            )
        if any(map(has_corrupt_numbers, rows.values())):
            self.notes.append("rows whose numbers a spreadsheet has garbled are grown again")

    def _is_done(self, trial: Trial) -> bool:
        """Return whether ``trial`` is stored. Update its ``file``, as the directory may move."""
        row = self._rows.get(trial.key)
        if row is None or has_corrupt_numbers(row):
            return False
        if path := self._get_graph_path(trial):
            # Writes are atomic, so a file that exists is complete.
            row["file"] = path if os.path.isfile(path) else ""  # noqa: PTH113 (never raises)
            return bool(row["file"])
        return True

    def _get_graph_path(self, trial: Trial) -> str | None:
        """Return such as ``nets/n1000-gamma2.5-seed7-5d41402a.edgelist``, if graphs are kept.

        The digest separates runs whose readable settings agree, so sweeps can share a directory.
        """
        if self._graphs is None or self._format is None:
            return None
        parts = [f"n{trial.node_count}"]
        for flag, text in trial.options.items():
            if (flag, text) != ("scheme", IMPLICIT_SCHEME):
                value = Path(text).stem if is_absolute_path(text) else text
                parts.append(flag + value if value[:1].isdigit() else f"{flag}_{value}")
        stem = re.sub(r"[^\w.-]", "_", "-".join(parts), flags=re.ASCII)[:_MAX_STEM_LENGTH]
        names = self._names
        if names is None:
            names = self._format == "csv" and "start:" in trial.inputs
        digest = hashlib.sha256(os.fsencode(f"{trial.key} {trial.inputs} {names}")).hexdigest()
        file_name = f"{stem}-{digest[:8]}{EXPORT_FORMATS[self._format].extensions[0]}"
        return str(Path(self._graphs).expanduser() / file_name)

    def _open_pool(
        self, workers: int | None, scheduler: str | None, notify: Callable[[str], None]
    ) -> WorkerPool:
        if scheduler is None:
            if workers is None:
                edge_count = max((trial.expected_edges for trial in self.missing), default=0)
                workers = get_default_worker_count(edge_count)
            workers = validation.validate_integer("workers", workers, 1, _MAX_WORKERS)
            return LocalPool(min(workers, len(self.missing)))
        if workers is not None:
            raise SettingError(
                f"A cluster has its own workers. Give {format_option('workers')} or "
                f"{format_option('scheduler')}, not both."
            )
        from engine.experiments.cluster import DaskPool

        return DaskPool(scheduler, notify)

    def _generate_rows(self, pool: WorkerPool, watcher: Watcher) -> Iterator[Row]:
        """Run the missing trials on ``pool``, and yield each row once it is in ``_rows``."""
        task = partial(
            run_trial, transmission=self._transmission, graph_format=self._format, names=self._names
        )
        total = len(self.trials)
        done = total - len(self.missing)
        watcher(Progress("Sweeping", done, total))
        for trial, result in pool.map(task, self.missing):
            if isinstance(result, Failure):
                row = trial.to_row() | {"stop": "error", "error": result.reason}
            else:
                row, graph_bytes = result
                # The graph is written first, so that after a crash no row names a missing file.
                if path := self._get_graph_path(trial):
                    with atomic_write(path) as file:
                        file.write(graph_bytes)
                    row["file"] = path
            # A run that is grown again keeps the cells that the user has added.
            old_row = self._rows.get(trial.key, {})
            row |= {name: old_row[name] for name in old_row.keys() - self._columns}
            self._rows[trial.key] = row
            yield row
            done += 1
            watcher(Progress("Sweeping", done, total))

    def _stream_rows(self, new_rows: Iterable[Row], file: IO[bytes]) -> None:
        """Write each row to ``file`` after those before it, since a stream cannot be sorted."""
        file.write(encode_rows([], self._columns))
        keys = list(reversed(self.trials))
        for _ in new_rows:
            while keys and keys[-1] in self._rows:
                file.write(encode_rows([self._rows[keys.pop()]], self._columns, header=False))
            file.flush()


def create_directory(path: PathLike) -> Path:
    """Create the output directory ``path`` unless it exists, and return its absolute path."""
    directory = to_absolute_path(path)
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise FileError(f"{directory} is not a directory. Choose another name.") from None
    except OSError as error:
        raise make_file_error("create the directory", directory, error) from None
    return directory
