"""``grow --save``: periodic checkpoints that never replace another saved run."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from engine import FileError, Progress, save_run, system
from engine.graph_io.atomic_write import FileChangedError, Reservation
from superstar_tui.cli.output import print_message
from superstar_tui.cli.plan import Plan

INTERVAL = 15.0  # seconds; with the batch in progress and the write, a kill loses under 30


class Checkpointer:
    """Saves the run of ``plan`` to ``save`` if that destroys nothing, and otherwise beside it.

    ``format_command(resume, save)`` returns the command that finishes the job from ``resume``.
    """

    def __init__(
        self, plan: Plan, save: Reservation, format_command: Callable[[Path, Path], str]
    ) -> None:
        self._growth = plan.growth
        self._save = save
        self._format_command = format_command
        # A forced move drops the resumed run's later steps, which its file must then keep.
        self._resumed = None if plan.forced else plan.resumed
        self._can_use_save_path = system.is_stream(save.path) or self._is_replaceable(save)
        self._last_file: Reservation | None = None
        self._first_step = plan.growth.furthest
        self._next_checkpoint_time = time.monotonic() + INTERVAL
        self._has_warned = self._is_finished = False
        self._next_watcher = plan.growth.watcher
        plan.growth.watcher = self._handle_progress

    def save_final(self) -> None:
        """Save the run after growth has ended. Only a complete run replaces an earlier save."""
        if self._growth.stop != "reached":
            self._save_unfinished()
            return
        checkpoint = self._last_file
        try:
            save_run(self._growth, self._save)
        except FileChangedError as error:
            raise FileError(f"{error} This run is saved as {self._write_file().path}") from None
        self._last_file, self._is_finished = self._save, True
        if backup_path := self._save.backup_path:
            print_message(
                f"Moved the earlier {self._save.path.name} to the autosaves: {backup_path}"
            )
        if checkpoint and checkpoint is not self._save and checkpoint.is_unchanged():
            with contextlib.suppress(OSError):
                checkpoint.path.unlink()

    def save_interrupted(self) -> None:
        """Save the run as the job is aborted. A failure here must not hide why it ended."""
        try:
            if not self._is_finished:
                self._save_unfinished()
            if self._last_file:
                print_message(self._format_advice(self._last_file))
        except (FileError, MemoryError) as error:
            print_message(
                f"The unfinished run was not saved. {str(error) or 'There is no memory left.'}"
            )

    def _handle_progress(self, progress: Progress) -> None:
        is_due = progress.stage == "growing" and time.monotonic() >= self._next_checkpoint_time
        if is_due and not system.is_stream(self._save.path):
            self._save_checkpoint()
            self._next_checkpoint_time = time.monotonic() + INTERVAL
        self._next_watcher(progress)

    def _save_checkpoint(self) -> None:
        previous = self._last_file
        try:
            file = self._write_file()
        except FileError as error:
            # The run may still finish, and the disk have space by then.
            if not self._has_warned:
                print_message(f"Growing on without a checkpoint. {error}")
            self._has_warned = True
            return
        if file is not previous:
            cause = f"Another program has written {previous.path.name}. " if previous else ""
            print_message(
                f"{cause}Saving a checkpoint every {INTERVAL:g} s. {self._format_advice(file)}"
            )

    def _save_unfinished(self) -> None:
        name = self._save.path.name
        if self._growth.furthest == self._first_step and not self._can_use_save_path:
            print_message(f"Nothing was grown, so {name} is as it was.")
            return
        file = self._write_file()
        note = "" if file is self._save else f" {name} is as it was."
        print_message(f"Saved the {self._growth.nodes:,} nodes grown so far in {file.path}.{note}")

    def _format_advice(self, file: Reservation) -> str:
        save = self._save if self._save.can_replace() else file
        return f"To finish the job from there:\n{self._format_command(file.path, save.path)}"

    def _write_file(self) -> Reservation:
        candidates = filter(Reservation.can_replace, self._iter_candidate_files())
        while True:
            file = next(candidates)
            with contextlib.suppress(FileChangedError):
                save_run(self._growth, file)
                self._last_file = file
                return file

    def _iter_candidate_files(self) -> Iterator[Reservation]:
        """Yield the files that a checkpoint may go to, best first, without end."""
        if self._last_file:
            yield self._last_file
        if self._can_use_save_path:
            yield self._save
        path = self._save.path
        for number in itertools.chain([""], itertools.count(2)):
            file = Reservation(path.with_name(f"{path.stem}.checkpoint{number}{path.suffix}"))
            if self._is_replaceable(file):
                yield file

    def _is_replaceable(self, file: Reservation) -> bool:
        """Return whether ``file`` is vacant, or holds the resumed run, which this one extends."""
        return file.was_empty or (self._resumed is not None and file.matches(self._resumed))
