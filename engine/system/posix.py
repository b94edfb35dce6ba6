"""Linux and macOS. The docstrings here also describe the functions of ``windows.py``."""

import sys

assert sys.platform != "win32"

import contextlib
import errno
import fcntl
import os
import re
import resource
import signal
import stat
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from engine.system.memory import MemoryLimit, make_machine_limit, read_cgroup_limits
from engine.system.shells import Shell

# Files

STDIN = Path("/dev/stdin")
STDOUT = Path("/dev/stdout")
# What a user can do about an error, where that depends on the system.
FIX_BY_ERRNO = {
    errno.EFBIG: "Raise the limit on file size (ulimit -f), or choose another disk.",
    errno.EBADF: "Have the shell open it, as 3>FILE does for /dev/fd/3.",
    errno.EMFILE: "Raise the limit on open files (ulimit -n).",
    errno.EAGAIN: "Raise ulimit -u, or ulimit -v if it is set.",
}
FORBIDDEN_NAME_CHARACTERS = ""
IGNORES_CASE = sys.platform == "darwin"  # as the default file system does
TEMPORARY_DIRECTORIES: Sequence[str] = (os.environ.get("TMPDIR") or "/tmp", "/tmp", "/var/tmp")

# Where /dev/stdout, /dev/fd/3 and similar paths lead: to a file that some process has open.
_DESCRIPTOR_PATH = re.compile(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d{1,9})")
_MAX_SYMLINKS = 40  # as many as Linux follows


def get_own_descriptor(path: Path) -> int | None:
    """Return this process's descriptor that ``path`` names, such as 1 for ``STDOUT``."""
    match = _match_descriptor_path(path)
    if match and match[1] in (None, str(os.getpid())):
        return int(match[2])
    return None


def is_stream(path: Path) -> bool:
    """Return whether ``path`` is a pipe, a device or a descriptor, which is never replaced."""
    with contextlib.suppress(OSError):
        return bool(_match_descriptor_path(path)) or (path.exists() and not path.is_file())
    return False


def _match_descriptor_path(path: Path) -> re.Match[str] | None:
    """Follow the links of ``path`` one at a time: the last leads on to the open file's name."""
    with contextlib.suppress(OSError):
        for _ in range(_MAX_SYMLINKS):
            path = Path(os.path.realpath(path.parent), path.name)
            if match := _DESCRIPTOR_PATH.fullmatch(str(path)):
                return match
            path = path.parent / path.readlink()
    return None


def validate_writable_descriptor(descriptor: int) -> None:
    """Raise ``OSError`` if ``descriptor`` is closed, or open only for reading."""
    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise OSError(errno.EBADF, "it is open only for reading")


def is_closed_pipe(error: OSError) -> bool:
    """Return whether ``error`` means that the reader of a pipe has closed it."""
    return isinstance(error, BrokenPipeError)


def is_own_file(path: Path) -> bool:
    """Return whether this user owns ``path``. Anyone can write to the temporary directory."""
    return path.lstat().st_uid == os.getuid()


def to_long_path(directory: Path) -> Path:
    """Return ``directory`` in a form whose descendants' paths may have any length."""
    return directory


def replace(source: Path, target: Path) -> None:
    """Rename ``source`` to ``target``, atomically."""
    source.replace(target)


def copy_ownership(old: os.stat_result, descriptor: int) -> None:
    """Give the file ``descriptor`` the group, owner and mode of ``old``, as far as permitted."""
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with contextlib.suppress(OSError):
            os.fchown(descriptor, owner, group)
    with contextlib.suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def sync_directory(directory: Path) -> None:
    """Flush ``directory`` to disk, so that a rename in it survives a power cut."""
    with contextlib.suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


# Processes

# Each ends a command, once it has saved. Batch schedulers send the last four ahead of a kill.
TERMINATION_SIGNALS: Sequence[int] = (
    signal.SIGINT,
    signal.SIGTERM,
    signal.SIGHUP,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGXCPU,
    signal.SIGALRM,
)
_CPU_INFO = Path("/proc/cpuinfo")
_CPU_INFO_KEYS = ("model", "flags", "cpu family", "Features", "CPU ")  # on x86, and on ARM


def install_close_handler() -> None:
    """Make closing the window send one of ``TERMINATION_SIGNALS``. POSIX already sends SIGHUP."""


@contextlib.contextmanager
def ignore_sigint_in_children() -> Iterator[None]:
    """Make the processes that are started inside the block ignore Ctrl-C."""
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it would unblock the signal
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def is_process_running(pid: int) -> bool:
    """Return whether a process with the id ``pid`` exists."""
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)  # it may be another user's
    return True


def lower_priority() -> None:
    """Lower this process's scheduling priority."""
    os.nice(10)


def iter_memory_limits(root: Path) -> Iterator[MemoryLimit]:
    """Yield the limits on this process's memory. ``root`` contains ``proc``."""
    with contextlib.suppress(ValueError, OSError):
        yield make_machine_limit(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for flag, kind in (("-v", resource.RLIMIT_AS), ("-d", resource.RLIMIT_DATA)):
        yield MemoryLimit(resource.getrlimit(kind)[0], f"ulimit {flag} allows", "raise that limit")
    yield from read_cgroup_limits(root)


def get_processor_features() -> list[str]:
    """Return what distinguishes this processor, for clusters that share a home directory."""
    with contextlib.suppress(OSError), _CPU_INFO.open("rb") as file:
        first_core = (line.decode(errors="replace") for line in takewhile(bytes.strip, file))
        return [line for line in first_core if line.startswith(_CPU_INFO_KEYS)]
    return []


# The command line


def get_shell() -> Shell:
    """Return the kind of shell that the user types commands into."""
    return Shell()


def expand_wildcards(arguments: Sequence[str]) -> list[str]:
    """Return ``arguments`` with patterns such as ``*.txt`` expanded, as a POSIX shell has done."""
    return list(arguments)


def prepare_output() -> None:
    """Set the encoding of stdout and stderr. On POSIX the locale has set it."""


def supports_unicode() -> bool:
    """Return whether the locale names UTF-8, even one that is not installed, as over SSH."""
    environment = dict(os.environ)
    # Python rewrites a C locale to UTF-8 as it starts. Linux still has what the user set.
    with contextlib.suppress(OSError):
        entries = Path("/proc/self/environ").read_bytes().decode(errors="replace").split("\0")
        environment = {name: value for name, _, value in (e.partition("=") for e in entries)}
    name = next(filter(None, map(environment.get, ("LC_ALL", "LC_CTYPE", "LANG"))), "C")
    if "." in name or name in ("C", "POSIX", "UTF-8"):
        return "utf" in name.lower()
    return sys.stderr.encoding.lower() == "utf-8" and not sys.flags.utf8_mode
