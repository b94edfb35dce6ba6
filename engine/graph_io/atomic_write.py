"""Atomic writes: the data goes to a temporary file, which replaces the target when complete."""

import contextlib
import gzip
import io
import os
import platform
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, cast

from engine import system
from engine.errors import FileError
from engine.graph_io.locking import lock_file
from engine.graph_io.stored_work import detect_stored_work, validate_file_kind
from engine.system.paths import PathLike, is_same_file, make_file_error, to_absolute_path

_TEMPORARY_NAME = re.compile(r"\.superstar-(?:([0-9a-f]{8})-(?:(\d{1,9})-)?)?[0-9a-f]{12}\.part")
_HOST_ID = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
_STALE_AGE = 3600  # seconds after which another host's temporary file counts as abandoned
# A zip ends in its members' checksums, so this many final bytes distinguish any two saved runs.
_SIGNATURE_BYTES = 4096
_LOCK_TIMEOUT = 120  # seconds; the holder may be copying a large saved run

_open_temporary_files: dict[Path, io.FileIO] = {}
_next_cleanup_time: dict[Path, float] = {}


class FileChangedError(FileError):
    """A file was not replaced, because it has changed since its ``Reservation`` was made."""


class Reservation:
    """A path whose current content may be replaced, but not what another process writes later.

    Pass it to ``atomic_write`` as the path. After a write, it covers the new content. Before the
    original content is replaced, ``back_up(old_file, new_file)`` may copy it; the path that it
    returns is kept in ``backup_path``.
    """

    def __init__(
        self, path: Path, back_up: Callable[[Path, Path], Path | None] | None = None
    ) -> None:
        self.path = path
        self.backup_path: Path | None = None
        self._back_up = back_up
        self._signature = _read_signature(path)

    def __fspath__(self) -> str:
        return str(self.path)

    @property
    def was_empty(self) -> bool:
        """Whether the file was missing or empty when it was reserved."""
        return self._signature is None

    def is_unchanged(self) -> bool:
        """Return whether the file still has the reserved content."""
        return _read_signature(self.path) == self._signature

    def can_replace(self) -> bool:
        """Return whether a write would destroy nothing that was written after the reservation."""
        return _read_signature(self.path) in (None, self._signature)

    def matches(self, other: "Reservation") -> bool:
        """Return whether ``other`` reserves the same content of the same file."""
        return self._signature == other._signature and is_same_file(self.path, other.path)

    def replace_file(self, source: Path, target: Path) -> None:
        """Rename ``source`` to ``target``, the resolved path, or raise ``FileChangedError``."""
        new_signature = _read_signature(source)
        with lock_file(target, _LOCK_TIMEOUT):
            signature = _read_signature(target)
            if signature not in (None, self._signature, new_signature):
                raise FileChangedError(
                    f"Another program has written {self.path}, so it is left alone."
                )
            if signature and self._back_up:
                self.backup_path = self._back_up(target, source)
            _replace_file(source, target)
            self._signature, self._back_up = new_signature, None


def _replace_file(source: Path, target: Path) -> None:
    validate_file_kind(target, detect_stored_work(source), "The output")
    system.replace(source, target)


def _read_signature(path: Path) -> tuple[int, bytes] | None:
    """Return the size and final bytes of ``path``, or None if it is missing, empty or a stream."""
    size, tail = 0, b""
    with contextlib.suppress(OSError):
        if path.is_file() and (size := path.stat().st_size):
            with path.open("rb") as file:
                file.seek(max(size - _SIGNATURE_BYTES, 0))
                tail = file.read()
    return (size, tail) if size else None


@contextlib.contextmanager
def _open_temporary_file(directory: Path) -> Iterator[tuple[Path, IO[bytes]]]:
    """Yield a new hidden file in ``directory``, and remove it afterwards unless it was renamed."""
    _remove_abandoned_files(directory)
    name = f".superstar-{_HOST_ID}-{os.getpid()}-{os.urandom(6).hex()}.part"
    path = system.to_long_path(directory) / name
    try:
        with io.BufferedWriter(io.FileIO(path, "x")) as file:
            _open_temporary_files[path] = file.raw
            yield path, file
    finally:
        _open_temporary_files.pop(path, None)
        with contextlib.suppress(OSError):
            path.unlink()


