"""Targets given as numbers: a table, a weight function, or the degrees of a real graph."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from engine import validation
from engine.arrays import Floats
from engine.errors import ArgumentError, SettingError
from engine.formatting import format_count
from engine.targets import portable
from engine.targets.base import Target
from engine.targets.derived import RawTable
from engine.targets.zeta import Log, log_zeta, portable_log_zeta

_DEFAULT_TAIL = 30.0  # the exponent of the tail added past the largest degree
_MAX_TAIL = 1000.0  # the largest exponent that a tail may have
_NEGLIGIBLE = 1e-100  # a weight this small a fraction of the largest counts as zero
_MAX_TABULATED_DEGREE = 2**17  # how far a weight function is tabulated
_MAX_NEGLIGIBLE_RUN = 1024  # this many consecutive negligible weights end it sooner


@dataclass(frozen=True)
class Table(Target):
    """p_k in proportion to ``weights[k]``.

    Under the paper's rule a degree with p_k = 0 is one that no node can pass. So for Q and
    log P each weight is spread evenly over its own degree and the empty ones just below, and
    ``notes`` says so. Distances, and the quota and sample schemes, use the table ``as_given``.

    Parameters
    ----------
    weights : mapping of degree to weight
    m : int
        The links that a new node brings. Above the table's lowest degree it suits only a scheme
        that does not aim at the target, such as ba, and log P leaves the degrees under m out.
    tail : float
        Past the largest degree p_k falls as k^−``tail``. The default is steep, and counts as
        smoothing; any other value is part of the target.
    nodes, edges : int, optional
        The size of the graph that the table was counted from.

    Examples
    --------
    >>> Table({1: 2, 3: 2}).p([1, 2, 3]).round(2).tolist()
    [0.5, 0.25, 0.25]
    """

    kind = "table"

    weights: Mapping[int, float] = field(repr=False, hash=False)
    _: KW_ONLY
    m: int = 1
    tail: float = _DEFAULT_TAIL
    nodes: int | None = field(default=None, compare=False)
    edges: int | None = field(default=None, compare=False)
    flags: Mapping[str, str] | None = field(default=None, hash=False, compare=False)
    remarks: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        weights = _validate_weights(self.weights)
        floor = _NEGLIGIBLE * max((weight for k, weight in weights.items() if k), default=0)
        positive = {k: weights[k] for k in sorted(weights) if k and weights[k] > floor}
        if not positive:
            raise SettingError("The target has no weight on any degree from 1 up. Give it some.")
        m = validation.validate_integer("m", self.m, 1, validation.MAX_LINKS)
        if m > max(positive):
            raise SettingError(
                f"With m = {m} every node has {m} links or more, but the target ends at degree "
                f"{max(positive)}. Give an m of at most {min(positive)}."
            )
        remarks = tuple(self.remarks)
        if weights.get(0):
            remarks += ("left degree 0 out of the target, since every grown node has a link",)
        tail = validation.validate_real(
            "The tail exponent", self.tail, 1, _MAX_TAIL, exclude_low=True
        )
        self._set_fields(weights=positive, m=m, tail=tail, remarks=remarks)

    @classmethod
    def from_function(cls, weight: Callable[[int], float]) -> Table:
        """Tabulate ``weight(k)`` up to degree 131,072, and extrapolate at the slope there.

        The table replaces the function, so a run can be saved without any code.
        """
        try:
            inspect.signature(weight).bind(1)
        except TypeError:
            raise ArgumentError("A weight function takes one argument, the degree.") from None
        except ValueError:  # some built-in functions have no signature to check
            pass
        weights, last = _tabulate(weight)
        ends_abruptly = weights.get(last + 1) == 0
        if ends_abruptly or not weights.get(last - 1):
            return cls(weights)
        log_ratio = portable.log_scalar(weights[last - 1] / weights[last])
        slope = log_ratio / portable.log_scalar(last / (last - 1))
        if slope <= 1 + 1e-6:
            raise SettingError("The weights have no finite sum. Make them fall faster than 1/k.")
        return cls(weights, tail=min(slope, _MAX_TAIL))

    @cached_property
    def _reachable(self) -> dict[int, float]:
        """The weights of the degrees that a grown node can have."""
        return {k: weight for k, weight in self.weights.items() if k >= self.m}

    @cached_property
    def _log_table(self) -> Floats:
        """log p_k for k = 1 … K."""
        weights = np.array(list(self._reachable.values()))
        # Each weight is spread over its own degree and the empty ones just below.
        spans = np.diff(list(self._reachable), prepend=self.m - 1)
        spread = np.pad(np.repeat(weights / weights.max() / spans, spans), (self.m - 1, 0))
        end = len(spread)
        log_tail_weight = self.tail * portable.log_scalar(end) + portable_log_zeta(
            self.tail, end + 1
        )
        total = spread.sum() + spread[-1] * portable.exp_scalar(log_tail_weight)
        result = np.full(end, -np.inf)  # there is no degree under m
        result[self.m - 1 :] = portable.log(spread[self.m - 1 :] / total)
        return result

    @cached_property
    def _log_tails(self) -> Floats:
        """The log of the mass above n, for n = 0 … K."""
        log_tail_weight = self._extrapolate_log_tail(np.array([float(len(self._log_table))]))
        log_weights = np.concatenate([log_tail_weight, self._log_table[::-1]])
        return np.logaddexp.accumulate(log_weights)[::-1]

    def _extrapolate_log_tail(self, n: Floats) -> Floats:
        scale = float(self._log_table[-1]) + self.tail * math.log(len(self._log_table))
        return scale + log_zeta(self.tail, n + 1)

    def log_p(self, k: Floats) -> Floats:
        return self._compute_log_p(k, np.log)

    def ratio(self, k: Floats) -> Floats:
        if type(self) is not Table:  # a subclass may have changed p_k
            return super().ratio(k)
        return portable.exp(
            self._compute_log_p(k + 1, portable.log) - self._compute_log_p(k, portable.log)
        )

    def _compute_log_p(self, k: Floats, log: Log) -> Floats:
        clamped = np.minimum(k, len(self._log_table))
        result: Floats = self._log_table[clamped.astype(np.intp) - 1]
        return result - self.tail * log(k / clamped)

    def log_tail(self, n: Floats) -> Floats:
        clamped = np.minimum(n, len(self._log_table))
        return np.where(
            n == clamped, self._log_tails[clamped.astype(np.intp)], self._extrapolate_log_tail(n)
        )

    @cached_property
    def as_given(self) -> Target:
        return RawTable(self, self.weights, None if self.tail == _DEFAULT_TAIL else self.tail)

    @property
    def cutoff(self) -> int | None:
        return len(self._log_table)

    @property
    def links(self) -> int:
        return self.m

    @property
    def k_min(self) -> int:
        return self.m

    @property
    def edges_per_node(self) -> float:
        return float(np.exp(self._log_tails[:-1]).sum())

    @property
    def notes(self) -> tuple[str, ...]:
        notes = list(self.remarks)
        if min(self.weights) < self.m:
            notes.append(
                f"no grown node has a degree under m = {self.m}, so log P leaves those out of the "
                "target; the distances are to all of it"
            )
        if gaps := max(self.weights) - (self.m - 1) - len(self._reachable):
            degrees = format_count(gaps, "empty degree")
            notes.append(f"smoothed the target over {degrees}, which no node could pass")
        return tuple(notes)

    def options(self) -> dict[str, str] | None:
        if not self.flags:
            return None
        options = dict(self.flags)
        if self.m > 1:
            options["m"] = str(self.m)
        return options

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"weights": list(self.weights.items())}

    def __str__(self) -> str:
        if not self.flags:
            return "table"
        flag = "like" if "like" in self.flags else "target"
        # A save may come from any system, and a Windows path accepts either slash as a separator.
        label = f"{flag} {PureWindowsPath(self.flags[flag]).name}"
        return f"{label} m {self.m}" if self.m > 1 else label


def _tabulate(weight: Callable[[int], float]) -> tuple[dict[int, float], int]:
    """Return the values of ``weight``, and the last degree at which it is not negligible."""
    weights: dict[int, float] = {}
    peak = 0.0
    last = 0
    for k in range(1, _MAX_TABULATED_DEGREE + 1):
        try:
            weights[k] = _validate_weight(k, weight(k))
        except OverflowError:
            # A factorial may overflow where the weights are already too small to change the sum.
            if peak and weights[k - 1] <= 1e-16 * peak:
                break
            raise SettingError(
                f"The weight function overflows at degree {k}. Compute it in logs."
            ) from None
        peak = max(peak, weights[k])
        if weights[k] > _NEGLIGIBLE * peak:
            last = k
        elif last and k - last > _MAX_NEGLIGIBLE_RUN:
            break
    return weights, last


def _validate_weights(weights: Mapping[int, float]) -> dict[int, float]:
    try:
        entries = dict(weights)
    except (TypeError, ValueError):
        raise ArgumentError(
            f"weights must be like {{1: 5, 2: 3}}, not {type(weights).__name__}."
        ) from None
    validated = {}
    for k, weight in entries.items():
        degree = validation.validate_integer(
            "A degree in the table", k, 0, validation.MAX_TABLE_DEGREE
        )
        validated[degree] = _validate_weight(degree, weight)
    return validated


def _validate_weight(k: int, weight: object) -> float:
    if isinstance(weight, Real) and 0 <= float(weight) < math.inf:
        return float(weight)
    raise SettingError(f"The weight of degree {k} must be a number, 0 or more, not {weight!r}.")
