"""Autosaves: their files in the user's state directory, and which runs need one."""

import contextlib
import copy
import os
import secrets
import shutil
import tempfile
import threading
import time
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from weakref import WeakKeyDictionary

from engine import FileError, Growth, system
from engine.graph_io.atomic_write import Reservation, atomic_write
from engine.simulation.serialization import EXTENSION
from engine.system.paths import get_state_directory, is_same_file
from superstar_tui.workspace.run_list import RunList

INTERVAL = 10.0  # seconds between two periodic autosaves
MAX_FILE_COUNT = 20  # files that pruning leaves, unless together they exceed _MAX_TOTAL_BYTES
_MIN_FILE_COUNT = 4  # files that pruning leaves, whatever their size
_MAX_TOTAL_BYTES = 2 * 2**30
_PREFIX = "autosave-"
_EDITED = -1  # as a count of saved steps, which even a run at its start graph exceeds


def get_directory() -> Path:
    """Return the directory of the autosaves."""
    return get_state_directory()


def write_autosave(runs: RunList, path: Path | None = None) -> Path:
    """Save ``runs`` over the autosave ``path``, or as a new autosave, and return the file."""
    return _write_file(runs.save, path)


def archive_save(path: Path) -> Path:
    """Copy the saved run ``path``, which is about to be replaced, to a new autosave.

    Return the copy's path, or raise ``FileError``.
    """

    def write_copy(destination: Path) -> None:
        with atomic_write(destination, compress=False) as output, path.open("rb") as source:
            shutil.copyfileobj(source, output)

    archive_path = _write_file(write_copy)
    prune_autosaves()
    return archive_path


def _write_file(write: Callable[[Path], object], old_path: Path | None = None) -> Path:
    """Call ``write`` on a path in the state directory, or if that fails in the temporary one.

    The file takes the name of ``old_path``, or else one that no other process has.
    """
    suffix = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}-{secrets.token_hex(2)}{EXTENSION}"
    name = old_path.name if old_path else _get_directory_prefix() + suffix
    path = get_directory() / name
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        write(path)
    except (OSError, FileError):
        path = _list_temporary_directories()[0] / name
        write(path)
    else:
        if old_path and old_path != path:  # the state directory is writable again
            _delete_file(old_path)
    mark_latest(path)
    return path


