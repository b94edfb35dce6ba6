"""Worker pools that run tasks in other processes, where one failure never ends the other tasks."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from engine import system, validation
from engine.errors import SuperstarError, use_flag_names

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Task = TypeVar("Task")
Result = TypeVar("Result")

_POLL_SECONDS = 0.5  # on Windows, Ctrl-C interrupts no wait, so each must be short
_WORKER_BYTES = 250_000_000  # an idle worker with numba and SciPy loaded
# loky would print a traceback for a crash, and take a run larger than the first for a memory leak.
_WORKER_ENVIRONMENT = {"PYTHONFAULTHANDLER": "", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
# After this process is killed, loky's resource tracker frees its semaphores and would warn of that.
_TRACKER_WARNING_FILTER = "ignore:resource_tracker"


@dataclass(frozen=True)
class Failure:
    """The result of a task that raised an exception, or whose process died."""

    reason: str


WORKER_DIED = Failure("The worker process died, perhaps for lack of memory.")


def run_task(function: Callable[[Task], Result], task: Task) -> Result | Failure:
    """Return ``function(task)``, or a ``Failure`` with a one-line reason if it raises."""
    try:
        with use_flag_names():  # the reason is stored beside the run's command line
            return function(task)
    except MemoryError:
        return Failure(f"Out of memory: {validation.get_memory_limit()}.")
    except Exception as error:
        prefix = "" if isinstance(error, SuperstarError) else f"{type(error).__name__}: "
        return Failure(" ".join(f"{prefix}{error}".split()))


def get_default_worker_count(edge_count: int) -> int:
    """Return one worker per usable CPU, or fewer if memory cannot hold ``edge_count`` each."""
    from loky import cpu_count

    memory_bytes = validation.get_memory_limit().size
    memory_fraction = _WORKER_BYTES / memory_bytes + edge_count / validation.get_edge_capacity()
    return max(min(int(cpu_count()), int(1 / memory_fraction)), 1)


class WorkerPool(contextlib.ExitStack):
    """An executor that holds at most ``capacity`` tasks at once. Closing it cancels them."""

    capacity: int

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result | Failure]]:
        """Yield each of ``tasks`` with the result of ``function``, in order of completion."""
        pending = iter(tasks)
        running: dict[Future[Any], Task] = {}
        while True:
            for task in islice(pending, self.capacity - len(running)):
                running[self._submit(function, task)] = task
            if not running:
                return
            for future in self._wait(running):
                yield running.pop(future), self._get_result(future)

    def map_or_raise(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result]]:
        """Yield as ``map`` does, but raise ``SuperstarError`` at the first failure."""
        for task, result in self.map(function, tasks):
            if isinstance(result, Failure):
                raise SuperstarError(result.reason)
            yield task, result

    def _wait(self, futures: Iterable[Future[Any]]) -> set[Future[Any]]:
        """Return those of ``futures`` that are done within the polling interval."""
        return wait(futures, _POLL_SECONDS, FIRST_COMPLETED).done

    @abstractmethod
    def _submit(self, function: Callable[[Task], Any], task: Task) -> Future[Any]:
        """Schedule ``run_task(function, task)``."""

    @abstractmethod
    def _get_result(self, future: Future[Any]) -> Any:
        """Return the result of a finished ``future``, or a ``Failure``."""


class LocalPool(WorkerPool):
    """``worker_count`` processes on this machine, which start with the first task."""

    def __init__(self, worker_count: int) -> None:
        super().__init__()
        self.capacity = worker_count
        self._executor: Executor | None = None

    def map(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result | Failure]]:
        """Yield each of ``tasks`` with the result of ``function``, in order of completion.

        The death of one worker aborts every running task. Those are retried one at a time, with
        all the memory, so that only a task that kills its own worker fails.
        """
        aborted = []
        for task, result in super().map(function, tasks):
            if result is WORKER_DIED and self.capacity > 1:
                aborted.append(task)
            else:
                yield task, result
        if aborted:
            self.close()
            yield from self.enter_context(LocalPool(1)).map(function, aborted)

    def _submit(self, function: Callable[[Task], Any], task: Task) -> Future[Any]:
        if self._executor:
            with contextlib.suppress(BrokenExecutor):
                return self._executor.submit(run_task, function, task)
        executor = self._restart_executor()
        with system.ignore_sigint_in_children():  # the first task starts every worker
            return executor.submit(run_task, function, task)

    def _restart_executor(self) -> Executor:
        from multiprocessing import Pipe

        from loky import ProcessPoolExecutor

        self.close()
        if _TRACKER_WARNING_FILTER not in sys.warnoptions:  # child interpreters inherit these
            sys.warnoptions.append(_TRACKER_WARNING_FILTER)
        reader, _writer = map(self.enter_context, Pipe(duplex=False))
        executor: Executor = ProcessPoolExecutor(
            self.capacity,
            initializer=_initialize_worker,
            initargs=[reader],
            env=_WORKER_ENVIRONMENT,
        )
        self._executor = executor
        self.callback(executor.shutdown, kill_workers=True)  # type: ignore[call-arg]
        self.callback(setattr, self, "_executor", None)
        return executor

    def _get_result(self, future: Future[Any]) -> Any:
        # `run_task` propagates only errors that are not an `Exception`, such as SystemExit.
        return WORKER_DIED if future.exception() else future.result()


def _initialize_worker(parent_pipe: Connection) -> None:
    """Make this process exit when ``parent_pipe`` closes, as it does however the parent ends."""

    def exit_with_parent() -> None:
        with contextlib.suppress(EOFError, OSError):
            parent_pipe.recv_bytes()
        os._exit(1)

    validation.guard_library_loading()
    threading.Thread(target=exit_with_parent, daemon=True).start()
