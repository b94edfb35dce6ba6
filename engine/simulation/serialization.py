"""Write and read saved runs: a zip of JSON and raw arrays, never code. See ``docs/saving.md``."""

import contextlib
import errno
import json
import os
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import msgspec
import numpy as np

from engine import validation
from engine.arrays import Flags, Ints
from engine.errors import FileError, SettingError, format_option, require_type
from engine.graph import Graph, build_simple_graph
from engine.graph_io.atomic_write import atomic_write
from engine.graph_io.options import DEFAULT_READ_OPTIONS, ReadOptions
from engine.graph_io.reader import load_graph
from engine.kernels.degree_state import EDGE
from engine.progress import Watcher, ignore_progress, validate_watcher
from engine.schemes import DEFAULT_SCHEME
from engine.schemes.plugin_loader import get_scheme_source, load_scheme
from engine.schemes.rules import RuleLike, resolve_rule
from engine.settings.options import reject_read_options
from engine.settings.run_settings import Settings
from engine.simulation.conditions import Breakpoint
from engine.simulation.expressions import parse_condition
from engine.simulation.growth import Growth, Overlay
from engine.simulation.save_header import (
    Header,
    MismatchError,
    RunEntry,
    decode_built_in_target,
    decode_settings,
    decode_target,
    encode_settings,
    migrate_header,
    require_consistent,
    sanitize_text,
)
from engine.simulation.step_log import REPLAYED, StepLog, count_links_per_step
from engine.simulation.stopping import UNLIMITED
from engine.system.paths import PathLike, make_file_error, to_absolute_path
from engine.targets import TARGETS, Target

FORMAT = "superstar-run"
VERSION = 4
EXTENSION = ".superstar"
HEADER_MEMBER = "run.json"
_COMPARISON_BLOCK = 2**16  # rows; unrelated runs then cost one block to distinguish
_ZIP_SIGNATURE = b"PK\x03\x04"
_NAME_OFFSET = 30  # of the first member's name in a zip file
_BYTES_PER_SAVED_EDGE = 9  # two endpoints of four bytes, and at most one byte of flags
# The member names of formats 1 to 3, with their format 4 equivalents.
_MIGRATED_MEMBERS = {
    f"{directory}{array}.bin": f"{array}-{index}.bin"
    for index, directory in enumerate(["", "overlay/"])
    for array in ("edges", "flags", "target")
}


def save_run(
    growth: Growth,
    path: PathLike,
    *,
    overlay: Overlay | Growth | Sequence[Overlay | Growth] | Literal["own"] | None = "own",
) -> None:
    """Save a run: its settings, every step up to the furthest, and the current step.

    The write is atomic. Another thread may be moving the run meanwhile.

    Parameters
    ----------
    growth : Growth
    path : str or path
    overlay : Growth, Overlay, a list of these, or None, optional
        Other runs to store in the same file. By default, ``growth.overlays``. Steps that several
        runs share are stored once.
    """
    require_type("growth", growth, Growth, "a Growth")
    others: Any = growth.overlays if isinstance(overlay, str) and overlay == "own" else overlay
    if isinstance(others, Overlay) or not isinstance(others, list | tuple):
        others = [] if others is None else [others]
    runs = [run if isinstance(run, Overlay) else Overlay(run) for run in (growth, *others)]
    for run, _ in runs:
        require_type("overlay", run, Growth, "a Growth, a list of them or None")
    members = _encode_runs(runs)
    with atomic_write(path, compress=False) as file, zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data)


