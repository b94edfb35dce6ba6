"""Limits on a process's memory, including those of Linux's control groups."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# For cgroups v2 and v1: the line in /proc/self/cgroup, the mount's type, and the limit's file.
_CGROUP_VERSIONS = (
    (r"^0::(.*)", r"cgroup2 ", "memory.max"),
    (r"^\d+:[^:]*\bmemory\b[^:]*:(.*)", r"cgroup \S+ \S*\bmemory\b", "memory.limit_in_bytes"),
)
_MOUNT = r"^\S+ \S+ \S+ (\S+) (\S+) .* - "


class MemoryLimit(NamedTuple):
    """A limit of ``size`` bytes, the ``source`` that sets it, and the user's ``fix`` for it."""

    size: int
    source: str
    fix: str

    def __str__(self) -> str:
        return f"{self.source} {format_gigabytes(self.size)}"


def format_gigabytes(size: int) -> str:
    """Return ``size``, in bytes, as text such as ``0.2 GB``."""
    if size >= 1e10:
        return f"{size / 1e9:,.0f} GB"
    return f"{size / 1e9:.2g} GB"


def make_machine_limit(size: int) -> MemoryLimit:
    """Return the limit of a machine with ``size`` bytes of memory."""
    return MemoryLimit(size, "this machine has", "use a larger machine")


def read_cgroup_limits(root: Path) -> Iterator[MemoryLimit]:
    """Yield the limits of a container or a cluster job. ``root`` contains ``proc`` and ``sys``."""
    for file in _find_cgroup_limit_files(root):
        with contextlib.suppress(ValueError, OSError):  # an unlimited group says "max"
            source = "this job or container (its cgroup) may use"
            yield MemoryLimit(int(file.read_bytes()), source, "give it more memory")


def _find_cgroup_limit_files(root: Path) -> Iterator[Path]:
    """Yield the limit files of this process's group and of its ancestors."""
    try:
        groups = (root / "proc/self/cgroup").read_text("utf-8", "replace")
        mounts = (root / "proc/self/mountinfo").read_text("utf-8", "replace")
    except OSError:
        return
    for membership, mount, name in _CGROUP_VERSIONS:
        for group in map(Path, re.findall(membership, groups, re.MULTILINE)):
            for mount_root, mount_point in re.findall(_MOUNT + mount, mounts, re.MULTILINE):
                # A container mounts only its own part of the tree, from ``mount_root`` down.
                relative_path = (
                    group.relative_to(mount_root) if group.is_relative_to(mount_root) else Path()
                )
                for directory in (relative_path, *relative_path.parents):
                    yield root / mount_point.lstrip("/") / directory / name
