"""The Hurwitz zeta function, in logs.

SciPy's underflows at steep exponents, and takes longer for a million arguments than growing a
million nodes does.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from engine.arrays import Floats
from engine.targets import portable

Log = Callable[[Floats], Floats]


def log_zeta(s: float, first: Floats) -> Floats:
    """Return log ζ(s, first) = log Σ_{k ≥ first} k^−s, for ``s`` > 1 and integer ``first`` ≥ 1."""
    result = _compute_log_series(s, first, np.log)
    head = _tabulate_log_head(s)
    near = first < len(head)
    if near.any():
        result[near] = head[first[near].astype(np.intp)]
    return result


def log_zeta_at(s: float, first: int) -> float:
    """Return ``log_zeta`` for a scalar ``first``."""
    return float(log_zeta(s, np.array([float(first)]))[0])


def portable_log_zeta(s: float, first: int) -> float:
    """Return ``log_zeta_at``, with the same bits on every processor."""
    return portable.log_of_sum(_compute_log_terms(s, first, portable.log))


def _compute_log_series(s: float, first: Floats, log: Log) -> Floats:
    """Return the log of the Euler–Maclaurin series, exact to rounding from 100 (s + 3) on."""
    inverse = 1 / np.maximum(first, s)
    series = inverse * inverse
    series *= -s * (s + 1) * (s + 2) / 720
    for coefficient in (s / 12, 0.5):
        series += coefficient
        series *= inverse
    series += 1 / (s - 1)
    result = log(inverse)
    result *= s - 1
    result += log(series)
    return result


def _compute_log_terms(s: float, first: int, log: Log) -> Floats:
    """Return the logs of the terms of ζ(s, first) in reverse. The series replaces the far ones."""
    series_start = max(int(100 * (s + 3)), first)
    terms = -s * log(np.arange(series_start, first - 1, -1.0))
    terms[0] = _compute_log_series(s, np.array([float(series_start)]), log)[0]
    return terms


@lru_cache(maxsize=16)
def _tabulate_log_head(s: float) -> Floats:
    """Return log ζ(s, k) for each k below the range of the series, smallest terms first."""
    sums = np.logaddexp.accumulate(_compute_log_terms(s, 1, np.log))
    return np.concatenate([[np.inf], sums[::-1]])
