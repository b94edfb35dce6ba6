"""What every target distribution provides, and the likelihood of a histogram under one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.errors import ArgumentError

TARGETS: dict[str, type[Target]] = {}
CUSTOM_TARGETS: dict[str, type[Target]] = {}  # users' classes, by qualified name

SUMMED_DEGREES = 2**16  # the degrees whose terms are added one by one for the mean


def is_built_in(kind: type) -> bool:
    """Return whether the target or scheme class ``kind`` ships with Superstar."""
    return kind.__module__.startswith("engine.")


def get_qualified_name(kind: type) -> str:
    """Return the name under which a saved run records the user's class ``kind``."""
    return f"{kind.__module__}.{kind.__qualname__}"


class Target(ABC):
    """A degree distribution p_k on k ≥ 1 for a network to grow towards.

    A subclass is a frozen dataclass that gives ``log_p``, ``log_tail`` and ``edges_per_node``.
    A run saved with it opens anywhere, and can be continued in any program that defines the class.
    Defining a subclass never changes what a built-in target means.
    """

    kind: ClassVar[str]
    parameter: ClassVar[str | None] = None
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        if not is_built_in(cls):
            CUSTOM_TARGETS[get_qualified_name(cls)] = cls
        kind = vars(cls).get("kind")
        is_reserved = kind in TARGETS and is_built_in(TARGETS[kind])
        if kind and (is_built_in(cls) or not is_reserved):
            TARGETS[kind] = cls

    @abstractmethod
    def log_p(self, k: Floats) -> Floats:
        """Return log p_k for each degree in ``k``."""

    @abstractmethod
    def log_tail(self, n: Floats) -> Floats:
        """Return log Σ_{k > n} p_k for each ``n`` ≥ 0, computed without subtracting from 1."""

    def p(self, k: ArrayLike) -> Floats:
        """Return p_k for each degree in ``k``."""
        try:
            degrees = np.asarray(k, float)
        except (TypeError, ValueError):
            raise ArgumentError(f"k must be a degree or a list of them, not {k!r}.") from None
        return np.exp(self.log_p(degrees.ravel())).reshape(degrees.shape)

    def share_above(self, k: Floats) -> Floats:
        """Return S_k, the fraction of nodes with a degree above k, for each ``k`` ≥ 0."""
        return np.exp(self.log_tail(k))

    @property
    def as_given(self) -> Target:
        """The distribution that the user requested, before any smoothing."""
        return self

    @property
    def mean_degree(self) -> float:
        """μ = Σ S_k, which may be infinite. Past degree 65,536 a power law is assumed."""
        survival = self.share_above(np.arange(SUMMED_DEGREES + 1.0))
        if not survival[-1]:
            return math.fsum(survival)
        slope = math.log2(survival[SUMMED_DEGREES // 2] / survival[-1])
        if slope > 1:
            # The integral of the rest, less the half of the last term that it counts again.
            remainder = survival[-1] * (SUMMED_DEGREES / (slope - 1) - 0.5)
            return float(math.fsum(survival) + remainder)
        return math.inf

    @property
    def cutoff(self) -> int | None:
        """The degree past which p_k drops steeply, if there is one."""
        return None

    def ratio(self, k: Floats) -> Floats:
        """Return p_{k+1} / p_k for each ``k`` from ``links`` up.

        A random step with several links makes all its picks from one draw, so the last bit of
        these can decide it. The built-in targets therefore compute them by + − × ÷ alone, which
        every processor rounds alike.
        """
        return np.exp(self.log_p(k + 1) - self.log_p(k))

    @property
    def links(self) -> int:
        """How many links a new node brings. No node can have fewer."""
        return 1

    @property
    def k_min(self) -> int:
        """The lowest degree that an estimate of γ should use."""
        return 1

    @property
    def node_weight(self) -> str:
        """The choice of p̃ that suits this target."""
        return "uniform"

    @property
    @abstractmethod
    def edges_per_node(self) -> float:
        """An upper estimate of the edges per node needed to reach this target."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What was changed in the user's data to make this target."""
        return ()

    def options(self) -> dict[str, str] | None:
        """Return the model flags that build this target, or None if no flags can."""
        if not self.parameter:
            return None
        value = next(iter(self.arguments().values()))
        return {"target": f"{self.kind}:{value!r}"}

    def arguments(self) -> dict[str, Any]:
        """Return the constructor's arguments, as plain data."""
        return {field.name: getattr(self, field.name) for field in fields(self) if field.init}

    def _set_fields(self, **values: object) -> None:
        """Store the validated ``values`` on this frozen instance."""
        for name, value in values.items():
            object.__setattr__(self, name, value)


def compute_fraction_above(target: Target, k: int) -> float:
    """Return ``target.share_above`` for the single degree ``k``."""
    return float(target.share_above(np.array([float(k)]))[0])


def log_likelihood(histogram: Mapping[int, int], target: Target) -> float:
    """Return Eq. 3 in natural logs: log P = log N! + Σ_k (n_k log p_k − log n_k!)."""
    return RunningLikelihood(histogram, target).total


class RunningLikelihood:
    """Eq. 3 for a histogram that changes a few bins at a time.

    The terms are summed exactly, so the total does not depend on the order of the changes.
    """

    def __init__(self, histogram: Mapping[int, int], target: Target) -> None:
        self._target = target
        self._counts: dict[int, int] = {}
        self._probability_terms: dict[int, float] = {}  # n_k log p_k
        self._factorial_terms: dict[int, float] = {}  # −log n_k!
        degrees = list(filter(self._is_scored, histogram))
        logs = target.log_p(np.array(degrees, float)).tolist()
        self._log_p: dict[int, float] = dict(zip(degrees, logs, strict=True))
        self.add(histogram.items())

    def _is_scored(self, k: int) -> bool:
        """Return whether degree ``k`` counts. A start graph may have nodes below degree m."""
        return k >= self._target.links or self._target.links == 1

    def add(self, changes: Iterable[tuple[int, int]]) -> None:
        """Apply ``changes``, which are pairs (k, change in n_k)."""
        for k, change in changes:
            if not (change and self._is_scored(k)):
                continue
            count = self._counts.get(k, 0) + change
            if count == 0:
                del self._counts[k], self._probability_terms[k], self._factorial_terms[k]
                continue
            if k not in self._log_p:
                self._log_p[k] = float(self._target.log_p(np.array([k], float))[0])
            self._counts[k] = count
            self._probability_terms[k] = count * self._log_p[k]
            self._factorial_terms[k] = -math.lgamma(count + 1)

    @property
    def total(self) -> float:
        """log P."""
        orderings = math.lgamma(sum(self._counts.values()) + 1)
        return math.fsum(
            [orderings, *self._probability_terms.values(), *self._factorial_terms.values()]
        )
