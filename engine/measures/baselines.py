"""Baselines for a network's log P, and the shortfall that explains the hub. See algorithm.md."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, bisect_boundary
from engine.targets import Target, log_likelihood
from engine.targets.bins import compute_bins

_MAX_DEGREES = 2_000_000  # a wider search would take too long, and too much memory
_MAX_ENUMERATED_HUBS = 30  # with more at a cutoff, the multiplier alone finds their number
_MAX_CELLS = 60_000  # multipliers × degrees evaluated at once


class BestHistogram(NamedTuple):
    """The best histogram found, its log P, and how many links the unconstrained one lacks."""

    histogram: dict[int, int]
    log_likelihood: float
    shortfall: int


def find_best_histogram(target: Target, nodes: int, min_degree_sum: int) -> BestHistogram | None:
    """Search the histograms whose degree sum is even, and at least ``min_degree_sum``.

    The i-th node of degree k adds log p_k − log i to log P (Eq. 3). With no constraint, the most
    likely histogram takes the N largest such gains. If its degree sum is too small, a Lagrange term
    λk is added to each gain, and one last node, the hub, takes the remainder. The best λ is kept.

    Return None if ``target`` is spread over too many degrees to search.
    """
    max_degree = _find_degree_bound(target, nodes)
    if max_degree > _MAX_DEGREES:
        return None
    search = _Search(target, np.arange(target.links, max_degree + 1.0), nodes, min_degree_sum)
    unconstrained = _select_largest_gains(search.log_p[None], nodes)[0]
    shortfall = min_degree_sum - round(float(unconstrained @ search.k))
    search.move_one_node(unconstrained)
    if shortfall > 0:
        search.search_multipliers(0)
    if shortfall > 0 and (cutoff := target.cutoff or 0) > target.links:
        # Past a cutoff one high-degree node costs more than several that stop just at it.
        search.search_multipliers(None)
        hubs_needed = shortfall // (cutoff - target.links) + 1  # to make up the shortfall
        if hubs_needed < _MAX_ENUMERATED_HUBS:
            for hubs in range(max(hubs_needed - 3, 1), min(hubs_needed + 1, nodes - 1)):
                search.search_multipliers(hubs)
    if not search.best:
        return None
    return BestHistogram(search.best, log_likelihood(search.best, target), shortfall)


def split_likelihood_difference(
    first: Mapping[int, int], second: Mapping[int, int], target: Target
) -> dict[int, float]:
    """Return, by k, parts that add up to the log P of histogram ``second`` less that of ``first``.

    A degree's term is n_k log(N p_k) − log n_k!, which peaks where n_k is near N p_k. The factor N
    stands for the log N! of Eq. 3: it is the geometric mean of the factors by which N! changes.
    """
    degrees = sorted({*first, *second})
    scored = [k for k in degrees if k >= target.links]  # log P omits any other
    size, other_size = (sum(counts.get(k, 0) for k in scored) for counts in (first, second))
    log_size = math.log(max(size, 1))
    if size != other_size:
        log_size = (math.lgamma(other_size + 1) - math.lgamma(size + 1)) / (other_size - size)
    parts = dict.fromkeys(degrees, 0.0)
    for k, log_p in zip(scored, target.log_p(np.array(scored, float)).tolist(), strict=True):
        before, after = first.get(k, 0), second.get(k, 0)
        if before != after:
            log_factorials = math.lgamma(after + 1) - math.lgamma(before + 1)
            parts[k] = (after - before) * (log_size + log_p) - log_factorials
    return parts


def _find_degree_bound(target: Target, nodes: int) -> int:
    """Return a degree well above any in the most likely histogram."""
    bins = compute_bins(target)
    density = bins.fractions / bins.widths
    scale = float(nodes)
    # That histogram has n_k = ⌊θ p_k⌋. Double θ until it holds all the nodes.
    while np.floor(scale * density) @ bins.widths < nodes and scale < 1e300:
        scale *= 2
    last_occupied = bins.bounds[1:][scale * density >= 1].max(initial=0)
    return int(min(2 * last_occupied + 32, 1e18))


def _select_largest_gains(log_p: Floats, nodes: int) -> Floats:
    """Return, for each row of ``log_p``, the counts with the N largest gains log p_k − log i."""
    weights = np.exp(log_p - log_p.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    # n_k = ⌊θ p_k⌋, and rounding down loses less than one node at each degree.
    low = np.full((len(log_p), 1), float(nodes))
    low = bisect_boundary(
        lambda scale: np.floor(scale * weights).sum(axis=1, keepdims=True) <= nodes,
        low,
        low + log_p.shape[1],
        log_p.shape[1].bit_length() + 1,
    )
    counts: Floats = np.floor(low * weights)
    # The few nodes that are left take the largest of the next gains.
    remaining = (nodes - counts.sum(axis=1)).astype(int)
    for row in np.flatnonzero(remaining > 0).tolist():
        next_gains = weights[row] / (counts[row] + 1)
        counts[row, np.argsort(-next_gains, kind="stable")[: remaining[row]]] += 1
    return counts


def _approximate_log_factorials(counts: Floats) -> Floats:
    """Return log n! of ``counts`` by Stirling's series, which is within 0.001 even at n = 1."""
    n = np.maximum(counts, 1.0)
    series = (n + 0.5) * np.log(n) - n + math.log(2 * math.pi) / 2 + 1 / (12 * n) - 1 / (360 * n**3)
    return np.where(counts > 1, series, 0.0)


