"""The disk cache of compiled kernels, with detection of corrupt entries.

Numba trusts its cache files: a truncated one raises, and a corrupt one may crash the process or
compute wrong results. So each compilation writes its own directory, an *entry*, which is then
renamed after a digest of its files. An entry that does not match its name is deleted and never
loaded. That also removes what a killed compilation leaves, and lets processes compile concurrently
without a lock.
"""

import contextlib
import hashlib
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from engine import system

_MAX_ENTRY_BYTES = 1 << 19  # bytes: more than any entry takes


def get_cache_directory() -> Path:
    """Return the directory for this source version and processor. It may not exist yet."""
    from platformdirs import user_cache_path

    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("superstar", appauthor=False)
    return system.to_long_path(Path(root)) / f"{_hash_sources()}-{_hash_processor()}"


def get_entry_prefix(kernel: Callable[..., Any]) -> str:
    """Return the common prefix of the names of ``kernel``'s entries."""
    return f"{kernel.__module__}.{kernel.__name__}"


def list_valid_entries(name: str) -> list[Path]:
    """Return the entries with the prefix ``name``, one per signature, and delete corrupt ones."""
    valid_entries = []
    with contextlib.suppress(OSError):
        for entry in sorted(get_cache_directory().glob(f"{name}-*")):
            if entry.name == f"{name}-{_hash_entry(entry)}":
                valid_entries.append(entry)
            else:
                delete_path(entry)
    return valid_entries


def is_writable() -> bool:
    """Create the cache directory, and return whether it is neither read-only nor full."""
    directory = get_cache_directory()
    try:
        if directory.is_file():
            directory.unlink()
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=directory) as probe:
            probe.write(bytes(_MAX_ENTRY_BYTES))
    except OSError:
        return False
    return True


def create_entry(name: str) -> Path | None:
    """Return an empty directory with the prefix ``name``, or None if the cache is not writable."""
    with contextlib.suppress(OSError):
        if is_writable():
            # Not `mkdtemp`, whose directories no other user of a shared cache could read.
            entry = get_cache_directory() / f"{name}-unfinished-{os.urandom(8).hex()}"
            entry.mkdir()
            return entry
    return None


def publish_entry(name: str, entry: Path) -> None:
    """Rename ``entry`` after its digest, unless another process has published the same one."""
    try:
        entry.rename(entry.with_name(f"{name}-{_hash_entry(entry)}"))
    except OSError:
        delete_path(entry)


def delete_path(path: Path) -> None:
    """Delete the directory or file at ``path``, ignoring errors."""
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        path.unlink()


def _hash_entry(entry: Path) -> str:
    digest = hashlib.sha256()
    with contextlib.suppress(OSError):  # an unreadable file changes the digest
        for path in sorted(entry.rglob("*")):
            if path.is_file():
                digest.update(os.fsencode(path.relative_to(entry)) + path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _hash_sources() -> str:
    """Return a digest of everything that compiled code depends on, without importing numba.

    Numba detects a change only in a kernel's own file, not in the files of the functions that it
    calls.
    """
    engine = Path(__file__).parents[1]
    numba = find_spec("numba")
    digest = hashlib.sha256(sys.version.encode() + os.fsencode(engine))
    if numba and numba.origin:
        digest.update(str(Path(numba.origin).stat().st_mtime).encode())
    jit_module = f"{__package__}.jit".encode()
    for path in sorted(engine.rglob("*.py")):
        source = path.read_bytes()
        if path.parent == Path(__file__).parent or jit_module in source:
            digest.update(source)
    return digest.hexdigest()[:16]


def _hash_processor() -> str:
    """Return a digest of the processor type, since a cluster's machines may share one cache."""
    identifiers = [
        platform.machine(),
        *map(os.environ.get, ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES")),
    ]
    identifiers += system.get_processor_features()
    return hashlib.sha256(ascii(identifiers).encode()).hexdigest()[:8]
