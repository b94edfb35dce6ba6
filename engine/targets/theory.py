"""The degrees that preferential attachment tends to as N grows.

A node of degree j gains its next link at a rate in proportion to its weight w_j. So the fraction of
nodes above degree k is S_k = Π_{j=m..k} (1 + c/w_j)^−1, averaged over fitness. The constant c
makes the mean degree 2m. docs/models.md has the sources.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.arrays import Floats, bisect_boundary
from engine.targets.base import Target

_EXACT_DEGREES = 1024  # degrees taken one by one; beyond them, in bins that each span 2%
_MIN_LOG = -700.0  # about the log of the smallest double


@dataclass(frozen=True)
class AttachmentTheory(Target):
    """For the weight (k^power + appeal) · η^fitness, with a power of at most 1."""

    m: int
    power: float = 1
    appeal: float = 0
    fitness: float = 0

    def log_tail(self, n: Floats) -> Floats:
        bounds, log_survival = _solve_theory(self)
        return np.interp(np.log1p(n), np.log1p(bounds), log_survival, right=-np.inf)

    def log_p(self, k: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(self.share_above(k - 1) - self.share_above(k), 0))

    def compute_unreached_fraction(self, nodes: int) -> float:
        """Return the fraction of endpoints on degrees too rare to occur among ``nodes`` nodes."""
        bounds, log_survival = _solve_theory(self)
        survival = np.exp(log_survival)
        observed = (survival[1:] * np.diff(bounds))[nodes * survival[1:] >= 1].sum()
        return float(max(1 - observed / self.m, 0) / 2)

    @property
    def links(self) -> int:
        return self.m

    @property
    def k_min(self) -> int:
        return self.m

    @property
    def edges_per_node(self) -> float:
        return self.m

    def __str__(self) -> str:
        return "theory"


@lru_cache(maxsize=8)
def _solve_theory(theory: AttachmentTheory) -> tuple[Floats, Floats]:
    """Return degrees from m − 1 up, and log S_k at each."""
    m = theory.m
    bounds = np.append(
        np.arange(m - 1.0, _EXACT_DEGREES), np.geomspace(_EXACT_DEGREES, 1e18, 1750).round()
    )
    widths = np.diff(bounds)
    # A bin has the weight of the geometric mean of its first and last degree.
    weights = np.sqrt((bounds[:-1] + 1) * bounds[1:]) ** theory.power + theory.appeal

    def compute_log_survival(c: Floats) -> Floats:
        return -np.cumsum(widths * np.log1p(c / weights), axis=-1)

    if theory.fitness:
        # The few nodes with a fitness near 1 make the tail, so the grid is finest there.
        grid = 1 - np.append(np.linspace(1, 0.1, 90, endpoint=False), np.geomspace(0.1, 1e-12, 90))
        attractiveness = ((grid[:-1] + grid[1:]) / 2) ** theory.fitness
        fractions = np.diff(grid)
        c = bisect_boundary(
            lambda c: fractions @ (attractiveness / (c - attractiveness)) > 1, 1.0, 2.0, 50
        )
        logs = np.log(
            np.maximum(
                fractions @ np.exp(compute_log_survival(c / attractiveness[:, None])), 1e-304
            )
        )
    elif theory.power == 1:  # c is known exactly
        logs = compute_log_survival(np.array(2 + theory.appeal / m))
    else:  # c is the mean weight over m, and that is at most the weight of the mean degree
        max_c = ((2 * m) ** theory.power + theory.appeal) / m
        c = bisect_boundary(lambda c: widths @ np.exp(compute_log_survival(c)) > m, 0.0, max_c, 50)
        logs = compute_log_survival(c)
    return bounds, np.append(0.0, np.maximum(logs, _MIN_LOG))
