"""Keep a saved run in the autosaves when a different run replaces it."""

import json
import zipfile
from pathlib import Path
from typing import Any

from engine import FileError
from engine.graph_io.atomic_write import FileChangedError
from engine.simulation.serialization import HEADER_MEMBER
from superstar_tui.workspace import autosave


def back_up_replaced_run(old_file: Path, new_file: Path) -> Path | None:
    """Copy ``old_file`` to the autosaves and return the copy, unless ``new_file`` contains it.

    Pass this function to a ``Reservation``. If no copy can be made, ``old_file`` is not replaced.
    """
    try:
        return None if _contains_runs(new_file, old_file) else autosave.archive_save(old_file)
    except FileError as error:
        raise FileChangedError(
            f"{old_file} is left alone, as it cannot be backed up. {error}"
        ) from None


def _contains_runs(new_file: Path, old_file: Path) -> bool:
    """Return whether ``new_file`` has every setting, step, name and note of ``old_file``."""
    try:
        with zipfile.ZipFile(new_file) as new, zipfile.ZipFile(old_file) as old:
            new_header, old_header = (json.loads(file.read(HEADER_MEMBER)) for file in (new, old))
            return (
                all(entry in new_header["settings"] for entry in old_header["settings"])
                and _collect_annotations(old_header) <= _collect_annotations(new_header)
                and all(
                    new.read(name).startswith(old.read(name))
                    for name in set(old.namelist()) - {HEADER_MEMBER}
                )
            )
    except Exception:  # an earlier format or a damaged file, which is backed up as it is
        return False


def _collect_annotations(header: dict[str, Any]) -> set[object]:
    """Return the watches, breakpoints, names and bookmarks in a save's ``header``."""
    runs = header["runs"]
    return {
        *header.get("watches", ()),
        *(item["expression"] for item in header.get("breakpoints", ())),
        *(run["name"] for run in runs if run.get("name")),
        *(tuple(bookmark) for run in runs for bookmark in run.get("bookmarks", ())),
    }
