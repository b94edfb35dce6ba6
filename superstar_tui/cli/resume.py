"""``--resume``: which saved run it means, and whether the other flags agree with that run."""

import glob
from collections.abc import Mapping
from pathlib import Path

from engine import SettingError, Settings
from engine.settings.options import READ_OPTIONS, Option, get_option, parse_read_options, to_options
from engine.settings.start_graph import is_named_start
from engine.simulation.serialization import has_unmet_goal, is_saved_run
from engine.system.paths import to_absolute_path
from engine.targets import TARGETS
from engine.validation import parse_number
from superstar_tui.workspace import autosave

LATEST = "<latest>"  # the value of --resume without a file name


def find_file_to_resume(resume: str, save: str | None) -> Path:
    """Return the file ``resume``, or else the newest one of the job ``save``, or else an autosave.

    A job never resumes an autosave while its own save exists: it would write that other run over
    the save, and over all its other outputs.
    """
    if resume != LATEST:
        return to_absolute_path(resume)
    if save:
        path = to_absolute_path(save)
        pattern = f"{glob.escape(path.stem)}.checkpoint*{glob.escape(path.suffix)}"
        files = [*filter(has_unmet_goal, path.parent.glob(pattern)), *filter(is_saved_run, [path])]
        if files:
            return max(files, key=lambda file: file.stat().st_mtime_ns)
    return autosave.find_latest()


def validate_resume_options(options: Mapping[str, str], settings: Settings, path: Path) -> None:
    """Raise ``SettingError`` if ``options`` differ from the ``settings`` of the run in ``path``."""
    # The run's values for the options that ``to_options`` may omit.
    defaults = {
        "m": "1",
        "alpha": "2",
        "skip_lines": "0",
        "q": repr(settings.q),
        "scheme": settings.scheme,
        "start": settings.start.source,
        "node_weight": settings.node_weight,
        **{field.name: repr(field.default) for field in settings.scheme_class.parameters},
    }
    saved_options = defaults | to_options(settings)
    for name, text in options.items():
        option = get_option(name)
        saved_text = saved_options.get(name)
        if saved_text is None:
            difference = f"without {option.flag}"
        elif _normalize_value(option, text) != _normalize_value(option, saved_text):
            difference = f"with {option.flag} {saved_text}, not {text}"
        else:
            continue
        raise SettingError(
            f"{path} was grown {difference}, and a resumed run keeps its settings. "
            f"Leave out {option.flag}."
        )


def _normalize_value(option: Option, text: str) -> object:
    """Return a value that is equal for all spellings of ``text``, without reading any file."""
    kind, _, value = text.lower().partition(":")
    if option in READ_OPTIONS:
        return parse_read_options({option.name: text})
    if option.name == "target" and kind in TARGETS and TARGETS[kind].parameter:
        return kind, parse_number(value, "target")
    if option.name in ("target", "like") or (option.name == "start" and not is_named_start(text)):
        return to_absolute_path(text).resolve()
    return option.parse(text)
