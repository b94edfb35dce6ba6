"""The one check that every output path passes, so that no command destroys stored work."""

import contextlib
import itertools
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from engine import system
from engine.errors import SettingError
from engine.graph_io.atomic_write import validate_writable
from engine.graph_io.stored_work import validate_file_kind
from engine.system.paths import PathLike, is_same_file, to_absolute_path

_FILE_OPTIONS = ("start", "like", "target", "rule", "scheme")
_STDOUT_DESCRIPTOR = 1
_STEM_AND_EXTENSION = re.compile(r"(.+?)((?:\.histogram)?(?:\.[^.]*)?(?:\.gz)?)", re.I | re.S)


def validate_output_paths(
    outputs: Mapping[str, PathLike | None],
    inputs: Iterable[object] = (),
    kinds: Mapping[str, str] = {},
) -> None:
    """Raise an error, before any work, unless every path in ``outputs`` is safe to write.

    An output must be writable, and must not be another output or an input under any name. It must
    not replace a saved run or a sweep table with another kind of file.

    Parameters
    ----------
    outputs : mapping
        Each output's path, by the name that messages give it. None is skipped, and "-" is stdout.
    inputs : iterable
        The paths that are read. Other objects are skipped, and "-" is stdin.
    kinds : mapping
        ``SAVED_RUN`` or ``SWEEP_TABLE``, by name, for each output that is one.
    """
    paths = {
        name: system.STDOUT if path == "-" else validate_writable(path)
        for name, path in outputs.items()
        if path is not None
    }
    for (first_name, first), (second_name, second) in itertools.combinations(paths.items(), 2):
        if destination := _find_shared_destination(first, second):
            raise SettingError(
                f"{first_name} and {second_name} both write to {destination}. "
                "Give each its own path."
            )
    input_paths = [
        system.STDIN if path == "-" else to_absolute_path(path)
        for path in inputs
        if isinstance(path, str | os.PathLike) and path
    ]
    for name, path in paths.items():
        for input_path in filter(os.path.isfile, input_paths):
            if is_same_file(path, input_path):
                raise SettingError(
                    f"{name} would overwrite the input {input_path}. Use another name."
                )
        validate_file_kind(path, kinds.get(name), name)


def list_input_files(options: Mapping[str, str]) -> list[str]:
    """Return the values of those model ``options`` that may name a file to read."""
    return [options[name] for name in _FILE_OPTIONS if name in options]


def choose_partial_path(path: PathLike) -> Path:
    """Return where to write the output of a run that ended short, without replacing a file.

    That is ``path`` if it is unused, or else the first unused one of ``g.partial.txt``,
    ``g.partial2.txt`` and so on.
    """
    candidate = path = to_absolute_path(path)
    stem, extension = _STEM_AND_EXTENSION.fullmatch(path.name).groups()  # type: ignore[union-attr]
    numbers = itertools.chain([""], itertools.count(2))
    with contextlib.suppress(OSError):
        while not system.is_stream(candidate) and candidate.stat().st_size:
            candidate = path.with_name(f"{stem}.partial{next(numbers)}{extension}")
    return candidate


def _find_shared_destination(first: Path, second: Path) -> str | None:
    """Return the name of the file or stream that ``first`` and ``second`` share, if any."""
    descriptor, other_descriptor = map(system.get_own_descriptor, (first, second))
    if descriptor is None or other_descriptor is None:
        is_shared = is_same_file(first, second) and not first.is_char_device()
        return str(first.resolve()) if is_shared else None
    # Two descriptors may lead to one log or one terminal, which is the shell's choice.
    if descriptor != other_descriptor:
        return None
    return "stdout" if descriptor == _STDOUT_DESCRIPTOR else str(first)
