"""A run's steps as plain data to plot: sampled expressions, matches, and differences."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import RuleError, SettingError
from engine.settings.run_settings import Settings
from engine.simulation.expressions import WINNERS, to_mask
from engine.simulation.growth import Growth
from engine.simulation.step_log import StepLog

MAX_SAMPLES = 4096  # steps of a run; a longer one is sampled
_MAX_CACHED_VALUES = 8 * MAX_SAMPLES  # of one expression
_HASH_MULTIPLIER = 2654435761  # 2^32 over the golden ratio
_SCORE = re.compile(r"Q|(node|edge)\[[^\[\]]*\]")
_OUTLIER_DISTANCE = 3  # interquartile ranges beyond a quartile


class ValueCache:
    """The values of expressions at steps. A step log is only appended to, so they stay valid."""

    def __init__(self) -> None:
        self._values: WeakKeyDictionary[StepLog, dict[str, dict[int, Any]]] = WeakKeyDictionary()

    def get_values(self, growth: Growth, expression: str) -> dict[int, Any]:
        """Return, by step, the values of ``expression`` in ``growth`` that are computed."""
        return self._values.setdefault(growth.step_log, {}).setdefault(expression, {})

    def evaluate(self, growth: Growth, expression: str, steps: Sequence[int]) -> list[Any]:
        """Return ``expression`` at ``steps`` of ``growth``, and compute only what is not cached."""
        values = self.get_values(growth, expression)
        if len(values) > _MAX_CACHED_VALUES:
            values.clear()
        if missing := [step for step in steps if step not in values]:
            computed = growth.evaluate_expression(expression, missing).tolist()
            values.update(zip(missing, computed, strict=True))
        return [values[step] for step in steps]


class Watch(NamedTuple):
    """The values of ``expression`` at sampled steps. They are all NaN if there is an ``error``."""

    expression: str
    values: Floats
    error: str = ""


class Timeline(NamedTuple):
    """A run at ascending ``steps``: N before each, its index in ``WINNERS``, and the watches."""

    steps: Ints
    nodes: Ints
    winners: Ints
    watches: list[Watch]

    @property
    def is_sampled(self) -> bool:
        """Whether some steps are left out."""
        return bool(len(self.steps) < self.steps[-1])

    def compute_winner_fractions(self, first_node_count: int, last_node_count: int) -> Floats:
        """Return the fraction of steps that each of ``WINNERS`` won, in that range of N."""
        start, stop = self.nodes.searchsorted([first_node_count, last_node_count + 1])
        counts = np.bincount(self.winners[start:stop], minlength=len(WINNERS))
        fractions: Floats = counts / max(stop - start, 1)
        return fractions


def list_default_watches(settings: Settings) -> tuple[str, ...]:
    """Return the watches to show for a run with ``settings``, if the user has chosen none."""
    if settings.traits.keeps_endpoints or settings.lacks or settings.scheme_class.score_name != "Q":
        return "k", "hub_degree"
    return "node[1]" if settings.target.links == 1 else "Q", "hub_degree"


def is_payoff(expression: str, settings: Settings) -> bool:
    """Return whether ``expression`` is one move's Q in a run with ``settings``."""
    return settings.scheme_class.score_name == "Q" and bool(_SCORE.fullmatch(expression))


def sample_steps(last_step: int, required_steps: Iterable[int] = ()) -> list[int]:
    """Return about ``MAX_SAMPLES`` of steps 1 … ``last_step``, with any of ``required_steps``.

    A power-of-two stride keeps the sample fixed as a run lengthens. Each step has a hashed offset
    in its stride, since greedy growth is nearly periodic, and even spacing would alias.
    """
    stride = 1 << ((last_step - 1) // MAX_SAMPLES).bit_length()
    indices = np.arange(last_step // stride + 1)
    offsets = (indices * _HASH_MULTIPLIER % 2**32 * stride) >> 32
    steps = {1, last_step, *required_steps, *(1 + indices * stride + offsets).tolist()}
    return sorted(step for step in steps if 1 <= step <= last_step)


def build_timeline(
    growth: Growth, expressions: Sequence[str], last_step: int, cache: ValueCache
) -> Timeline:
    """Return ``expressions`` at steps of ``growth`` up to ``last_step``, and around its own."""
    steps = sample_steps(last_step, range(growth.steps, growth.steps + 3))

    def build_watch(expression: str) -> Watch:
        try:
            return Watch(expression, np.array(cache.evaluate(growth, expression, steps), float))
        except (SettingError, RuleError) as error:
            return Watch(expression, np.full(len(steps), np.nan), str(error))

    return Timeline(
        np.array(steps),
        np.array(cache.evaluate(growth, "N", steps), int),
        np.array([WINNERS.index(name) for name in cache.evaluate(growth, "winner", steps)]),
        list(map(build_watch, expressions)),
    )


def find_payoff_range(payoffs: Floats) -> tuple[float, float]:
    """Return limits that hold 1 and the finite ``payoffs``, except for far outliers.

    The first few steps are far from all later ones, and would flatten their plot.
    """
    lower, upper = np.percentile(payoffs, [25, 75])
    distance = _OUTLIER_DISTANCE * (upper - lower)
    inliers = payoffs[(payoffs >= lower - distance) & (payoffs <= upper + distance)]
    return float(inliers.min(initial=1)), float(inliers.max(initial=1))


class Matches(NamedTuple):
    """The ascending ``steps`` that match a condition, among steps 1 … ``step_count``."""

    steps: Ints
    step_count: int


def find_matches(growth: Growth, expression: str, known: Matches | None = None) -> Matches:
    """Return the steps of ``growth`` at which ``expression`` is true, extending those ``known``."""
    if known is None or known.step_count > growth.furthest:
        return Matches(np.array(growth.find_steps(expression), int), growth.furthest)
    steps = np.arange(known.step_count, growth.furthest) + 1
    if len(steps):
        steps = steps[to_mask(growth.evaluate_expression(expression, steps))]
    return Matches(np.concatenate([known.steps, steps]), growth.furthest)


def round_parts(parts: Sequence[float], decimals: int) -> list[float]:
    """Round ``parts`` to ``decimals``, so that they add up to their rounded sum.

    This is the largest remainder method, so a part is off by less than one in its last decimal.
    """
    scaled = np.array(parts, float) * 10**decimals
    rounded = np.floor(scaled)
    if np.isfinite(scaled).all():
        deficit = round(scaled.sum() - rounded.sum())
        rounded[np.argsort(rounded - scaled, kind="stable")[:deficit]] += 1
    result: list[float] = (rounded / 10**decimals + 0.0).tolist()  # adding 0 turns −0 into 0
    return result