def _encode_runs(runs: list[Overlay]) -> dict[str, Any]:
    """Return the zip members that hold ``runs``, by name, with the header first."""
    current = runs[0].run
    header = Header(FORMAT, VERSION, [], [])
    # A file with an invalid attribute could not be opened again, so those are validated first.
    header.watches = [parse_condition(watch).text for watch in current.watches]
    header.breakpoints = list(current.breakpoints)
    for item in header.breakpoints:
        require_type("Each of breakpoints", item, Breakpoint, 'one like Breakpoint("Q < 1")')
    members: dict[str, Any] = {}
    arrays: list[tuple[Flags, Ints]] = []
    settings_indices: dict[int, int] = {}  # by id: a run and its branches share one object
    # Copies do not change while another thread moves the originals.
    copies = [run.copy() for run, _ in runs]
    for index, run in enumerate(copies):
        log = run.step_log
        step_count = min(run.furthest, log.steps)
        settings_index = settings_indices.setdefault(id(run.settings), len(header.settings))
        if settings_index == len(header.settings):
            node_count = max(c.step_log.nodes for c in copies if c.settings is run.settings)
            settings_entry, table = encode_settings(run.settings, node_count)
            header.settings.append(settings_entry)
            if table:
                members[f"target-{settings_index}.bin"] = table

        entry = RunEntry(settings_index, min(run.steps, step_count))
        entry.is_branch = bool(runs[index].is_branch)
        entry.name = str(run.name)
        entry.list_index, entry.is_shown = run.list_index, run.is_shown
        entry.bookmarks = sorted(
            (validation.validate_integer("A bookmark's step", step, 0, UNLIMITED), str(note))
            for step, note in run.bookmarks.items()
        )
        if log.replayed and log.given_names:
            entry.replayed_names = list(log.given_names)
        if run.goal and not run.goal.is_met(log, step_count):
            entry.goal = run.goal if run.stop == "reached" else replace(run.goal, stop=run.stop)
        flags, edges = log.get_flags(step_count), log.get_edges(step_count)
        for parent, (parent_flags, parent_edges) in enumerate(arrays):
            if (shared_edges := _count_common_rows(edges, parent_edges)) > entry.shared_edges:
                entry.parent, entry.shared_edges = parent, shared_edges
                entry.shared_steps = _count_common_rows(flags, parent_flags)
        header.runs.append(entry)
        arrays.append((flags, edges))
        unshared_edges = edges[entry.shared_edges :].astype("<i4", copy=False)
        members[f"edges-{index}.bin"] = unshared_edges.ravel().view(np.uint8).data
        members[f"flags-{index}.bin"] = flags[entry.shared_steps :].data
    # The standard encoder, unlike msgspec's, can write the surrogates of a non-UTF-8 file name.
    return {HEADER_MEMBER: json.dumps(msgspec.to_builtins(header)).encode(), **members}


def _count_common_rows(first: Flags | Ints, second: Flags | Ints) -> int:
    """Return the length of the longest common prefix of the arrays ``first`` and ``second``."""
    length = min(len(first), len(second))
    for start in range(0, length, _COMPARISON_BLOCK):
        block = slice(start, min(start + _COMPARISON_BLOCK, length))
        if (differs := first[block] != second[block]).any():
            return start + int(differs.nonzero()[0][0])
    return length


def is_saved_run(path: PathLike) -> bool:
    """Return whether ``path`` begins as a saved run does. A pipe is left unread."""
    length = _NAME_OFFSET + len(HEADER_MEMBER)
    try:
        if not to_absolute_path(path).is_file():
            return False
        with to_absolute_path(path).open("rb") as file:
            head = file.read(length)
    except OSError:
        return False
    if 1 < len(head) < length:  # it may be a truncated save, which is then reported as damaged
        return _ZIP_SIGNATURE.startswith(head[: len(_ZIP_SIGNATURE)])
    return head[_NAME_OFFSET:] == HEADER_MEMBER.encode()