class _Search:
    """Keeps the ``best`` histogram evaluated. Every value here is log P without its log N!."""

    def __init__(self, target: Target, k: Floats, nodes: int, min_degree_sum: int) -> None:
        self.k = k
        self.log_p = np.maximum(target.log_p(k), -1e6)  # finite, so that no nodes there add 0
        self.best: dict[int, int] = {}
        self._best_value = -math.inf
        self._target = target
        self._nodes = nodes
        self._min_degree_sum = min_degree_sum

    def move_one_node(self, unconstrained: Floats) -> None:
        """Evaluate ``unconstrained`` with one node moved, of either parity."""
        with np.errstate(divide="ignore"):
            last_gains = np.where(unconstrained > 0, self.log_p - np.log(unconstrained), np.inf)
        rows = np.array([unconstrained, unconstrained])
        for parity, row in enumerate(rows):
            gains = np.where(self.k % 2 == parity, last_gains, np.inf)
            if not np.isfinite(gains.min()):  # no node has this parity
                gains = last_gains
            row[gains.argmin()] -= 1
        self._add_last_node(rows)

    def search_multipliers(self, hubs: int | None) -> None:
        """Search over multipliers λ, with ``hubs`` nodes at the target's cutoff.

        If ``hubs`` is None, the multiplier decides their number too.
        """
        grid_size = min(max(_MAX_CELLS // len(self.k), 8), 32)
        coarse = np.linspace(math.log(0.01 / self._nodes), math.log(100), grid_size)
        coarse_values, coarse_missing = self._evaluate_multipliers(coarse, hubs)
        # Each round looks between the neighbours of the last one's choice. Coarse grids need more.
        rounds = 2 if grid_size > 16 else 4
        # The optimum is where a hub and the multiplier cost the same, or no hub is needed any more.
        for needs_hub in (True, False):
            logs, values, missing = coarse, coarse_values, coarse_missing
            for _ in range(rounds):
                first_without_hub = np.argmax(missing <= self.k[0])
                top = int(values.argmax() if needs_hub else first_without_hub)
                logs = np.linspace(
                    logs[max(top - 1, 0)], logs[min(top + 1, grid_size - 1)], grid_size
                )
                values, missing = self._evaluate_multipliers(logs, hubs)

    def _evaluate_multipliers(
        self, log_multipliers: Floats, hubs: int | None
    ) -> tuple[Floats, Floats]:
        """Return the value for each multiplier, and the degree that it leaves to the last node."""
        cutoff = self._target.cutoff or math.inf
        tilted = self.log_p + np.exp(log_multipliers)[:, None] * self.k
        last = np.full((len(tilted), 1), cutoff)
        if hubs is not None:
            # A multiplier makes a heavy tail rise again. Only hubs may lie in that range.
            dips = np.where(self.k < cutoff, tilted, np.inf).argmin(axis=1)
            last = self.k[dips][:, None]
        rows = _select_largest_gains(
            np.where(self.k > last, -np.inf, tilted), self._nodes - 1 - (hubs or 0)
        )
        if hubs and cutoff <= self.k[-1]:
            rows[:, self.k == cutoff] += hubs
            return self._add_last_node(rows)
        return self._add_last_node(rows, hubs or 0)

    def _add_last_node(self, rows: Floats, hubs: int = 0) -> tuple[Floats, Floats]:
        """Return the value of each of ``rows`` with one last node, and the degree that it needs.

        Each row also has ``hubs`` nodes at the target's cutoff, which is past the rows' end.
        """
        cutoff = self._target.cutoff or 0
        missing = self._min_degree_sum - hubs * cutoff - rows @ self.k
        # It may have more links than are missing, as long as the sum stays even.
        fits = (self.k >= missing[:, None]) & ((self.k - missing[:, None]) % 2 == 0)
        gains = np.where(fits, self.log_p - np.log1p(rows), -np.inf)
        last = gains.max(axis=1)
        is_beyond = missing > self.k[-1]  # it is past the rows' end, and takes just what is missing
        tied_hubs = np.where(missing[is_beyond] == cutoff, hubs, 0)
        last[is_beyond] = self._target.log_p(missing[is_beyond]) - np.log1p(tied_hubs)
        values: Floats = rows @ self.log_p - _approximate_log_factorials(rows).sum(axis=1) + last
        if hubs:
            values += hubs * self._target.log_p(np.array([cutoff], float)) - math.lgamma(hubs + 1)
        row = values.argmax()
        if values[row] > self._best_value:
            occupied = np.flatnonzero(rows[row])
            counts = Counter({int(self.k[i]): int(rows[row, i]) for i in occupied.tolist()})
            counts[int(cutoff)] += hubs
            counts[int(missing[row] if is_beyond[row] else self.k[gains[row].argmax()])] += 1
            self.best, self._best_value = dict(sorted((+counts).items())), values[row]
        return values, missing


_SERIES_THRESHOLD = 30.0  # from this expected count on, a series replaces the binomial sum
# log 0! and log 1! are 0, and larger counts are too rare to matter.
_COUNTS = np.arange(2.0, 3 * _SERIES_THRESHOLD)
_LOG_FACTORIALS = np.cumsum(np.log(_COUNTS))


class LikelihoodBaselines(NamedTuple):
    """Reference values for a network of N nodes. None means undefined.

    Attributes
    ----------
    best : float
        The largest log P found among histograms with enough links to be connected.
    typical : float
        The mean log P of N independent draws from the target.
    shortfall : int
        How many more link ends a connected network needs than the most likely histogram has.
    """

    best: float | None
    typical: float | None
    shortfall: int | None


def compute_baselines(target: Target, nodes: int, min_degree_sum: int) -> LikelihoodBaselines:
    """Return the baselines for ``nodes`` nodes with a degree sum of at least ``min_degree_sum``."""
    _, best, shortfall = find_best_histogram(target, nodes, min_degree_sum) or (None, None, None)
    return LikelihoodBaselines(best, compute_typical_log_likelihood(target, nodes), shortfall)


def compute_typical_log_likelihood(target: Target, nodes: int) -> float | None:
    """Return log N! + N Σ p_k log p_k − Σ E[log n_k!], where each n_k is binomial.

    The large terms cancel, so it is summed as log N! − N log N + N less a small term for each
    degree: λ − λ log λ + E[log n_k!], with λ = N p_k.
    """
    bins = compute_bins(target)
    if nodes * bins.survival[-1] > 1e-4:  # the tail is so heavy that nodes fall past the last bin
        return None
    used = bins.fractions > 0
    widths = bins.widths[used]
    p = np.minimum(bins.fractions[used] / widths, 1 - 1e-16)
    mean = nodes * p
    terms = mean - mean * np.log(mean)
    # Below this E[log n!] is, to well under 0.001 in all, P(n = 2) times log 2.
    rare = mean < 1e-4
    many = (mean >= _SERIES_THRESHOLD) & (nodes > 3 * _SERIES_THRESHOLD)
    few = ~rare & ~many
    terms[rare] += math.log(2) * mean[rare] ** 2 / 2
    terms[few] += _sum_log_factorials(p[few], nodes)
    terms[many] = _approximate_terms(mean[many], p[many])
    return math.lgamma(nodes + 1) - nodes * math.log(nodes) + nodes - float(widths @ terms)


def _sum_log_factorials(p: Floats, nodes: int) -> Floats:
    """Return E[log n!] by summing the terms of the binomial distribution."""
    counts = _COUNTS[: nodes - 1]
    log_factorials = _LOG_FACTORIALS[: nodes - 1]
    log_choose = math.log(nodes) + np.cumsum(np.log(nodes + 1 - counts)) - log_factorials
    logs = log_choose + np.outer(np.log(p), counts) + np.outer(np.log1p(-p), nodes - counts)
    result: Floats = np.exp(logs) @ log_factorials
    return result


def _approximate_terms(mean: Floats, p: Floats) -> Floats:
    """Return λ − λ log λ + E[log n!], by Stirling's series and the binomial's moments."""
    complement = 1 - p
    correction = 1 / 12 - complement / 4 - complement * (1 - 2 * p) / 6 + complement**2 / 4
    return np.log(2 * math.pi * mean) / 2 + complement / 2 + correction / mean
