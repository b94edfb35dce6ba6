"""Messages and the progress bar on stderr, and styled text on stdout."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from engine import Progress, Watcher
from superstar_tui.rendering.glyphs import GLYPHS, sanitize_text

if TYPE_CHECKING:  # Rich is imported on first use, so that a small run does not wait for it
    import rich.progress
    from rich.console import Console

_BAR_DELAY = 0.2  # seconds before a bar appears, so that quick work shows none
_REFRESH_INTERVAL = 0.1  # seconds

_visible_bar: rich.progress.Progress | None = None


def print_message(text: str) -> None:
    """Print ``text`` on stderr, apart from the data. A closed stderr is not an error."""
    clear_progress()
    with contextlib.suppress(OSError):
        sys.stderr.write(sanitize_text(text) + "\n")
        sys.stderr.flush()


def create_console(*, stderr: bool = False) -> Console:
    """Return a console on stdout, or on ``stderr``, that never interprets markup."""
    from rich.console import Console

    class PlainConsole(Console):
        @property
        def encoding(self) -> str:
            return "ascii" if GLYPHS.ascii else super().encoding

        def on_broken_pipe(self) -> None:
            raise BrokenPipeError

        def show_cursor(self, show: bool = True) -> bool:
            return False  # a hidden cursor would stay hidden after Ctrl-Z or a kill

    return PlainConsole(stderr=stderr, markup=False, highlight=False, emoji=False)


@contextlib.contextmanager
def show_progress() -> Iterator[Watcher]:
    """Yield a watcher that announces compilation, and draws a bar if stderr is a terminal."""
    next_refresh_time = time.monotonic() + _BAR_DELAY
    has_announced = False

    def report_progress(progress: Progress) -> None:
        nonlocal next_refresh_time, has_announced
        if progress.stage == "compiling" and not has_announced:
            has_announced = True
            print_message(f"{progress.task}...")
        if time.monotonic() >= next_refresh_time and sys.stderr.isatty():
            with contextlib.suppress(OSError):
                _draw_bar(progress)
            next_refresh_time = time.monotonic() + _REFRESH_INTERVAL

    try:
        yield report_progress
    finally:
        clear_progress()


def _draw_bar(progress: Progress) -> None:
    global _visible_bar
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn
    from rich.progress import Progress as ProgressBar

    if _visible_bar is None:
        terminal = create_console(stderr=True)
        if not terminal.is_interactive:  # TERM=dumb cannot erase a line
            return
        _visible_bar = ProgressBar(
            TextColumn("{task.description}", markup=False),
            BarColumn(24),
            TaskProgressColumn(),
            "{task.fields[count]}",
            console=terminal,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        _visible_bar.start()
    for task_id in _visible_bar.task_ids:  # an update cannot make a task's total unknown
        _visible_bar.remove_task(task_id)
    task, done, total, _ = progress
    count = f"{done:,}/{total:,}" if total else ""
    _visible_bar.add_task(sanitize_text(task), total=total or None, completed=done, count=count)


def clear_progress() -> None:
    """Erase the progress bar, before printing something else."""
    global _visible_bar
    bar, _visible_bar = _visible_bar, None
    if bar:
        with contextlib.suppress(OSError):
            bar.stop()