def discard_temporary_files() -> None:
    """Remove the temporary files that are being written, for a process that must exit at once."""
    for path, file in list(_open_temporary_files.items()):
        with contextlib.suppress(OSError):
            try:
                path.unlink()
            except PermissionError:  # Windows cannot remove an open file
                file.close()
                path.unlink()


def _remove_abandoned_files(directory: Path) -> None:
    """Remove the temporary files that a kill or a power cut has left in ``directory``."""
    start_time = time.monotonic()
    if start_time < _next_cleanup_time.get(directory, 0):
        return
    with contextlib.suppress(OSError):
        for match in filter(None, map(_TEMPORARY_NAME.fullmatch, os.listdir(directory))):  # noqa: PTH208
            path, (host_id, pid) = directory / match[0], match.groups()
            with contextlib.suppress(OSError):
                if pid and host_id == _HOST_ID:
                    is_abandoned = not system.is_process_running(int(pid))
                else:
                    is_abandoned = time.time() - path.stat().st_mtime > _STALE_AGE
                if is_abandoned:
                    path.unlink()
    # An ensemble writes thousands of files to one directory. Cleanup may take a tenth of the time.
    _next_cleanup_time[directory] = start_time + 10 * (time.monotonic() - start_time)


def validate_writable(path: PathLike) -> Path:
    """Return ``path`` made absolute, or raise ``FileError`` if it cannot be written."""
    target = to_absolute_path(path)

    def reject(cause: str) -> None:
        raise FileError(f"Cannot write {target}: {cause}.")

    try:
        if (descriptor := system.get_own_descriptor(target)) is not None:
            system.validate_writable_descriptor(descriptor)
            return target
        if target.is_dir() or os.fspath(path).endswith((os.sep, "/")):
            reject("it is a directory. Name a file in it")
        if not target.parent.is_dir():
            reject(f"there is no directory {target.parent}. Make it")
        for character in set(system.FORBIDDEN_NAME_CHARACTERS).intersection(target.name):
            reject(f"a name cannot hold {character}. Leave it out")
        if target.exists() and not os.access(target, os.W_OK):
            reject("it is read-only. Choose another name")
        if not system.is_stream(target):
            # The only reliable test of a directory is to create a file in it.
            with _open_temporary_file(target.resolve().parent):
                pass
    except OSError as error:
        raise make_file_error("write", target, error) from None
    return target


@contextlib.contextmanager
def atomic_write(path: PathLike, *, compress: bool = True) -> Iterator[IO[bytes]]:
    """Yield a binary file whose content replaces ``path`` when the block ends without an error.

    A name ending in ``.gz`` is compressed, unless ``compress`` is false. A stream is written
    directly. If ``path`` is a ``Reservation``, only the reserved content is replaced. A saved run
    or a sweep table is replaced only by another, which ``validate_output_paths`` checks in advance.
    """
    target = validate_writable(path)
    is_stream = system.is_stream(target)
    rename = path.replace_file if isinstance(path, Reservation) else _replace_file
    try:
        with _open_stream(target) if is_stream else _open_replacement(target, rename) as file:
            if compress and target.suffix.lower() == ".gz":
                # The header has no name and no time, so the same network gives the same bytes.
                with gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0) as compressor:
                    yield cast(IO[bytes], compressor)
            else:
                yield file
    except OSError as error:
        if is_stream and system.is_closed_pipe(error):
            raise
        raise make_file_error("write", target, error) from None


class _UnseekableFile(io.FileIO):
    """Stops a zip from seeking back to patch itself: after ``>>``, every write goes to the end."""

    def seekable(self) -> bool:
        return False


def _open_stream(path: Path) -> IO[bytes]:
    descriptor = system.get_own_descriptor(path)
    if descriptor is None:
        return io.BufferedWriter(_UnseekableFile(path, "a"))
    if descriptor == 1 and sys.stdout:
        sys.stdout.flush()  # what the program printed earlier comes first
    # Opening the name again would truncate the file, and lose the shell's offset in it.
    return io.BufferedWriter(_UnseekableFile(descriptor, "w", closefd=False))


@contextlib.contextmanager
def _open_replacement(target: Path, rename: Callable[[Path, Path], None]) -> Iterator[IO[bytes]]:
    target = target.resolve()
    with _open_temporary_file(target.parent) as (temporary_path, file):
        if target.exists():
            system.copy_ownership(target.stat(), file.fileno())
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()  # Windows cannot rename an open file
        rename(temporary_path, target)
    system.sync_directory(target.parent)
