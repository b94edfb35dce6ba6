"""Jobs that export the network on screen: as a file, a picture or a shell command."""

from pathlib import Path

from rich.cells import cell_len, set_cell_size

from engine import export, plot, system
from engine.api import EXPORT_FORMATS, drops_names
from engine.formatting import format_graph_size
from engine.graph_io.atomic_write import atomic_write
from engine.simulation.summary import build_regrow_command
from engine.system.shells import Shell
from superstar_tui.workspace.screen_state import Notice
from superstar_tui.workspace.workspace import Workspace

_MAX_COMMAND_LINES = 5  # the notice has space for two commands, and a heading for each
_MIN_LINE_WIDTH = 20  # cells


def export_network(workspace: Workspace, path: Path, format: str, names: bool | None) -> Notice:
    """Write the network on screen to ``path`` in ``format``. ``names`` is as for ``export``."""
    growth = workspace.growth
    if format == "svg":
        workspace.announce("Drawing the picture")
    workspace.pending_export = path
    export(growth, path, format, names=names)
    workspace.pending_export = None
    size = format_graph_size(growth.nodes, growth.edge_count)
    if drops_names(growth, format, names):
        size += ", numbered and not named"
    command = build_regrow_command(growth)
    hint = f"\nRegrow it (y copies): {command}" if command else ""
    return Notice(f"Wrote {path} ({EXPORT_FORMATS[format].title}, {size}){hint}")


def export_picture(workspace: Workspace, path: Path, picture: str, scale: str) -> Notice:
    """Draw ``picture`` of the run and its overlay to ``path``. ``scale`` is the histogram's."""
    workspace.announce("Drawing the picture")
    growth = workspace.growth
    overlay = workspace.runs.overlay
    workspace.pending_export = path
    film = plot(growth, path, picture, overlay=overlay, follow=workspace.followed, scale=scale)
    workspace.pending_export = None
    return Notice(f"Wrote {path} ({'film' if film else 'picture'}: {picture})")


def export_screenshot(_: Workspace, path: Path, svg: str) -> Notice:
    """Write the screenshot ``svg`` to ``path``."""
    with atomic_write(path) as file:
        file.write(svg.encode())
    return Notice(f"Wrote {path} (picture: the screen)")


def show_commands(workspace: Workspace, width: int, copy_app_command: bool) -> Notice:
    """Show the commands that regrow this network and that open the app here, and copy one."""
    grow_command = build_regrow_command(workspace.growth)
    if grow_command is None:
        return Notice("No command gives this run. To hand it over, save it: s")
    app_command = "superstar" + grow_command.removeprefix("superstar grow")
    copied = app_command if copy_app_command else grow_command
    text = []
    for title, command in ("Regrow this network", grow_command), ("Open the app here", app_command):
        status = "copied, if the terminal allows" if command == copied else "y again copies it"
        lines = wrap_shell_command(command, width)
        if not 0 < len(lines) <= _MAX_COMMAND_LINES:
            lines = ["It is too long to show. To hand this run over, save it: s"]
        text += [f"{title} ({status}):", *lines]
    return Notice("\n".join(text), copy=copied)


def wrap_shell_command(command: str, width: int, shell: Shell | None = None) -> list[str]:
    """Wrap ``command`` in lines of ``width`` cells that ``shell`` joins when they are pasted.

    Each continuation character is in the last column, where no terminal can copy a space after it.
    Return no lines if an argument is too long for one, and the shell cannot continue an argument.
    """
    if "$(printf" in command:  # quoting its arguments again would corrupt the bytes that it encodes
        return [command]
    shell = shell or system.get_shell()
    text_width = max(width, _MIN_LINE_WIDTH) - 1  # the last column is the continuation character's
    # If that character cannot be inside an argument, it must not touch one either.
    max_length = text_width if shell.can_split_arguments else text_width - 1
    lines = [""]
    for argument in shell.split(command):
        if lines[-1]:
            # The space between two arguments is required, at the end of a line or at the start.
            if cell_len(lines[-1]) == text_width:
                lines.append("")
            lines[-1] += " "
            if cell_len(lines[-1] + shell.quote(argument)) > max_length:
                lines[-1] = set_cell_size(lines[-1], text_width)
                lines.append("")
        while cell_len(shell.quote(argument)) > max_length:
            if not shell.can_split_arguments:
                return []
            # The argument is too long for any line: fill one with its longest prefix that fits.
            length = text_width
            while cell_len(shell.quote(argument[:length])) > text_width:
                length -= 1
            lines[-1:] = [shell.quote(argument[:length]), ""]
            argument = argument[length:]
        lines[-1] += shell.quote(argument)
    return [line + shell.continuation for line in lines[:-1]] + lines[-1:]
