"""Run a kernel interpreted or compiled, whichever will finish sooner."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Collection
from concurrent.futures import Future, wait
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from engine.progress import Progress, Watcher, ignore_progress

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

# Interpreted work, in microseconds, that is about as slow as loading the compiled code.
COMPILE_THRESHOLD = 1_000_000

_unregistered: list[Callable[..., Any]] = []
_compiled: dict[Callable[..., Any], Callable[..., Any]] = {}
_interpreted_microseconds: defaultdict[Callable[..., Any], float] = defaultdict(float)
_compiler_lock = threading.Lock()


def jitable(function: Callable[P, R]) -> Callable[P, R]:
    """Register ``function`` as callable from kernels, without importing numba yet."""
    _unregistered.append(function)
    return function


@jitable
def as_non_negative(index: int) -> int:
    """Return ``index``, masked so that the compiler knows that it is not negative.

    Otherwise every array access checks for a negative index, which halves the speed.
    """
    return index & 0x7FFF_FFFF


def to_memoryviews(value: T) -> T:
    """Return the array ``value``, or each array of a named tuple, as a memoryview.

    Its items are Python numbers, which give interpreted code the same results as NumPy scalars
    several times faster.
    """
    if isinstance(value, tuple):
        return type(value)(*map(to_memoryviews, value))
    if isinstance(value, np.ndarray):
        return cast(T, value.data)
    return value


def compile_if_worthwhile(
    kernel: Callable[P, R],
    cost: float,
    watcher: Watcher = ignore_progress,
    *,
    only_indexes: bool = False,
) -> Callable[P, R]:
    """Return a wrapper that compiles ``kernel`` if the job is long enough.

    ``cost`` is the job's interpreted time in microseconds. With ``only_indexes``, the kernel takes
    no rows or slices of its arrays, so it is interpreted on memoryviews.
    """

    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if kernel not in _compiled:
            # Once numba is loaded, one more kernel comes from the cache at almost no cost.
            threshold = COMPILE_THRESHOLD / 10 if _compiled else COMPILE_THRESHOLD
            if _interpreted_microseconds[kernel] + cost <= threshold:
                start_time = time.perf_counter()
                arguments: Any = map(to_memoryviews, args) if only_indexes else args
                result = kernel(*arguments, **kwargs)
                _interpreted_microseconds[kernel] += (time.perf_counter() - start_time) * 1e6
                return result
            _compile_in_thread(kernel, args, watcher)
        return cast(R, _compiled[kernel](*args))

    return call


def force_compilation() -> Collection[Callable[..., Any]]:
    """Compile every kernel from now on, and return a live view of the compiled kernels."""
    global COMPILE_THRESHOLD
    COMPILE_THRESHOLD = -1
    return _compiled.keys()


def _compile_in_thread(kernel: Callable[..., Any], args: tuple[Any, ...], watcher: Watcher) -> None:
    """Compile ``kernel`` on another thread, so that ``watcher`` can report and cancel the wait."""
    updates = [Progress("Loading compiled code")]
    future: Future[None] = Future()

    def compile_kernel() -> None:
        try:
            _compile(kernel, args, updates.append)
            future.set_result(None)
        except BaseException as error:
            future.set_exception(error)

    watcher(updates[-1])
    threading.Thread(target=compile_kernel, name="compiler", daemon=True).start()
    while not future.done():
        wait([future], timeout=0.05)
        watcher(updates[-1])
    future.result()


def _compile(kernel: Callable[..., Any], args: tuple[Any, ...], watcher_callback: Watcher) -> None:
    with _compiler_lock:
        from engine.kernels import compiler

        while _unregistered:
            compiler.register_helper(_unregistered.pop())
        if kernel not in _compiled:
            _compiled[kernel] = compiler.load_or_compile(kernel, args, watcher_callback)
