"""Round numbers for an axis, no more than fit."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

_HALF_DECADE_ROWS = (
    10  # with more rows than this to half a decade, 3 and √10 would fall in different rows
)
_FLAT = 1e-5  # data that varies by a smaller fraction would need labels of too many digits
_ROUNDING = 1e-9  # a tick this near to a limit is inside it
_LARGEST_SUFFIXED_POWER = 11  # that of 100G
_FIRST_SUFFIXED = 5000  # up to here, 2000 reads more easily than 2k

# A vertical axis scores the fraction of its rows that the data fills, less these penalties.
_PENALTY_BY_TICK_COUNT = {
    0: 3.0,  # more than any fraction, so the last resort
    1: 2.0,  # one tick gives no scale
    2: 0.2,  # a third tick is worth a fifth of the rows
}
_MANY_TICKS = 8
_MANY_TICKS_PENALTY = 0.1
_NO_GAP_PENALTY = 0.4  # labels in neighbouring rows read as a block of digits
_READABLE_GAP = 5  # rows between ticks, across which a value can still be read
_EXTRA_ROW_PENALTY = 0.04  # of the gap, up to the penalty for no gap


class Axis(NamedTuple):
    """An axis's limits and ticks. On a log axis the positions are the logs of the labels."""

    low: float
    high: float
    positions: list[float]
    labels: list[str]


def build_linear_axis(low: float, high: float, max_ticks: int) -> Axis:
    """Return an axis with 2 to about ``max_ticks`` ticks, 1, 2 or 5 × a power of ten apart."""
    if _is_flat(low, high):
        low -= abs(low) / 2 or 1
        high += abs(high) / 2 or 1
    is_count = _is_count(low, high)
    start = math.floor(math.log10((high - low) / max(max_ticks, 2)))
    steps = (m * 10.0**power for power in itertools.count(start) for m in (1, 2, 5))
    for step in steps:
        first = math.ceil(low / step - _ROUNDING)  # the ticks are these multiples of the step
        last = math.floor(high / step + _ROUNDING)
        if last - first < max(max_ticks, 2) and (step >= 1 or not is_count):
            break
    # Too few round numbers inside the data: extend to the nearest ones beyond it.
    while last - first < 1:
        if low - (first - 1) * step <= (last + 1) * step - high:
            first -= 1
        else:
            last += 1
    positions = [index * step for index in range(first, last + 1)]
    labels = [format_tick(position, step) for position in positions]
    return Axis(min(low, positions[0]), max(high, positions[-1]), positions, labels)


def build_log_axis(low: float, high: float, max_ticks: int) -> Axis:
    """Return an axis with ticks at 1, 10, …, and 3, 30, … between, as ``max_ticks`` allows."""
    bottom = math.log10(low)
    top = math.log10(high)
    fits_half_decades = 2 * max(top - bottom, 1) + 1 <= max_ticks
    factors = (1, 3) if fits_half_decades else (1,)
    candidates = [
        math.log10(factor) + power
        for power in range(math.floor(bottom) - 1, math.ceil(top) + 2)
        for factor in factors
    ]
    while True:
        ticks = [tick for tick in candidates if bottom - _ROUNDING <= tick <= top + _ROUNDING]
        if len(ticks) >= 2:
            break
        # Too few inside the data: extend to the nearest beyond it. An axis from 1 stays there.
        below = max(tick for tick in candidates if tick < bottom - _ROUNDING)
        above = min(tick for tick in candidates if tick > top + _ROUNDING)
        if bottom != 0 and bottom - below < above - top - _ROUNDING:
            bottom = below
        else:
            top = above
    stride = math.ceil((len(ticks) - 1) / (max(max_ticks, 2) - 1))
    # Thinning starts from the end nearer to 1, the tick that readers look for.
    ticks = sorted(sorted(ticks, reverse=ticks[-1] <= 0)[::stride])
    return Axis(
        bottom, top, ticks, [format_tick(round(10**r, 3 - math.floor(r)), 10**r) for r in ticks]
    )