def load_run(
    path: PathLike,
    watcher: Watcher = ignore_progress,
    *,
    rule: RuleLike = None,
    target: Target | None = None,
    scheme: PathLike | None = None,
) -> Growth:
    """Open a saved run. It continues exactly as it would have without being saved.

    A save holds no code. Without its rule, its scheme or its own target's class, a run opens to
    view, measure and export, and raises ``RuleError`` when asked to grow.

    Parameters
    ----------
    path : str or path
    watcher : callable, optional
        Receives the ``Progress`` of opening a long run.
    rule : callable or path, optional
        The rule that the run was grown by, given again.
    target : Target, optional
        A target of your own class, if it cannot be built again from its arguments.
    scheme : str or path, optional
        The file of the scheme that the run was grown by, or an installed scheme's name.

    Returns
    -------
    Growth
        With the other runs of the file as its ``overlays``.
    """
    path = to_absolute_path(path)
    rule = resolve_rule(rule)
    watcher = validate_watcher(watcher)
    require_type("target", target, Target | None, "one like PowerLaw(2.5)")
    require_type("scheme", scheme, str | os.PathLike | None, "a scheme's file or name")
    scheme_name = load_scheme(scheme)
    header, members = _read_archive(path, header_only=False)
    with _translate_errors(path):
        current = header.settings[header.runs[0].settings]
        source = scheme_name and get_scheme_source(scheme_name)
        if scheme_name is not None and current.scheme != (source.name if source else scheme_name):
            raise MismatchError(
                f"{path} was grown by the scheme {sanitize_text(current.scheme)}, not "
                f"{scheme_name}. Omit {format_option('scheme')}."
            )
        if rule and not current.rule:
            raise MismatchError(f"{path} was not grown by a rule. Omit {format_option('rule')}.")

        settings: dict[int, Settings] = {}
        runs = []
        for entry, (flags, edges) in zip(header.runs, _join_arrays(header, members), strict=True):
            index = entry.settings
            if index not in settings:
                saved, table = header.settings[index], members.get(f"target-{index}.bin")
                run_target = decode_target(path, saved, table, target if saved is current else None)
                # The caller's rule also serves each overlay that was grown by the same rule.
                run_rule = rule if saved.rule == current.rule else None
                settings[index] = decode_settings(path, saved, edges, run_target, run_rule)
            runs.append(_restore_run(entry, settings[index], flags, edges, watcher))
        growth = runs[0].run
        growth.watches = tuple(parse_condition(watch).text for watch in header.watches)
    growth.breakpoints = tuple(header.breakpoints)
    growth.overlays = tuple(runs[1:])
    return growth


def describe_save(path: PathLike) -> str:
    """Return a one-line description of the saved run at ``path``, from its header alone."""
    path = to_absolute_path(path)
    header, _ = _read_archive(path)
    run = header.runs[0]
    entry = header.settings[run.settings]
    with _translate_errors(path):
        scheme = entry.rule.name if entry.rule else entry.scheme
        target = entry.target.get("label", "own target")
        if entry.target.get("kind") in TARGETS:
            target = decode_built_in_target(entry)
        parts = [
            "" if entry.shows_target is False else str(target),
            "" if scheme == DEFAULT_SCHEME else scheme,
            *(f"{name} {value:g}" for name, value in entry.parameters.items()),
            f"seed {entry.seed}",
            f"step {run.step:,}",
        ]
    return sanitize_text(", ".join(filter(None, parts)))


def has_saved_rule(path: Path) -> bool:
    """Return whether the saved run at ``path`` needs a rule, and not a scheme, in order to grow."""
    header, _ = _read_archive(path)
    return header.settings[header.runs[0].settings].rule is not None


def has_unmet_goal(path: Path) -> bool:
    """Return whether ``path`` is a saved run that has not reached its goal."""
    try:
        return is_saved_run(path) and _read_archive(path)[0].runs[0].goal is not None
    except FileError:
        return False


def _create_damage_error(path: Path) -> FileError:
    return FileError(
        f"{path} is a saved run, but it is cut short or damaged. Copy or save it again."
    )


@contextlib.contextmanager
def _translate_errors(path: Path) -> Iterator[None]:
    """Report any missing, mistyped or out-of-range value in the block as damage to ``path``."""
    try:
        yield
    except MismatchError as error:
        raise SettingError(str(error)) from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        raise _create_damage_error(path) from None


