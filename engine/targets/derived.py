"""Forms of a target: as it was given, and as a connected graph can have it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.arrays import Floats
from engine.targets.base import Target, compute_fraction_above
from engine.targets.zeta import log_zeta, log_zeta_at


def _compute_log(values: Floats) -> Floats:
    """Return the log of ``values``, which is −∞ at 0, without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


@dataclass(frozen=True)
class _DerivedTarget(Target):
    """A variant of ``target`` that is defined by its ``share_above``."""

    target: Target

    def log_tail(self, n: Floats) -> Floats:
        return _compute_log(self.share_above(n))

    @property
    def links(self) -> int:
        return self.target.links

    @property
    def k_min(self) -> int:
        return self.target.k_min

    @property
    def edges_per_node(self) -> float:
        return self.target.edges_per_node

    def __str__(self) -> str:
        return str(self.target)


@dataclass(frozen=True)
class RawTable(_DerivedTarget):
    """A table as the user gave it: gaps stay empty, and it ends unless it was given a ``tail``."""

    weights: Mapping[int, float] = field(repr=False, hash=False)
    tail: float | None

    @cached_property
    def _degrees(self) -> Floats:
        return np.array(list(self.weights), float)

    @cached_property
    def _weights(self) -> Floats:
        weights = np.array(list(self.weights.values()))
        # A power of two keeps integer counts exact, and huge weights from overflowing their sum.
        scaled: Floats = np.ldexp(weights, -math.frexp(weights.max())[1])
        return scaled

    @cached_property
    def _sums(self) -> Floats:
        """The weight from each listed degree up, followed by the weight beyond the table's end."""
        tail_weight = self._sum_tail_weight(self._degrees[-1:])
        return np.cumsum(np.concatenate([tail_weight, self._weights[::-1]]))[::-1]

    def _sum_tail_weight(self, n: Floats) -> Floats:
        if self.tail is None:
            return np.zeros(len(n))
        scale = math.log(self._weights[-1]) + self.tail * math.log(self._degrees[-1])
        return np.exp(scale + log_zeta(self.tail, n + 1))

    def log_p(self, k: Floats) -> Floats:
        row = np.minimum(np.searchsorted(self._degrees, k), len(self._degrees) - 1)
        weights = np.where(self._degrees[row] == k, self._weights[row], 0.0)
        if self.tail:
            in_tail = k > self._degrees[-1]
            weights[in_tail] = self._weights[-1] * (k[in_tail] / self._degrees[-1]) ** -self.tail
        return _compute_log(weights / self._sums[0])

    def share_above(self, k: Floats) -> Floats:
        weights = self._sums[np.searchsorted(self._degrees, k, "right")]
        in_tail = k > self._degrees[-1]
        weights[in_tail] = self._sum_tail_weight(k[in_tail])
        fractions: Floats = weights / self._sums[0]
        return fractions

    @cached_property
    def mean_degree(self) -> float:
        total = math.fsum(self._degrees * self._weights)
        if self.tail:
            if self.tail <= 2:
                return math.inf
            end = int(self._degrees[-1])
            log_tail_sum = self.tail * math.log(end) + log_zeta_at(self.tail - 1, end + 1)
            total += self._weights[-1] * math.exp(log_tail_sum)
        return float(total / self._sums[0])


@dataclass(frozen=True)
class AdjustedTarget(_DerivedTarget):
    """A target with its fraction of nodes above each degree from m up multiplied by ``factor``.

    That takes nodes from the lowest degree, and preserves the shape of the rest. No fraction can
    exceed 1, so a large factor empties the next degrees too: see ``first_unchanged_degree``.
    """

    factor: float

    def share_above(self, k: Floats) -> Floats:
        return np.minimum(self.factor * self.target.share_above(k), 1.0)

    def log_p(self, k: Floats) -> Floats:
        return _compute_log(np.maximum(self.share_above(k - 1) - self.share_above(k), 0.0))

    @property
    def first_unchanged_degree(self) -> int:
        """The lowest degree from which the target's shape is kept."""
        k = self.links
        while self.factor * compute_fraction_above(self.target, k) > 1:
            k += 1
        return k + 1

    @property
    def k_min(self) -> int:
        return max(self.first_unchanged_degree, self.target.k_min)

    def __str__(self) -> str:
        return f"{self.target}, adjusted"


def make_connectable(target: Target) -> Target:
    """Return ``target``, adjusted if its mean degree is under the 2m that node moves alone give.

    Its S_k from m up are scaled to sum to m. Those that the factor would take above 1 are clamped,
    and the rest compensate.
    """
    k = required = target.links
    if target.mean_degree >= 2 * required:
        return target
    available = target.mean_degree - required
    while available > 1e-12:
        fraction = compute_fraction_above(target, k)
        if fraction * required <= available * (1 + 1e-12):
            return AdjustedTarget(target, max(required / available, 1.0))
        # This fraction is clamped to 1, so the later ones must supply the rest.
        available -= fraction
        required -= 1
        k += 1
    # The target ends too soon to hold that many links. The closest has every node at its end.
    return AdjustedTarget(target, 1 / compute_fraction_above(target, k - 1))
