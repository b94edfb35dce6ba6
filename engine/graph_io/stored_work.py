"""Recognize the files that hold stored work, saved runs and sweep tables, by their content."""

import contextlib
import re
from importlib import import_module
from pathlib import Path

from engine import system
from engine.errors import SettingError

SAVED_RUN = "saved run"
SWEEP_TABLE = "sweep table"

_HEAD_BYTES = 8192
_MODULE_BY_MAGIC = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
# In a zip file, the first member's name follows 30 bytes of header.
_SAVED_RUN_SIGNATURE = re.compile(rb".{30}run\.json", re.DOTALL)
# Every release's sweep table has these columns. Half identify one that has since been edited.
_SWEEP_COLUMNS = re.compile(
    rb"\b(?:command|repeat|stop_below_one|node_weight|max_edges|log_likelihood|gamma_mle"
    rb"|gamma_mean|hub_threshold|mean_path_length_sampled|ks_distance|link_entropy)\b"
)
_MIN_SWEEP_COLUMNS = 6


def detect_stored_work(path: Path) -> str | None:
    """Return ``SAVED_RUN`` or ``SWEEP_TABLE`` if ``path`` holds one, even compressed or damaged.

    A pipe is never read, since it can be read only once.
    """
    head = b""
    with contextlib.suppress(Exception):  # each decompressor has its own errors
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(_HEAD_BYTES)
        for magic, module in _MODULE_BY_MAGIC.items():
            if head.startswith(magic):
                with import_module(module).open(path) as file:
                    head = file.read(_HEAD_BYTES)
    return detect_stored_content(head)


def detect_stored_content(head: bytes) -> str | None:
    """Return the kind of stored work that begins with the uncompressed bytes ``head``, if any."""
    if _SAVED_RUN_SIGNATURE.match(head):
        return SAVED_RUN
    # Without its zeros, ASCII text in UTF-16 reads as in any other encoding.
    for line in head[:_HEAD_BYTES].replace(b"\0", b"").lower().splitlines():
        is_json = line.startswith((b"{", b"["))  # a run's summary has most of the same names
        if not is_json and len(set(_SWEEP_COLUMNS.findall(line))) >= _MIN_SWEEP_COLUMNS:
            return SWEEP_TABLE
    return None


def validate_file_kind(path: Path, new_kind: str | None, output_name: str) -> None:
    """Raise ``SettingError`` if ``path`` holds stored work of another kind than ``new_kind``."""
    old_kind = None if system.is_stream(path) else detect_stored_work(path)
    if old_kind not in (None, new_kind):
        raise SettingError(
            f"{output_name} would overwrite the {old_kind} {path}. "
            "Use another name, or delete that file first."
        )
