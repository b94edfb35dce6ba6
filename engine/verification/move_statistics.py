"""Statistical tests of moves: the fit of q, the random steps, and the choice within a degree."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from engine.arrays import Mask, bisect_boundary
from engine.kernels.degree_state import EDGE
from engine.kernels.scoring import EDGE_WIDTH, IS_BEST, OFFSET, PROBABILITY, WIDTH
from engine.settings.run_settings import Settings
from engine.verification.replay import Replay, Scores

CONFIDENCE = 0.999  # of every interval that `check` gives
HALF_WIDTH = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)  # in standard errors
_BISECTION_STEPS = 26  # gives q to seven decimals
_LOG_ALPHA = math.log(1e-4)  # the false-positive rate of each test of the random steps
_MAX_RANK_SCORE = 3.9  # an unbiased choice exceeds it once in 10,000 runs
_MAX_RANKED_LINKS = 4000
_MAX_RANKING_COST = 10**8  # each ranked link takes a pass over the nodes


class Interval(NamedTuple):
    """A fitted value, and the ends of its confidence interval."""

    value: float
    low: float
    high: float

    def contains(self, value: float) -> bool:
        """Return whether ``value`` is in the interval."""
        return self.low <= value <= self.high


def compute_log_likelihood(scores: Scores, q: float) -> float:
    """Return the log-probability of ``scores`` if each step is greedy with probability ``q``."""
    probabilities = q * scores.rows[:, IS_BEST] + (1 - q) * scores.rows[:, PROBABILITY]
    return float(np.log(np.maximum(probabilities, 1e-300)).sum())


def fit_q(scores: Scores) -> Interval:
    """Return the maximum-likelihood q for ``scores``, with a likelihood-ratio interval."""
    is_best = scores.rows[:, IS_BEST] > 0
    probabilities = scores.rows[is_best, PROBABILITY]
    other_count = np.count_nonzero(~is_best)

    def evaluate_likelihood(q: float) -> float:  # its log, without the terms that are free of q
        return float(other_count * math.log1p(-q) + np.log(q + (1 - q) * probabilities).sum())

    def is_increasing(q: float) -> bool:
        slope = ((1 - probabilities) / (q + (1 - q) * probabilities)).sum()
        return bool(slope >= other_count / (1 - q))

    value = bisect_boundary(is_increasing, 0.0, 1.0, _BISECTION_STEPS)
    threshold = evaluate_likelihood(value) - HALF_WIDTH**2 / 2
    low, high = (
        bisect_boundary(
            lambda q: evaluate_likelihood(q) >= threshold, value, bound, _BISECTION_STEPS
        )
        for bound in (0.0, 1.0)
    )
    return Interval(*np.round([value, low, high], 6).tolist())


class RandomStepTest:
    """Compares the steps that did not take the best move with the model's probabilities.

    They are random whatever q is, so a wrong payoff can give the right q and still fail here.
    """

    def __init__(self, scores: Scores) -> None:
        is_random = (scores.rows[:, IS_BEST] == 0) & (scores.rows[:, WIDTH] > 0)
        rows = scores.rows[is_random]
        self.step_count = count = len(rows)
        self.edge_count = observed = int(np.count_nonzero(scores.flags[is_random] & EDGE))
        self.expected_edge_count = expected = float(rows[:, EDGE_WIDTH].sum())
        # Chernoff's bound on a sum of independent indicators, in either direction.
        log_ratio = math.log(max(observed, 1) / max(expected, 1e-300))
        self.kinds_agree = observed - expected - observed * log_ratio >= _LOG_ALPHA

        # A random point in each move's range of cumulative probability is uniform on 0 to 1.
        points = np.sort(rows[:, OFFSET] + np.random.default_rng(0).random(count) * rows[:, WIDTH])
        deviations = np.append((np.arange(count) + 0.5) / max(count, 1) - points, 0)
        self.deviation = float(deviations[np.abs(deviations).argmax()])  # positive for low degrees
        # The Dvoretzky–Kiefer–Wolfowitz bound.
        self.max_deviation = math.sqrt((math.log(2) - _LOG_ALPHA) / (2 * max(count, 1)))
        self.agrees = self.kinds_agree and abs(self.deviation) <= self.max_deviation


def matches_model(scores: Scores, settings: Settings) -> bool:
    """Return whether a history with ``scores`` could be a run of ``settings``."""
    if scores.differs.any() or settings.q == 1:
        return not scores.differs.any()
    if settings.traits.has_q and not fit_q(scores).contains(settings.q):
        return False
    return RandomStepTest(scores).agrees


class RankTest(NamedTuple):
    """The age ranks, from −½ to ½, of the endpoints among the eligible nodes of their degrees."""

    link_count: float  # of the sampled links that had a choice
    rank_sum: float
    variance: float
    oldest_count: float
    newest_count: float

    @property
    def is_biased(self) -> bool:
        """Whether the rank sum is too far from 0 for a uniform choice."""
        return abs(self.rank_sum) > _MAX_RANK_SCORE * math.sqrt(self.variance)

    @property
    def is_extreme(self) -> bool:
        """Whether every link took the oldest node, or every link the newest."""
        return self.is_biased and self.link_count in (self.oldest_count, self.newest_count)

    @property
    def undetected_fraction(self) -> float:
        """The fraction of the links that could take the oldest node without failing the test."""
        if not self.link_count:
            return math.inf
        return 2 * _MAX_RANK_SCORE * math.sqrt(self.variance) / self.link_count


def rank_endpoints(replay: Replay) -> RankTest:
    """Rank the endpoints of a random sample of the steps of ``replay``."""
    edges = replay.edges
    node_count = int(edges.max()) + 1
    bounds = np.append(replay.first_edges, len(edges))
    link_budget = min(_MAX_RANKED_LINKS, _MAX_RANKING_COST // node_count)
    sample_size = link_budget * replay.steps // max(len(replay.degrees), 1) + 1
    sample = np.sort(np.random.default_rng(0).permutation(replay.steps)[:sample_size])
    newest_nodes = np.maximum.accumulate(np.maximum(*edges.T))
    degrees = np.zeros(node_count, np.int32)
    totals = np.zeros(len(RankTest._fields))
    counted_edges = 0
    for begin, end in zip(bounds[sample].tolist(), bounds[sample + 1].tolist(), strict=True):
        np.add.at(degrees, edges[counted_edges:begin].ravel(), np.int32(1))
        counted_edges = begin
        # An edge move cannot go to a neighbour of the newest node.
        newest = newest_nodes[begin]
        recent = edges[newest_nodes.searchsorted(newest) : begin]
        neighbours = recent[(recent == newest).any(axis=1)].min(axis=1)
        endpoints = sorted(edges[begin:end, 1].tolist())
        for degree in set(degrees[endpoints].tolist()):
            is_eligible = degrees[:newest] == degree
            is_eligible[neighbours] = False
            totals += _rank_within_degree(is_eligible, endpoints)
    return RankTest(*totals.tolist())


def _rank_within_degree(is_eligible: Mask, endpoints: list[int]) -> RankTest:
    """Rank those ``endpoints`` that are in ``is_eligible``, the nodes of one degree."""
    ranks = [np.count_nonzero(is_eligible[:node]) for node in endpoints if is_eligible[node]]
    count = len(ranks)
    other_count = int(np.count_nonzero(is_eligible)) - count
    if not other_count:
        return RankTest(0, 0, 0, 0, 0)
    # The Mann–Whitney U, per other node: 0 if the oldest were taken, and `count` if the newest.
    u = float(sum(ranks) - count * (count - 1) // 2) / other_count
    variance = count * (count + other_count + 1) / (12 * other_count)
    return RankTest(count, u - count / 2, variance, count * (u == 0), count * (u == count))
