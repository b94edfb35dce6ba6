"""The forms that save, open and export."""

import contextlib
import time
from functools import partial
from pathlib import Path

from engine import SettingError, SuperstarError
from engine.api import EXPORT_FORMATS, resolve_export_format
from engine.graph_io.atomic_write import Reservation
from engine.graph_io.output_paths import list_input_files, validate_output_paths
from engine.graph_io.stored_work import SAVED_RUN
from engine.plotting.figure import ANIMATION_FORMATS, get_image_format
from engine.plotting.plot import PICTURE_KINDS
from engine.settings.options import to_options
from engine.simulation.serialization import EXTENSION, describe_save
from engine.system.paths import to_absolute_path
from superstar_tui.screens.form import ConfirmationRequired, Field, FieldError, Form, Values
from superstar_tui.workspace import autosave, exporting, saving
from superstar_tui.workspace.backup import back_up_replaced_run
from superstar_tui.workspace.screen_state import ScreenState
from superstar_tui.workspace.worker import Job
from superstar_tui.workspace.workspace import Workspace

_BY_EXTENSION = "by the name's ending"
_SCREENSHOT = "screen"
_NODE_LABELS = {"the format's default": None, "numbers": False, "names": True}
# These give a sheet of plots by default. An .svg is the network.
_PICTURE_EXTENSIONS = tuple(f".{format}" for format in ("png", "pdf", *ANIMATION_FORMATS))
_PICTURE_HINT = (
    "For slides, as .png, .svg or .pdf: one plot, the network, or a sheet of four, with the "
    "overlay. Or the screen, as .svg. Change with ←→."
)


def _validate_output(workspace: Workspace, text: str, kind: str = "") -> Path:
    """Return the path ``text``, unless it names an input, or stored work of another ``kind``."""
    path = to_absolute_path(text) if text else text
    inputs = [*workspace.input_files]
    for run in workspace.runs.branches:
        inputs += list_input_files(to_options(run.settings))
    validate_output_paths({"This": path}, inputs, {"This": kind} if kind else {})
    return Path(path)


def _confirm_overwrite(path: Path, is_confirmed: bool) -> None:
    if path.is_file() and not is_confirmed:
        raise ConfirmationRequired(f"{path} exists. Overwrite it? Press y or n.")


def create_save_form(workspace: Workspace, state: ScreenState) -> Form:
    """Return the form that saves every run. Their last file needs no confirmation if unchanged."""
    last_file = workspace.save_tracker.get_default_file(workspace.growth)

    def create_job(values: Values, is_confirmed: bool) -> Job:
        path = _validate_output(workspace, values["path"], SAVED_RUN)
        file = Reservation(path, back_up_replaced_run)
        if not (last_file and last_file.path == path):
            _confirm_overwrite(path, is_confirmed)
        elif not (is_confirmed or file.was_empty or file.matches(last_file)):
            raise ConfirmationRequired(f"{path} has changed meanwhile. Overwrite it? Press y or n.")
        return partial(saving.save_runs, file=file)

    default = str(last_file.path) if last_file else f"run-{state.settings.seed}{EXTENSION}"
    hint = "Keeps every branch, bookmark, breakpoint and watch. Press a to open it."
    return Form("Save the run", [Field("path", "file", hint, default)], create_job)


def create_open_form(_: ScreenState) -> Form:
    """Return the form that opens a saved run, or a recent autosave."""
    autosaves: dict[str, Path] = {}  # by label
    for path, status in autosave.list_autosaves():
        timestamp = time.strftime("%d %b %H:%M", time.localtime(status.st_mtime))
        with contextlib.suppress(SuperstarError):
            autosaves[f"{len(autosaves) + 1}. {timestamp}  {describe_save(path)}"] = path

    def create_job(values: Values, _: bool) -> Job:
        if not (values["path"] or autosaves):
            raise FieldError("path", "Type the name of a saved run. There is no autosave yet.")
        path = to_absolute_path(values["path"]) if values["path"] else autosaves[values["autosave"]]
        describe_save(path)  # reject an unreadable file here, where the name can be corrected
        return partial(saving.open_save, path=path, code=values["rule"] or None)

    hint = "A file saved with s or --save."
    fields = [Field("path", "file", hint)]
    if autosaves:
        hint += " Or leave it empty, and choose with ↓."
        list_hint = "The newest is first. Choose with ↑↓."
        fields = [
            Field("path", "file", hint, placeholder="the autosave marked ▶"),
            Field("autosave", "autosave", list_hint, choices=list(autosaves), is_list=True),
        ]
    hint = "A save holds no code. To grow the run, name its rule's or scheme's file again."
    fields.append(Field("rule", "code", hint, placeholder="none"))
    return Form("Open a saved run", fields, create_job)


def create_export_form(
    workspace: Workspace, scale: str, screenshot: str, state: ScreenState
) -> Form:
    """Return the export form. ``scale`` is the histogram's, and ``screenshot`` is SVG text."""

    def create_job(values: Values, is_confirmed: bool) -> Job:
        name = values["path"]
        format = None if values["format"] == _BY_EXTENSION else values["format"]
        picture = _select_picture(name, format, values["picture"])
        if picture is None:
            names = _NODE_LABELS.get(values.get("names", ""))
            write = partial(
                exporting.export_network, format=resolve_export_format(name, format), names=names
            )
        elif picture == _SCREENSHOT:
            write = partial(exporting.export_screenshot, svg=screenshot)
        else:
            write = partial(exporting.export_picture, picture=picture, scale=scale)
        path = _validate_output(workspace, name)
        _confirm_overwrite(path, is_confirmed)
        return partial(write, path=path)

    extensions = " ".join(
        suffix for format in EXPORT_FORMATS.values() for suffix in format.extensions
    )
    hint = f"The network: {extensions} (+ .gz). Plots: .png .pdf. A film: .gif .html"
    pictures = (_BY_EXTENSION, *PICTURE_KINDS, _SCREENSHOT)
    fields = [
        Field("path", "file", hint, f"superstar-{state.graph.nodes}.edgelist"),
        Field("format", "format", "Change with ←→.", choices=(_BY_EXTENSION, *EXPORT_FORMATS)),
        Field("picture", "or a picture", _PICTURE_HINT, choices=pictures),
    ]
    if state.graph.names:
        hint = "By default a CSV has names, and an edge list numbers. Others have both. ←→"
        fields.append(Field("names", "nodes as", hint, choices=list(_NODE_LABELS)))
    return Form("Export the network, or a picture", fields, create_job)


def _select_picture(name: str, format: str | None, picture: str) -> str | None:
    """Return the picture to export, or None for the network. Validate the file ``name``."""
    if picture == _BY_EXTENSION:
        return "sheet" if name.lower().endswith(_PICTURE_EXTENSIONS) and not format else None
    if format:
        raise FieldError("format", f"Choose the format {format} or a picture, not both.")
    if picture == _SCREENSHOT and not name.lower().endswith(".svg"):
        raise FieldError("path", "The screen is written as SVG. End the name in .svg")
    try:
        get_image_format(name, allow_animations=True)
    except SettingError as error:
        raise FieldError("path", str(error)) from None
    return picture
