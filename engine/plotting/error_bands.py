"""The mean of repeated runs, with a band of one standard deviation on each side."""

import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from engine.formatting import format_count
from engine.plotting.charts import Series, Shape

UNBOUNDED = (-math.inf, math.inf)
UNIT_INTERVAL = (0.0, 1.0)


def compute_mean_and_deviation(values: Sequence[float]) -> tuple[float, float]:
    """Return the mean of ``values`` and their sample standard deviation, which is 0 for one."""
    mean = statistics.fmean(values)
    sum_of_squares = math.fsum((value - mean) ** 2 for value in values)
    return mean, math.sqrt(sum_of_squares / max(len(values) - 1, 1))


def build_mean_series(
    label: str,
    runs: Mapping[Any, Sequence[float]],
    shape: Shape,
    colour: int,
    bounds: tuple[float, float] = UNBOUNDED,
) -> Series:
    """Return the mean of ``runs`` at each x, in a band that is clipped to ``bounds``."""
    x = sorted(runs)
    means, deviations = np.transpose([compute_mean_and_deviation(runs[key]) for key in x])
    band = np.clip([means - deviations, means + deviations], *bounds).tolist()
    return Series(label, x, means.tolist(), shape, colour, band)


def format_run_counts(counts: Collection[int]) -> str:
    """Return the range of ``counts`` as ``10 runs`` or ``8 to 10 runs``."""
    if min(counts) == max(counts):
        return format_count(max(counts), "run")
    return f"{min(counts):,} to {max(counts):,} runs"


def describe_bands(counts: Collection[int]) -> str:
    """Return the note for a chart whose means are over these ``counts`` of runs."""
    if max(counts) == 1:
        return "One run each, so no band."
    return f"Mean of {format_run_counts(counts)}; band: ± 1 standard deviation."
