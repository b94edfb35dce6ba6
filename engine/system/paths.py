"""File paths, and the errors that using one can cause."""

import contextlib
import errno
import os
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO

from engine import system
from engine.errors import FileError, require_type

PathLike = str | os.PathLike[str]

_FIX_BY_ERRNO = {
    errno.ENOSPC: "Free some space, or choose another disk.",
    errno.EDQUOT: "Free some space, or choose another disk.",
    errno.EROFS: "Choose another disk.",
    errno.EIO: "Check the disk, or the connection to it.",
    errno.ENOENT: "Check the path.",
    errno.EISDIR: "Name a file.",
    errno.ENAMETOOLONG: "Choose a shorter name.",
    errno.ENOMEM: "Free some memory.",
} | system.FIX_BY_ERRNO


def to_absolute_path(path: PathLike) -> Path:
    """Return ``path`` made absolute, with ``~`` expanded. A symlink loop raises ``FileError``."""
    require_type("A file's name", path, str | os.PathLike, "a path")
    if not os.fspath(path) or "\0" in os.fspath(path):
        raise FileError(f"{os.fspath(path)!r} is not a file name. Give one.")
    if Path(path) in (system.STDIN, system.STDOUT):
        return Path(path)
    try:
        absolute = Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (pathlib raises on ~x)
    except FileNotFoundError:
        raise FileError("The current directory has been deleted. Change to another.") from None
    try:
        absolute.stat()
    except OSError as error:
        if error.errno == errno.ELOOP:
            raise FileError(
                f"{absolute} goes through a link that leads back to itself. "
                "Remove the link, or use another name."
            ) from None
    return absolute


def make_file_error(verb: str, path: PathLike, error: OSError) -> FileError:
    """Return a ``FileError`` with the cause and fix of ``error``, a failure to ``verb`` a path."""
    fix = _FIX_BY_ERRNO.get(error.errno or 0, "Check the path and its permissions.")
    return FileError(f"Cannot {verb} {path}: {describe_os_error(error)}. {fix}")


def describe_os_error(error: OSError) -> str:
    """Return the system's message for ``error``, for use inside a sentence."""
    return (error.strerror or str(error)).lower().rstrip(".")


def is_same_file(first: Path, second: Path) -> bool:
    """Return whether ``first`` and ``second`` name one file, or will once it is written."""
    with contextlib.suppress(OSError):
        return first.samefile(second)
    normalize = str.casefold if system.IGNORES_CASE else str
    return normalize(str(first.resolve())) == normalize(str(second.resolve()))


def open_for_reading(path: Path) -> IO[bytes]:
    """Open ``path`` in binary mode. It may be ``system.STDIN``."""
    if path == system.STDIN:
        return os.fdopen(0, "rb", closefd=False)
    return path.open("rb")


def is_absolute_path(text: str) -> bool:
    """Return whether ``text`` is an absolute path on any system: a table may come from another."""
    return PurePosixPath(text).is_absolute() or PureWindowsPath(text).is_absolute()


def get_state_directory() -> Path:
    """Return the directory that holds this user's autosaves."""
    from platformdirs import user_state_path

    # Linux's variable applies on every system, so that there is one way to move the autosaves.
    if state_home := os.environ.get("XDG_STATE_HOME", "").strip():
        return Path(state_home, "superstar")
    return user_state_path("superstar", appauthor=False)
