"""Progress reports from long work, and the callback that can cancel it."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from engine.errors import ArgumentError


class Progress(NamedTuple):
    """The progress of a task.

    Attributes
    ----------
    task : str
        Text to show. It may change between releases; a program should test ``stage``.
    done, total : int
        ``total`` is 0 when it cannot be known.
    stage : {"growing", "compiling", "other"}
        While "growing", the run is between two steps, so it may be drawn or saved.
    """

    task: str
    done: int = 0
    total: int = 0
    stage: Literal["growing", "compiling", "other"] = "other"


# Called between batches of work. It may raise to cancel the work: the graph stays valid
# and no partial file is left.
Watcher = Callable[[Progress], None]


def ignore_progress(_: Progress) -> None:
    """Do nothing. This is the default watcher."""


def validate_watcher(watcher: Watcher) -> Watcher:
    """Return ``watcher``, or raise ``ArgumentError`` if it is not callable."""
    if not callable(watcher):
        type_name = type(watcher).__name__
        raise ArgumentError(f"watcher must be a function of one Progress, not {type_name}.")
    return watcher
