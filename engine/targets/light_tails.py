"""Poisson and geometric targets, on k ≥ 1 since every node has a link."""

import math
from dataclasses import dataclass

import numpy as np

from engine import validation
from engine.arrays import Floats
from engine.errors import SettingError
from engine.targets.base import Target


@dataclass(frozen=True)
class Poisson(Target):
    """The Poisson distribution on k ≥ 1: p_k ∝ λ^k / k!.

    Parameters
    ----------
    rate : float
        λ, up to 200. It is nearly the mean degree, unless it is small.
    """

    kind = "poisson"
    parameter = "λ"

    rate: float

    def __post_init__(self) -> None:
        self._set_fields(
            rate=validation.validate_real(
                "The Poisson λ", self.rate, 1e-6, validation.MAX_POISSON_MEAN
            )
        )

    def log_p(self, k: Floats) -> Floats:
        from scipy.special import gammaln

        result: Floats = k * math.log(self.rate) - gammaln(k + 1) - math.log(math.expm1(self.rate))
        return result

    def log_tail(self, n: Floats) -> Floats:
        from scipy.special import gammainc, hyp1f1

        near = n < 2 * self.rate
        result = np.empty(len(n))
        result[near] = np.log(gammainc(n[near] + 1, self.rate) / -math.expm1(-self.rate))
        # Far out the tail underflows, so it is taken relative to its first term.
        far = n[~near]
        result[~near] = self.log_p(far + 1) + np.log(hyp1f1(1.0, far + 2, self.rate))
        return result

    def ratio(self, k: Floats) -> Floats:
        # Exact, because these payoffs often tie.
        return self.rate / (k + 1)

    @property
    def mean_degree(self) -> float:
        return self.rate / -math.expm1(-self.rate)

    @property
    def edges_per_node(self) -> float:
        return self.rate + 1

    def __str__(self) -> str:
        return f"Poisson λ {self.rate:g}"


@dataclass(frozen=True)
class Geometric(Target):
    """The geometric distribution: p_k = p (1 − p)^(k − 1).

    Parameters
    ----------
    success : float
        p, from 0.001 to below 1. The mean degree is 1/p.
    """

    kind = "geometric"
    parameter = "p"

    success: float

    def __post_init__(self) -> None:
        self._set_fields(success=validation.validate_real("The geometric p", self.success, 1e-3, 1))
        if self.success == 1:
            raise SettingError("The geometric p must be below 1: at 1 no node can have two links.")

    def log_p(self, k: Floats) -> Floats:
        return math.log(self.success) + self.log_tail(k - 1)

    def log_tail(self, n: Floats) -> Floats:
        return n * math.log1p(-self.success)

    def ratio(self, k: Floats) -> Floats:
        return np.full(len(k), 1 - self.success)

    @property
    def mean_degree(self) -> float:
        return 1 / self.success

    @property
    def edges_per_node(self) -> float:
        return self.mean_degree

    def __str__(self) -> str:
        return f"geometric p {self.success:g}"
