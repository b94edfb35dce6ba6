"""Locks between processes that write the same file."""

import contextlib
import os
import zlib
from collections.abc import Iterator
from pathlib import Path

from engine.errors import FileError


@contextlib.contextmanager
def lock_file(path: Path, timeout: float = 0) -> Iterator[None]:
    """Hold the lock for ``path``, or raise ``FileError`` after waiting ``timeout`` seconds.

    The lock is on a hidden side file, so ``path`` may be missing, or be replaced meanwhile, and
    a share with mandatory locks (SMB) does not block access to it.
    """
    from filelock import FileLock, Timeout  # takes 25 ms, which most commands do not need

    path = path.resolve()
    # A checksum, since the name may be as long as the file system allows.
    checksum = zlib.crc32(os.fsencode(path.name.casefold()))
    lock_path = path.with_name(f".superstar-{checksum:08x}.lock")
    lock = FileLock(lock_path)
    try:
        lock.acquire(timeout, poll_interval=0.005)
    except Timeout:
        raise FileError(f"Another process is writing {path}. Wait for it to finish.") from None
    except OSError:
        pass  # the file system has no locks, or the write will report the same error
    try:
        yield
    finally:
        # Unlinked while it is held, so that a waiting process cannot lock a file without a name.
        # Windows refuses this, and there filelock removes the file.
        with contextlib.suppress(OSError):
            lock_path.unlink()
        lock.release()
