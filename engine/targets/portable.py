"""exp and log by + − × ÷ alone, so that every processor gives the same bits.

NumPy's own differ in the last bit from one processor to the next. These nearly always give the
double that is closest to the true value, which is also what the processors mostly agree on.

Each looks up the nearest point of a table, and covers the small remainder by a Taylor series.
A table's values are split in two doubles, so that only the last addition rounds by much.
"""

from collections.abc import Sequence
from decimal import Context, Decimal
from functools import cache

import numpy as np

from engine.arrays import Floats

_DECIMAL = Context(prec=28)  # it uses integer arithmetic, and so is the same everywhere
_POINTS = 128  # of a table, for each factor of 2
_EXP_SERIES = (1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720)  # (e^r − 1 − r) / r²
_LOG_SERIES = (-1 / 2, 1 / 3, -1 / 4, 1 / 5, -1 / 6, 1 / 7, -1 / 8)  # (log(1 + r) − r) / r²
_UNDERFLOW = -800.0  # e^x is 0 from here down


def _split(value: Decimal) -> tuple[float, float]:
    """Return ``value`` to 32 binary places, whose sums and multiples are exact, and the rest."""
    coarse = round(float(value) * 2**32) / 2**32
    return coarse, float(_DECIMAL.subtract(value, Decimal(coarse)))


_LOG_2 = _DECIMAL.ln(2)
_LOG_2_COARSE, _LOG_2_REST = _split(_LOG_2)


@cache
def _build_exp_table() -> Floats:
    """Return 2^(i / 128) for i = 0 … 127: a row of coarse parts, and a row of remainders."""
    logs = (_DECIMAL.multiply(_LOG_2, Decimal(i / _POINTS)) for i in range(_POINTS))
    return np.array([_split(_DECIMAL.exp(value)) for value in logs]).T.copy()


@cache
def _build_log_table() -> Floats:
    """Return log(1 + i / 128) for i = 0 … 128: a row of coarse parts, and a row of remainders."""
    points = (Decimal(1 + i / _POINTS) for i in range(_POINTS + 1))
    return np.array([_split(_DECIMAL.ln(value)) for value in points]).T.copy()


def _evaluate_series(r: Floats, coefficients: Sequence[float]) -> Floats:
    """Return r + r² (c₀ + c₁ r + c₂ r² + …)."""
    total = r * coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total += coefficient
        total *= r
    total *= r
    total += r
    return total


def exp(x: Floats) -> Floats:
    """Return e^``x``."""
    x = np.maximum(x, _UNDERFLOW)
    # x = n · log(2) / 128 + r, with an integer n and a small r.
    n = np.rint(x * (_POINTS / _LOG_2_COARSE))
    r = x - n * (_LOG_2_COARSE / _POINTS) - n * (_LOG_2_REST / _POINTS)
    doublings, point = np.divmod(n.astype(np.int32), _POINTS)
    coarse, rest = _build_exp_table().take(point, axis=1)
    fraction = coarse + (rest + (coarse + rest) * _evaluate_series(r, _EXP_SERIES))
    result: Floats = np.ldexp(fraction, doublings)
    return result


def log(x: Floats) -> Floats:
    """Return the natural log of ``x``, which must be above 0."""
    # x = 2^doublings · (1 + point / 128) · (1 + r), with a small r.
    half, doublings = np.frexp(x)
    doublings -= 1
    scaled = half * (2 * _POINTS)
    nearest = np.rint(scaled)
    r = (scaled - nearest) / nearest
    coarse, rest = _build_log_table().take(nearest.astype(np.int32) - _POINTS, axis=1)
    coarse += doublings * _LOG_2_COARSE
    rest += doublings * _LOG_2_REST
    result: Floats = coarse + (rest + _evaluate_series(r, _LOG_SERIES))
    return result


def _log1p(x: Floats) -> Floats:
    """Return log(1 + ``x``), for ``x`` from 0 to 1."""
    point = np.rint(x * _POINTS)
    r = (x * _POINTS - point) / (_POINTS + point)
    coarse, rest = _build_log_table().take(point.astype(np.int32), axis=1)
    result: Floats = coarse + (rest + _evaluate_series(r, _LOG_SERIES))
    return result


def log_scalar(x: float, plus: int = 0) -> float:
    """Return log(``x`` + ``plus``) for a scalar, with no digits lost in the addition."""
    return float(_DECIMAL.ln(_DECIMAL.add(Decimal(x), plus)))


def exp_scalar(x: float, minus: int = 0) -> float:
    """Return e^``x`` − ``minus`` for a scalar, with no digits lost in the subtraction."""
    return float(_DECIMAL.subtract(_DECIMAL.exp(Decimal(x)), minus))


def log_of_sum(logs: Floats) -> float:
    """Return log Σ e^x over ``logs``, added in order as ``np.logaddexp.reduce`` does."""
    # One term at a time would be slow. So NumPy estimates the partial sums, and each is
    # recomputed from the previous one until none changes. The estimate affects no result.
    sums = np.logaddexp.accumulate(logs)
    while True:
        previous = sums[:-1]
        added = logs[1:]
        updated = np.maximum(previous, added) + _log1p(exp(-np.abs(previous - added)))
        if np.array_equal(updated, sums[1:]):
            return float(sums[-1])
        sums[1:] = updated