def _delete_file(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


def _get_directory_prefix() -> str:
    """Return the prefix that identifies this state directory's files in the temporary directory."""
    return f"{_PREFIX}{zlib.crc32(os.fsencode(get_directory())):08x}-"


def _list_temporary_directories() -> list[Path]:
    """Return the temporary directory, and then the others that it may have been on a full disk."""
    names = list(system.TEMPORARY_DIRECTORIES)
    with contextlib.suppress(OSError):
        names.insert(0, tempfile.gettempdir())
    return [Path(name).absolute() for name in names]


def mark_latest(path: Path) -> None:
    """Set the exact time on ``path``. A file system's own timestamps are too coarse to sort by."""
    with contextlib.suppress(OSError):
        os.utime(path, ns=(time.time_ns(),) * 2)


def find_latest() -> Path:
    """Return the newest autosave, or raise ``FileError`` if there is none."""
    saves = list_autosaves()
    if not saves:
        raise FileError(
            f"There is no autosave in {get_directory()} yet. Name a saved run: --resume FILE"
        )
    return saves[0][0]


def list_autosaves() -> list[tuple[Path, os.stat_result]]:
    """Return the path and ``stat`` result of every autosave, in any directory, the newest first."""
    saves = {}
    prefixes = dict.fromkeys(_list_temporary_directories(), _get_directory_prefix())
    for directory, prefix in (prefixes | {get_directory(): _PREFIX}).items():
        with contextlib.suppress(OSError):
            for path in directory.glob(f"{prefix}*{EXTENSION}"):
                with contextlib.suppress(OSError):  # another process may be pruning too
                    if directory == get_directory() or system.is_own_file(path):
                        saves[path] = path.stat()
    return sorted(saves.items(), key=lambda entry: entry[1].st_mtime_ns, reverse=True)


def prune_autosaves(limit_factor: int = 1) -> None:
    """Delete the oldest autosaves, down to ``limit_factor`` times the limits on count and size."""
    total_bytes = 0
    for rank, (path, status) in enumerate(list_autosaves()):
        total_bytes += status.st_size
        max_count = (
            _MIN_FILE_COUNT if total_bytes > _MAX_TOTAL_BYTES * limit_factor else MAX_FILE_COUNT
        )
        if rank >= max_count * limit_factor:
            _delete_file(path)


class SaveTracker:
    """Records what of each run is on disk, and autosaves the rest. Thread-safe.

    A list of open runs has one autosave, its checkpoint. That is overwritten as the runs grow,
    and deleted once the user has saved them.

    Attributes
    ----------
    save_on_exit : Reservation or None
        The file of ``--save``. It will be overwritten, so a run in it still counts as unsaved.
    """

    def __init__(self, save_on_exit: Reservation | None) -> None:
        self.save_on_exit = save_on_exit
        self._last_file: WeakKeyDictionary[Growth, Reservation] = WeakKeyDictionary()
        # The steps that need no autosave, for as long as the file, if any, is unchanged.
        self._saved: WeakKeyDictionary[Growth, tuple[int, Reservation | None]] = WeakKeyDictionary()
        # By the run on screen: the file, and the runs' state when that was written.
        self._checkpoints: dict[Growth, tuple[Path, object]] = {}
        self._lock = threading.RLock()

    def has_unsaved_work(self, *runs: Growth) -> bool:
        """Return whether any of ``runs`` has steps or edits that no permanent file holds."""
        for run in runs:
            step_count, file = self._saved.get(run, (0, None))
            if file and not file.is_unchanged():
                step_count = _EDITED
            if run.furthest > step_count:
                return True
        return False

    def mark_edited(self, *runs: Growth) -> None:
        """Record that ``runs`` need an autosave whatever their steps, as for a new note."""
        for run in runs:
            self._saved[run] = (_EDITED, None)

    def mark_saved(
        self, *runs: Growth, grace_steps: int = 0, file: Reservation | None = None
    ) -> None:
        """Record that ``runs`` need no autosave now, nor after ``grace`` more steps.

        If ``file`` holds them, that ends when it is replaced or deleted.
        """
        for run in runs:
            self._saved[run] = (run.furthest + grace_steps, copy.copy(file))

    def copy_run(self, run: Growth) -> Growth:
        """Return a copy of ``run`` that counts as saved to the same extent."""
        clone = run.copy()
        self._saved[clone] = self._saved.get(run, (0, None))
        return clone

    def save(self, runs: RunList, file: Reservation) -> None:
        """Save ``runs`` to the user's ``file``."""
        runs.save(file)
        self._last_file.update(dict.fromkeys(runs.branches, file))
        if self.save_on_exit and is_same_file(file.path, self.save_on_exit.path):
            self.save_on_exit = file
        else:
            self.mark_saved(*runs.branches, file=file)

    def get_default_file(self, run: Growth) -> Reservation | None:
        """Return the file that ``run`` may overwrite without confirmation, if it is unchanged."""
        return self._last_file.get(run, self.save_on_exit)

    def update_checkpoints(self, run_lists: Iterable[RunList]) -> list[Path]:
        """Write the checkpoints of ``run_lists`` that are out of date, and delete all others.

        Return the paths of the checkpoints. ``run_lists`` is iterated under the lock, so that a
        generator cannot yield a list that an earlier caller has already superseded.
        """
        with self._lock:
            paths = {runs.current: self._write_checkpoint(runs) for runs in run_lists}
            # Deleting comes last, when the files that supersede these are on disk.
            for run in self._checkpoints.keys() - paths:
                _delete_file(self._checkpoints.pop(run)[0])
            return list(paths.values())

    def _write_checkpoint(self, runs: RunList) -> Path:
        states = [(run, run.steps, run.furthest, run.name, run.bookmarks) for run in runs.branches]
        state = (states, runs.overlay, runs.breakpoints, runs.watches)
        path, old_state = self._checkpoints.get(runs.current, (None, None))
        if not (path and state == old_state and path.exists()):
            path = write_autosave(runs, path)
            self._checkpoints[runs.current] = (path, state)
        return path


class Autosaver:
    """Calls ``checkpoint`` periodically, since a SIGKILL or a power failure gives no warning.

    It has a thread of its own, so that neither a long job nor an event loop that is blocked on a
    dead connection delays it. It calls ``warn`` with a message once for each kind of failure.
    """

    def __init__(self, checkpoint: Callable[[], list[Path]], warn: Callable[[str], object]) -> None:
        self._checkpoint = checkpoint
        self._warn = warn
        self._closed = threading.Event()
        self._last_warning = ""

    def start(self) -> None:
        """Start the thread."""
        threading.Thread(target=self._run, name="autosave", daemon=True).start()

    def close(self) -> None:
        """Stop the thread."""
        self._closed.set()

    def save_now(self) -> None:
        """Write whatever has changed since the last call."""
        warning = detail = ""
        try:
            paths = self._checkpoint()
        except (FileError, MemoryError) as error:
            warning = "Autosave failed; press s to save elsewhere."
            detail = str(error)
        else:
            if paths:
                # A checkpoint may yet be deleted, so it must not evict an older autosave. But an
                # app that is always killed must not fill the disk either.
                prune_autosaves(limit_factor=2)
                if paths[-1].parent != get_directory():
                    warning = f"Cannot write in {get_directory()}."
                    detail = f"Autosaved to {paths[-1]}"
        if warning and warning != self._last_warning:
            self._warn(f"{warning} {detail}")
        self._last_warning = warning

    def _run(self) -> None:
        while not self._closed.wait(INTERVAL):
            self.save_now()
