"""The paper's targets: the power law (Eq. 1), truncated (Eq. 10) or from degree m (Appendix B)."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from engine import validation
from engine.arrays import Floats
from engine.errors import SettingError
from engine.targets import portable
from engine.targets.base import SUMMED_DEGREES, Target
from engine.targets.zeta import Log, log_zeta, log_zeta_at, portable_log_zeta


@dataclass(frozen=True)
class PowerLaw(Target):
    """p_k ∝ k^−γ.

    Parameters
    ----------
    gamma : float
        The exponent, above 1 and at most 30.
    m : int
        The lowest degree. Each new node brings ``m`` links at once.
    cmax : int, optional
        Beyond this degree p_k ∝ k^−αγ, with the same constant: the jump is intended.
    alpha : float, optional
        α, above 1. It is 2 if ``cmax`` is given without it.
    epsilon : float, optional
        p_k = ε below ``m``, renormalised, and new nodes bring one link at a time.

    Examples
    --------
    >>> PowerLaw(2.0).p([1, 2]).round(3).tolist()
    [0.608, 0.152]
    """

    kind = "power-law"

    gamma: float = 2.5
    _: KW_ONLY
    m: int = 1
    cmax: int | None = None
    alpha: float | None = None
    epsilon: float | None = None

    def __post_init__(self) -> None:
        self._set_fields(
            gamma=validation.validate_real(
                "gamma", self.gamma, 1, validation.MAX_GAMMA, exclude_low=True
            ),
            m=validation.validate_integer("m", self.m, 1, validation.MAX_LINKS),
        )
        if self.cmax is not None:
            alpha = 2.0 if self.alpha is None else self.alpha
            max_alpha = validation.MAX_TAIL_EXPONENT / self.gamma
            self._set_fields(
                cmax=validation.validate_integer("cmax", self.cmax, self.m, validation.MAX_NODES),
                alpha=validation.validate_real("alpha", alpha, 1, max_alpha, exclude_low=True),
            )
        elif self.alpha is not None:
            raise SettingError(f"alpha {self.alpha} shapes the tail beyond cmax. Give cmax too.")
        if self.epsilon is not None:
            self._set_fields(epsilon=validation.validate_real("epsilon", self.epsilon, 1e-100, 1))
            if self.m == 1:
                raise SettingError(
                    f"epsilon {self.epsilon} is the floor below degree m. Give an m of 2 or more."
                )

    def log_p(self, k: Floats) -> Floats:
        return self._compute_log_p(k, np.log)

    def ratio(self, k: Floats) -> Floats:
        if type(self) is not PowerLaw:  # a subclass may have changed p_k
            return super().ratio(k)
        return portable.exp(
            self._compute_log_p(k + 1, portable.log) - self._compute_log_p(k, portable.log)
        )

    def _compute_log_p(self, k: Floats, log: Log) -> Floats:
        result = log(k)
        result *= -self.gamma
        if self.cmax and self.alpha:
            result[k > self.cmax] *= self.alpha
        result -= self._log_norm
        if self.m > 1:
            result[k < self.m] = portable.log_scalar(self._floor) if self.epsilon else -math.inf
        return result

    def log_tail(self, n: Floats) -> Floats:
        result = self._compute_log_tail_weight(np.maximum(n + 1, self.m))
        result -= self._log_norm
        if self.epsilon:
            low = n + 1 < self.m
            result[low] = np.logaddexp(result[low], np.log(self._floor * (self.m - 1 - n[low])))
        return result

    def _compute_log_tail_weight(self, first: Floats) -> Floats:
        """Return the log of the unnormalised weight of every degree from ``first`` up."""
        if not (self.cmax and self.alpha):
            return log_zeta(self.gamma, first)
        result = log_zeta(self.alpha * self.gamma, np.maximum(first, self.cmax + 1))
        inside = first <= self.cmax
        uncut = log_zeta(self.gamma, first[inside])
        # The weight up to cmax is the uncut law's, less its part past cmax.
        body = uncut + np.log(-np.expm1(log_zeta_at(self.gamma, self.cmax + 1) - uncut))
        result[inside] = np.logaddexp(body, result[inside])
        return result

    @cached_property
    def _log_norm(self) -> float:
        """The log of the total weight, with the floor. Its last bit affects ``ratio``."""
        weight = portable_log_zeta(self.gamma, self.m)
        if self.cmax and self.alpha:
            cut_off = portable_log_zeta(self.gamma, self.cmax + 1)
            body = weight + portable.log_scalar(-portable.exp_scalar(cut_off - weight, minus=1))
            tail = portable_log_zeta(self.alpha * self.gamma, self.cmax + 1)
            weight = portable.log_of_sum(np.array([body, tail]))
        return weight + portable.log_scalar((self.m - 1) * (self.epsilon or 0), plus=1)

    @property
    def _floor(self) -> float:
        """p_k below m, once renormalised."""
        epsilon = self.epsilon or 0
        return epsilon / (1 + (self.m - 1) * epsilon)

    @cached_property
    def mean_degree(self) -> float:
        if type(self) is not PowerLaw:  # a subclass may have changed p_k
            return super().mean_degree
        gamma, m = self.gamma, self.m
        tail_exponent = gamma * (self.alpha or 1)
        if tail_exponent <= 2:
            return math.inf
        total = math.exp(log_zeta_at(tail_exponent - 1, self.cmax + 1 if self.cmax else m))
        if self.cmax:
            end = min(self.cmax, SUMMED_DEGREES)
            total += math.fsum(np.arange(m, end + 1.0) ** (1 - gamma))
            # The rest of the body as an integral, which holds at γ ≤ 2 too, where ζ does not.
            span = math.log((self.cmax + 0.5) / (end + 0.5))
            power = 2 - gamma
            integral = math.expm1(power * span) / power if power else span  # its limit at γ = 2
            total += (end + 0.5) ** power * integral
        return total * math.exp(-self._log_norm) + self._floor * m * (m - 1) / 2

    @property
    def cutoff(self) -> int | None:
        return self.cmax

    @property
    def links(self) -> int:
        return 1 if self.epsilon else self.m

    @property
    def k_min(self) -> int:
        return self.m

    @property
    def node_weight(self) -> str:
        return "uniform" if self.epsilon else "tail"

    @property
    def edges_per_node(self) -> float:
        # Not the mean degree, which diverges at γ = 2: just where the budget is needed.
        return 5 * self.m

    def options(self) -> dict[str, str]:
        defaults = (("m", 1), ("alpha", 2.0))
        items = (item for item in self.arguments().items() if item not in defaults)
        return {name: repr(value) for name, value in items if value is not None}

    def __str__(self) -> str:
        symbols = {"gamma": "γ", "alpha": "α", "epsilon": "ε"}
        return " ".join(
            f"{symbols.get(name, name)} {float(text):.8g}" for name, text in self.options().items()
        )
