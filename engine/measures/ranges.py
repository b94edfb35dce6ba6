"""The range of a measure over fair samples, and over correct runs of preferential attachment.

A fair sample is N degrees drawn independently from a target. Each range is computed from the
sampling distribution, so it is reproducible. A sample falls outside one with a probability of about
``FALSE_ALARM_RATE``, or less.
"""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, bisect_boundary
from engine.measures.degrees import solve_gamma_for_mean_log
from engine.targets import Target
from engine.targets.bins import compute_bins
from engine.targets.theory import AttachmentTheory

FALSE_ALARM_RATE = 0.002  # one fair sample in 500
_Z_SCORE = 3.09  # the two-sided normal quantile for that rate


def compute_max_degree_range(target: Target, nodes: int) -> tuple[float, float]:
    """Return the range of the largest of ``nodes`` draws, whose CDF is (1 − S_k)^N."""
    bins = compute_bins(target)
    with np.errstate(divide="ignore"):
        cdf = np.exp(nodes * np.log1p(-np.minimum(bins.survival, 1.0)))
    low, high = np.minimum(
        np.searchsorted(cdf, (FALSE_ALARM_RATE / 2, 1 - FALSE_ALARM_RATE / 2)), len(cdf) - 1
    )
    return float(bins.bounds[low - 1] + 1), float(bins.bounds[high])


def compute_ks_limit(target: Target, nodes: int) -> float:
    """Return the KS distance that fair samples of ``nodes`` draws from ``target`` stay under.

    The count above each degree is binomial. Adding Chernoff's bound over the degrees is sharp when
    a few hold most nodes; the Dvoretzky–Kiefer–Wolfowitz bound is sharp when many do.
    """
    above = compute_bins(target).survival
    falls = np.diff(above, prepend=2.0) < 0
    above = above[falls & (above > 0) & (above < 1)]
    dkw_limit = math.sqrt(math.log(2 / FALSE_ALARM_RATE) / (2 * nodes))  # the second bound
    # Many nearly equal probabilities in a thin tail deviate together, so one represents them all.
    log_odds = np.log(above / (1 - above))
    above = above[np.diff(np.floor(2 * log_odds), prepend=np.inf) < 0]
    gaps = np.linspace(0, dkw_limit, 101)[1:, None]
    bounds = _compute_chernoff_bound(above, above + gaps, nodes)
    bounds += _compute_chernoff_bound(above, above - gaps, nodes)
    rare = np.flatnonzero(bounds.sum(axis=1) <= FALSE_ALARM_RATE)
    return float(gaps[rare[0], 0]) if len(rare) else dkw_limit


def compute_min_count(expected_count: float, nodes: int) -> int:
    """Return the lower limit of a binomial count among ``nodes`` whose mean is ``expected_count``.

    By Chernoff's bound a fair sample is below it with probability at most ``FALSE_ALARM_RATE`` / 2.
    """
    probability = np.array(min(expected_count / nodes, 1 - 1e-15))
    return bisect_left(
        range(int(expected_count)),
        FALSE_ALARM_RATE / 2,
        key=lambda count: float(
            _compute_chernoff_bound(probability, np.array(count / nodes), nodes)
        ),
    )


def _compute_chernoff_bound(probability: Floats, observed: Floats, nodes: int) -> Floats:
    """Bound the probability that the mean of ``nodes`` Bernoulli trials reaches ``observed``."""
    inside = np.clip(observed, 1e-15, 1 - 1e-15)
    rate = inside * np.log(inside / probability)
    rate += (1 - inside) * np.log((1 - inside) / (1 - probability))
    return np.where((observed >= 0) & (observed <= 1), np.exp(-nodes * rate), 0.0)


def compute_exponent_range(target: Target, count: int, k_min: int) -> tuple[float, float]:
    """Return the range of the exponent fitted to ``count`` draws from ``k_min`` up.

    The upper limit may be infinite. The fit depends only on the mean of log k, whose range comes
    from the saddlepoint approximation, which holds even for a few dozen nodes.
    """
    bins = compute_bins(target)
    included = (bins.bounds[1:] >= k_min) & (bins.fractions > 0)
    if not included.any():
        return 1.0, math.inf
    log_k = ((np.log(bins.bounds[:-1] + 1) + np.log(bins.bounds[1:])) / 2)[included]
    log_probability = np.log(bins.fractions[included] / bins.fractions[included].sum())

    def apply_tilt(tilt: float) -> tuple[float, float]:
        """Return the mean of log k under weights k^``tilt``, and that mean's rate function."""
        logs = log_probability + tilt * log_k
        weights = np.exp(logs - logs.max())
        mean = float(weights @ log_k / weights.sum())
        return mean, tilt * mean - float(logs.max()) - math.log(weights.sum())

    def find_limit(sign: int) -> float | None:
        def is_common(log_tilt: float) -> bool:
            return 2 * count * apply_tilt(sign * math.exp(log_tilt))[1] < _Z_SCORE**2

        mean, _ = apply_tilt(sign * math.exp(bisect_boundary(is_common, -12.0, 5.0, 16)))
        # Degrees are integers, so the sum of their logs moves in steps: allow one more.
        return solve_gamma_for_mean_log(mean + sign * math.log1p(1 / k_min) / count, k_min)

    return find_limit(1) or 1.0, find_limit(-1) or math.inf


StartHistogram = tuple[tuple[int, int], ...]  # the start graph's (degree, count) pairs