def _read_archive(path: Path, *, header_only: bool = True) -> tuple[Header, dict[str, bytes]]:
    """Return the header of ``path`` and, unless ``header_only``, its members, as in format 4."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise make_file_error("read", path, error) from None
    is_save = is_saved_run(path)
    try:
        with file, zipfile.ZipFile(file) as archive:
            is_save = is_save or HEADER_MEMBER in archive.namelist()
            # Sizes are validated before anything is decompressed.
            entries = archive.infolist()
            require_consistent(sum(entry.compress_size for entry in entries) <= path.stat().st_size)
            _require_capacity(path, sum(e.file_size for e in entries) // _BYTES_PER_SAVED_EDGE)
            fields = json.loads(archive.read(HEADER_MEMBER))
            is_save = fields.get("format") == FORMAT
            require_consistent(is_save)
            if fields["version"] > VERSION:
                raise FileError(
                    f"{path} was saved by a newer Superstar (format version {fields['version']}; "
                    f"this one reads up to {VERSION}). Upgrade Superstar to open it."
                )
            if fields["version"] < VERSION:
                fields = migrate_header(fields)
            header = msgspec.convert(fields, Header)
            require_consistent(all(run.settings < len(header.settings) for run in header.runs))
            if header_only:
                return header, {}
            _require_capacity(path, sum(run.shared_edges for run in header.runs))
            names = archive.namelist()
            return header, {_MIGRATED_MEMBERS.get(name, name): archive.read(name) for name in names}
    except (FileError, MemoryError):
        raise
    except Exception as error:  # each decompressor raises its own errors for invalid bytes
        if isinstance(error, OSError) and error.errno == errno.EIO:
            raise make_file_error("read", path, error) from None
        if is_save:
            raise _create_damage_error(path) from None
        raise FileError(
            f"{path} is not a saved Superstar run. To grow from a graph, use "
            f"{format_option('start')}."
        ) from None


def _require_capacity(path: Path, edge_count: int) -> None:
    if edge_count > validation.get_edge_capacity():
        limit = validation.get_memory_limit()
        raise FileError(f"{path} is too large for memory: {limit}. To open it, {limit.fix}.")


def _join_arrays(header: Header, members: dict[str, bytes]) -> list[tuple[Flags, Ints]]:
    """Return the flags and edges of each run, with the prefix that it shares with its parent."""
    arrays: list[tuple[Flags, Ints]] = []
    for index, entry in enumerate(header.runs):
        flags = np.frombuffer(members[f"flags-{index}.bin"], np.uint8)
        edges = np.frombuffer(members[f"edges-{index}.bin"], "<i4").reshape(-1, 2)
        if entry.parent is not None:
            parent_flags, parent_edges = arrays[entry.parent]
            flags = np.concatenate([parent_flags[: entry.shared_steps], flags])
            edges = np.concatenate([parent_edges[: entry.shared_edges], edges])
        arrays.append((flags, edges))
    return arrays


def _restore_run(
    entry: RunEntry, settings: Settings, flags: Flags, edges: Ints, watcher: Watcher
) -> Overlay:
    """Replay the saved moves. Kernels do not check their indices, so those are validated first."""
    grown = edges[len(settings.start.edges) :]
    newest = settings.start.nodes - 1 + np.cumsum(flags & EDGE == 0)
    link_counts = count_links_per_step(flags, settings.target.links)
    # Each edge goes from the node that was newest at its step to an older one.
    require_consistent(np.array_equal(grown[:, 0], np.repeat(newest, link_counts)))
    require_consistent(bool(((grown[:, 1] >= 0) & (grown[:, 1] < grown[:, 0])).all()))
    replayed_count = int(np.count_nonzero(flags & REPLAYED))
    by_node = settings.traits.keeps_endpoints
    require_consistent(not (by_node and (flags & EDGE).any()))
    if replayed_count or (by_node and len(flags)):
        # These edges are not regenerated from the seed, so the final comparison cannot check them.
        require_consistent(bool((flags[:replayed_count] & REPLAYED).all()))
        require_consistent(len(build_simple_graph(int(newest[-1]) + 1, edges).edges) == len(edges))
    log = StepLog.from_arrays(settings, flags, edges, entry.replayed_names, watcher)
    require_consistent(np.array_equal(log.get_edges(len(flags)), edges) and entry.step <= log.steps)
    run = Growth.from_step_log(log, entry.step, log.steps)
    run.name = sanitize_text(entry.name)
    run.list_index, run.is_shown = entry.list_index, entry.is_shown
    run.bookmarks = {step: sanitize_text(note) for step, note in entry.bookmarks}
    run.goal = goal = entry.goal
    if goal:
        require_consistent(goal.stop != "reached" and goal.since >= 0)
        require_consistent(not goal.is_met(log, log.steps))
    return Overlay(run, entry.is_branch)


def open_network(
    path: PathLike, watcher: Watcher = ignore_progress, reading: ReadOptions = DEFAULT_READ_OPTIONS
) -> Growth | Graph:
    """Open the saved run or the graph file at ``path``."""
    if not is_saved_run(path):
        return load_graph(path, reading, watcher)
    reject_read_options(reading, "a run")
    return load_run(path, watcher)