def build_vertical_axis(low: float, high: float, rows: int, *, log: bool) -> Axis:
    """Return an axis of ``rows`` rows whose ticks are a constant integer number of rows apart.

    On a log axis ``low`` and ``high`` are logs already. The data fills as many rows as it can.
    """
    if _is_flat(low, high):
        padding = 0.5 if log else abs(high) / 2 or 1
        low -= padding
        high += padding
    layouts: list[_Layout] = []
    for step in _list_round_steps(low, high, rows, log):
        max_spacing = _HALF_DECADE_ROWS if log and step < 1 else rows
        layouts += _iter_layouts(low, high, rows, step, max_spacing)
    _, step, spacing, bottom = max(layouts)
    ticks = [row // spacing * step for row in range(bottom, bottom + rows) if row % spacing == 0]
    labels = [_format_log_tick(tick) if log else format_tick(tick, step) for tick in ticks]
    return Axis(bottom * step / spacing, (bottom + rows - 1) * step / spacing, ticks, labels)


class _Layout(NamedTuple):
    """One layout of a vertical axis. Rows count up from that of the value 0."""

    score: float
    step: float  # from the value of one tick to the next
    spacing: int
    bottom_row: int


def _is_flat(low: float, high: float) -> bool:
    return high - low < _FLAT * max(abs(high), 1e-200)


def _is_count(low: float, high: float) -> bool:
    """Return whether ``low`` and ``high`` look like counts, which need integer ticks."""
    return low == int(low) and high == int(high) and max(high, -low) > 1


def _list_round_steps(low: float, high: float, rows: int, log: bool) -> list[float]:
    """Return the candidate steps between ticks. On a log axis they are in decades."""
    min_power = math.floor(math.log10((high - low) / rows))
    steps = [
        digit * 10.0**power for power in range(min_power, min_power + 4) for digit in (1, 2, 5)
    ]
    if log:
        return [0.5, 1, 2, 3, 4, 5, *(step for step in steps if step >= 10)]
    if _is_count(low, high):
        return [step for step in steps if step >= 1]
    return steps


def _iter_layouts(
    low: float, high: float, rows: int, step: float, max_spacing: int
) -> Iterator[_Layout]:
    """Yield each layout that holds ``low`` to ``high`` with ticks ``step`` apart."""
    for spacing in range(1, min(int(rows * step / (high - low)), max_spacing, rows - 1) + 1):
        # A row holds the values up to half a row either side of its own.
        first = math.floor(low * spacing / step + 0.49)
        last = math.ceil(high * spacing / step - 0.49)
        spare = rows - (last - first + 1)
        if spare < 0:
            continue
        # Spare rows go on the side away from 0, but first to where they bring a tick into view.
        below = first % spacing  # the rows down to the next tick
        if below > spare:
            below = 0
        above = -last % spacing
        if above > spare - below:
            above = 0
        if low >= 0:
            bottom = first - below
        else:
            bottom = last + above - rows + 1
        ticks = (bottom + rows - 1) // spacing - (bottom - 1) // spacing
        filled = (high - low) * spacing / step / rows
        yield _Layout(filled - _compute_penalty(ticks, spacing), step, spacing, bottom)


def _compute_penalty(ticks: int, spacing: int) -> float:
    count_penalty = _PENALTY_BY_TICK_COUNT.get(ticks, 0)
    if ticks > _MANY_TICKS:
        count_penalty = _MANY_TICKS_PENALTY
    if spacing == 1:
        return count_penalty + _NO_GAP_PENALTY
    extra_rows = max(spacing - _READABLE_GAP, 0)
    return count_penalty + min(_EXTRA_ROW_PENALTY * extra_rows, _NO_GAP_PENALTY)


def _format_log_tick(power: float) -> str:
    """Return the label of 10^``power``. A half power is shown as 3, which is in the same row."""
    exponent = math.floor(power)
    factor = 1 if power == exponent else 3
    if abs(exponent) > _LARGEST_SUFFIXED_POWER:
        return f"{factor}e{exponent}"
    return format_tick(factor * 10.0**exponent, 10.0**exponent)


def format_tick(value: float, step: float) -> str:
    """Return the label of ``value`` among ticks ``step`` apart: 0.01, 100, 20k, 1M or 1e-6."""
    if abs(value) < step / 2:
        return "0"
    if abs(value) < 0.001 * (1 - _ROUNDING):
        mantissa, exponent = f"{value:e}".split("e")
        return f"{float(mantissa):g}e{int(exponent)}"
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        needs_one_decimal_at_most = step >= size / 10
        is_long = abs(value) >= size and max(abs(value), step) >= _FIRST_SUFFIXED
        if is_long and needs_one_decimal_at_most:
            return f"{value / size:g}{suffix}"
    return f"{value:.8g}"
