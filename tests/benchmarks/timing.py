"""Medians, and a row of results."""

import gc
import statistics
import time
from typing import NamedTuple


class Row(NamedTuple):
    """With a peer, ``bar`` limits the ratio; without, it limits our figure."""

    title: str
    value: float
    bar: float
    unit: str = "ms"
    peer: str = ""
    peer_value: float = 0

    @property
    def meets_bar(self):
        return (self.value / self.peer_value if self.peer else self.value) <= self.bar

    def __str__(self):
        def format_value(value):
            return f"{value:,.{int(0 < value < 10)}f} {self.unit}"

        peer_cells = ["", "", f"≤ {format_value(self.bar)}"]
        if self.peer:
            ratio = f"{self.value / self.peer_value:.2f}"
            peer_cells = [
                f"{self.peer}: {format_value(self.peer_value)}",
                ratio,
                f"≤ {self.bar:g}×",
            ]
        cells = [
            self.title,
            format_value(self.value),
            *peer_cells,
            "yes" if self.meets_bar else "**no**",
        ]
        return f"| {' | '.join(cells)} |"


def time_call(function):
    """Return the milliseconds that ``function`` takes, without freeing its result."""
    gc.collect()
    start = time.perf_counter()
    result = function()
    elapsed = time.perf_counter() - start
    del result
    return 1000 * elapsed


def time_medians(*functions, repeats=7, clock=time_call):
    """Return each function's median after a warm-up. They are interleaved, so noise affects all."""
    rounds = [[clock(function) for function in functions] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]
