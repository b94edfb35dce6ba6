"""The one thread that moves runs. It executes jobs in order, and posts screen states."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from engine import Progress, SuperstarError
from engine.validation import get_memory_limit
from superstar_tui.workspace import navigation
from superstar_tui.workspace.branching import DialJob
from superstar_tui.workspace.screen_state import Notice, ScreenState
from superstar_tui.workspace.workspace import Workspace

Job = Callable[[Workspace], Notice | None]

SPEEDS = (1, 2, 5, 10, 30, 100, 1000, 10_000)  # steps a second
# Durations, in seconds.
_PROGRESS_DELAY = 0.15  # that a job may take without showing progress
_FINISH_TIMEOUT = 0.7  # that closing waits for quick jobs
_CANCEL_TIMEOUT = 0.3  # that closing then waits for a cancelled job to stop
_MAX_PLAY_LAG = 0.5  # of play that is made up for after a delay
_MAX_REDRAW_INTERVAL = 2  # between two screen states of a long run


class Update(NamedTuple):
    """A message from the worker. ``progress`` is None unless a job is still running."""

    state: ScreenState | None = None
    notice: Notice | None = None
    progress: Progress | None = None
    exception: Exception | None = None


class Cancelled(Exception):
    """Raised by a watcher to stop long work."""


class GrowthWorker:
    """Executes jobs on ``workspace``, and calls ``post`` with each update.

    ``get_next_frame_time(t)`` returns the earliest time for a frame after one that was posted at
    time t. All times are on the monotonic clock.
    """

    def __init__(
        self,
        workspace: Workspace,
        post: Callable[[Update], object],
        get_next_frame_time: Callable[[float], float],
    ) -> None:
        self._workspace = workspace
        self._post = post
        self._get_next_frame_time = get_next_frame_time
        self._queue: deque[Job] = deque()
        self._current_job: Job | None = None
        self._condition = threading.Condition()
        self._is_cancelled = self._is_closed = False
        # The watcher is also called while a state is captured. It must neither cancel that work
        # nor start a second capture inside it.
        self._is_cancellable = self._is_capturing = False
        self._post_time = self._job_start_time = self._next_capture_time = 0.0
        self._play_time = 0.0  # when the last step of play was due
        self._pause_node_count = 0  # the N at which play pauses, if the run is below it
        self._view_notice: Notice | None = None
        self.required_parts: frozenset[str] = frozenset()
        self.is_slow = False  # whether the current job has lasted long enough to show progress
        self.is_playing = False
        self.speed = 5

    def start(self) -> None:
        """Start the thread. From now on, long work reports its progress."""
        self._workspace.watcher = self._report_progress
        self._workspace.announce = self._announce_task
        threading.Thread(target=self._run, name="growth", daemon=True).start()

    @property
    def is_idle(self) -> bool:
        """Whether every job is finished and its update is posted."""
        with self._condition:
            return not (self._queue or self._current_job)

    def submit(self, job: Job = lambda _: None) -> None:
        """Queue ``job``. A new screen state is posted after it."""
        with self._condition:
            self._queue.append(job)
            self._condition.notify_all()

    def request_state(self) -> None:
        """Post a new screen state, with the last notice if that is what changed the view."""
        self.submit(lambda _: self._view_notice)

    def adjust_dial(self, increment: float) -> None:
        """Queue a dial ``increment``. Queued ones are merged, so a held key builds no backlog."""
        with self._condition:
            if self.is_slow and not self.is_playing and not isinstance(self._current_job, DialJob):
                return  # the key was meant for the state on screen, not for the end of a long run
            self.is_playing = False
            if self._queue and isinstance(queued := self._queue[-1], DialJob):
                queued.increments.append(increment)
            else:
                self.submit(DialJob([increment]))

    def set_playing(self, is_playing: bool) -> None:
        """Start or stop stepping automatically."""
        with self._condition:
            self.is_playing = is_playing
            self._play_time = time.monotonic() - 1 / self.speed  # the first step is due at once
            if not is_playing:
                self._pause_node_count = 0
            self._condition.notify_all()

    def play_to(self, node_count: int) -> None:
        """Play, once the queued jobs are finished, until the run has ``node_count`` nodes."""
        self._pause_node_count = node_count
        self.set_playing(True)

    def change_speed(self, offset: int) -> None:
        """Select the speed that is ``offset`` entries further along ``SPEEDS``."""
        index = min(max(SPEEDS.index(self.speed) + offset, 0), len(SPEEDS) - 1)
        self.speed = SPEEDS[index]
        self.set_playing(self.is_playing)

    def cancel(self) -> None:
        """Stop playing, cancel the current job, and clear the queue."""
        with self._condition:
            self.is_playing = False
            self._is_cancelled = self._current_job is not None
            self._queue.clear()

    def close(self) -> None:
        """Stop the thread, after a short wait for quick jobs."""
        with self._condition:
            self.is_playing = False
            if not self.is_slow:
                self._condition.wait_for(lambda: self.is_idle, _FINISH_TIMEOUT)
            self._is_closed = True
            self.cancel()
            self._condition.notify_all()
            self._condition.wait_for(lambda: self.is_idle, _CANCEL_TIMEOUT)

    @property
    def _next_frame_time(self) -> float:
        return self._get_next_frame_time(self._post_time)

    def _run(self) -> None:
        notice = None
        try:
            while job := self._wait_for_job():
                notice = self._execute_job(job) or notice
                # A burst of keys gets one repaint, at its end. A held dial key gets many.
                is_due = isinstance(job, DialJob) and time.monotonic() >= self._next_frame_time
                if (is_due or not self._queue) and not self._is_closed:
                    self._view_notice = notice._replace(view="") if notice and notice.view else None
                    self._publish(Update(self._capture_state(), notice))
                    notice = None
        except Exception as error:
            self._current_job = None
            self._post(Update(exception=error))

    def _wait_for_job(self) -> Job | None:
        with self._condition:
            self._current_job = None
            self._is_cancelled = self.is_slow = False
            self._condition.notify_all()
            while not self._queue and not self._is_closed:
                due_time = max(self._play_time + 1 / self.speed, self._next_frame_time)
                if not self.is_playing:
                    self._condition.wait()
                elif time.monotonic() < due_time:
                    self._condition.wait(due_time - time.monotonic())
                else:
                    self._queue.append(self._play_frame)
            self._job_start_time = time.monotonic()
            self._current_job = self._queue.popleft() if self._queue else None
            return self._current_job

    def _play_frame(self, workspace: Workspace) -> Notice | None:
        """Take the steps that have become due since the last frame."""
        now = time.monotonic()
        # A run that is too slow for the speed would owe ever more steps, in ever longer frames.
        # So a lag that exceeds two steps, two frames and _MAX_PLAY_LAG is not made up for.
        max_lag = max(2 / self.speed, 2 * (now - self._post_time), _MAX_PLAY_LAG)
        self._play_time = max(self._play_time, now - max_lag)
        step_count = max(int((now - self._play_time) * self.speed), 1)
        self._play_time += step_count / self.speed
        remaining_nodes = self._pause_node_count - workspace.growth.nodes
        if remaining_nodes > 0:
            step_count = min(step_count, remaining_nodes)
        notice = navigation.step_forward(workspace, step_count, use_breakpoints=True)
        if notice or workspace.growth.nodes == self._pause_node_count:
            self.is_playing = False
        return notice

    def _execute_job(self, job: Job) -> Notice | None:
        self._is_cancellable = True
        try:
            notice = job(self._workspace)
            self._workspace.sync_overlay(self.required_parts)
            return notice
        except Cancelled:
            return Notice("Stopped. The graph is intact, and no file was changed.")
        except SuperstarError as error:
            message = str(error)
        except MemoryError:
            message = (
                f"Out of memory: {get_memory_limit()}. The graph so far is intact; ask for less."
            )
        finally:
            self._is_cancellable = False
        self.is_playing = False
        return Notice(message, alert=True)

    def _capture_state(self) -> ScreenState:
        self._is_capturing = True
        try:
            return self._workspace.capture_state(self.required_parts)
        finally:
            self._is_capturing = False

    def _publish(self, update: Update) -> None:
        self._post_time = time.monotonic()
        self._post(update)

    def _announce_task(self, task: str) -> None:
        self.is_slow = True
        self._publish(Update(notice=Notice(f"{task}…")))

    def _report_progress(self, progress: Progress) -> None:
        if self._is_cancelled and self._is_cancellable:
            raise Cancelled
        now = time.monotonic()
        elapsed = now - self._job_start_time
        if elapsed < _PROGRESS_DELAY or (self.is_slow and now < self._next_frame_time):
            return
        if not progress.total:
            progress = progress._replace(task=f"{progress.task}, {elapsed:.0f} s")
        self.is_slow = True
        state = None
        # The dial grows a run that is not on screen yet.
        has_moved = progress.stage == "growing" and not isinstance(self._current_job, DialJob)
        if has_moved and not self._is_capturing and now >= self._next_capture_time:
            state = self._capture_state()
            # Capturing may take at most a third of a run's time.
            duration = time.monotonic() - now
            self._next_capture_time = now + duration + min(2 * duration, _MAX_REDRAW_INTERVAL)
        self._publish(Update(state, None, progress))