# Past this many nodes a step of the equation adds several, and past this degree a bin holds several
# degrees. Each is then at most one part in 128, and the work grows only as log N.
_RESOLUTION = 256
# The equation knows only the mean of the other nodes' weights, and so makes a very large hub a few
# times too rare. The hub's range therefore ends at a fifth of the others' false-alarm rate.
_HUB_FALSE_ALARM_RATE = FALSE_ALARM_RATE / 10
# The KS distance allowed to a correct run, per unit fraction of endpoints that it is too small to
# give to the theory's hubs. Runs with fitness up to 10, or appeal near −m, showed at most 0.07.
_UNREACHED_ALLOWANCE = 0.1


class ModelRanges(NamedTuple):
    """The limits within which correct runs stay."""

    ks_limit: float  # of the KS distance to the infinite network's theory
    lowest_hub: int
    highest_hub: int


@lru_cache(maxsize=64)
def compute_model_ranges(
    theory: AttachmentTheory, start: StartHistogram, nodes: int
) -> ModelRanges:
    """Return the ranges of a network grown by ``theory`` from ``start`` to ``nodes`` nodes.

    The theory is for an infinite network, and the degrees are not independent draws: the oldest
    nodes have all grown for the same time, so hubs vary far less than in a fair sample. The
    expected count of each degree is therefore integrated from the start graph to N by the model's
    rate equation. Nothing is random, so the ranges are reproducible.
    """
    lowest, counts = _integrate_rate_equation(theory, start, nodes, are_picks_distinct=True)
    tail_counts = _accumulate_from_top(counts)

    # P(some node reaches a degree) is at most the expected number that do. A link that
    # closes a triangle is not held back by the step's earlier picks, so both cases are allowed for.
    _, independent_counts = _integrate_rate_equation(theory, start, nodes, are_picks_distinct=False)
    possible = lowest[
        np.maximum(tail_counts, _accumulate_from_top(independent_counts)) >= _HUB_FALSE_ALARM_RATE
    ]
    highest_hub = int(lowest[min(len(possible), len(lowest) - 1)]) - 1
    # Nodes compete for links, so P(none reaches it) is at most exp(−that number).
    certain = lowest[tail_counts > math.log(2 / FALSE_ALARM_RATE)]
    mean_degree = math.ceil(counts @ lowest / nodes - 1e-9)
    lowest_hub = int(max(*certain[-1:], mean_degree, *(degree for degree, _ in start)))

    # A run deviates randomly from the expected degrees, which deviate from the theory's.
    finite_size = np.abs(tail_counts / nodes - theory.share_above(lowest - 1)).max()
    limit = (
        compute_ks_limit(theory, nodes)
        + finite_size
        + _UNREACHED_ALLOWANCE * theory.compute_unreached_fraction(nodes)
    )
    if theory.fitness:
        # The equation leaves fitness out. That only enlarges the hub: one fit node can take all.
        highest_hub = nodes - 1
    highest_hub = min(max(highest_hub, lowest_hub), nodes - 1)
    return ModelRanges(min(float(limit), 1.0), min(lowest_hub, highest_hub), highest_hub)


def _accumulate_from_top(counts: Floats) -> Floats:
    """Return the sum of ``counts`` from each bin upwards."""
    return np.cumsum(counts[::-1])[::-1]


def _integrate_rate_equation(
    theory: AttachmentTheory,
    start: StartHistogram,
    nodes: int,
    are_picks_distinct: bool,
) -> tuple[Floats, Floats]:
    """Return the lowest degree of each bin, and its expected count at ``nodes`` nodes."""
    m = theory.m
    edges = [1]  # the first degree of each bin
    while edges[-1] <= max(nodes, m + 1):
        edges.append(edges[-1] + max(2 * edges[-1] // _RESOLUTION, 1))
    lowest = np.array(edges[:-1], float)
    widths = np.diff(edges)
    middle = lowest + (widths - 1) / 2
    weights = np.maximum(middle**theory.power + theory.appeal, 0)

    counts = np.zeros(len(lowest))
    for degree, count in start:
        counts[np.searchsorted(lowest, degree, "right") - 1] += count
    size = sum(count for _, count in start)
    while size < nodes:
        arrivals = min(max(size // _RESOLUTION, 1), nodes - size)
        fractions = np.minimum(weights / (weights @ counts), 1)
        if are_picks_distinct and m > 1:
            probabilities = _compute_distinct_pick_probabilities(fractions, counts, m)
        else:
            probabilities = np.minimum(m * fractions, 1)
        flow = counts * np.minimum(arrivals * probabilities / widths, 1)
        counts[:-1] -= flow[:-1]
        counts[1:] += flow[:-1]
        counts[m - 1] += arrivals
        size += arrivals
    return lowest, counts


def _compute_distinct_pick_probabilities(fractions: Floats, counts: Floats, m: int) -> Floats:
    """Return the probability that m distinct picks include a node with each of ``fractions``."""
    # No node is picked twice, so the m picks act like a larger number of independent ones.
    # Newton's method finds that number. From below it never overshoots, as the sum is concave.
    log_unpicked = np.log1p(-np.minimum(fractions, 1 - 1e-12))
    picks = float(m)
    for _ in range(30):
        unpicked = np.exp(picks * log_unpicked)
        deficit = m - counts @ (1 - unpicked)
        if deficit < 1e-3 * m:
            break
        picks -= deficit / (counts @ (unpicked * log_unpicked))
    probabilities: Floats = (1 - unpicked) * m / (m - deficit)
    return probabilities
