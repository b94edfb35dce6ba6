"""Measures that need only the degree histogram, including the estimates of γ."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from engine import validation
from engine.arrays import Floats, Mask, bisect_boundary
from engine.errors import require_type
from engine.targets import PowerLaw, Target, log_likelihood
from engine.targets.zeta import log_zeta_at

Histogram = Mapping[int, int]

HUB_MARGIN = 3  # θ
# A super-star links to more than one node in this many, and has this many times the next's links.
_STAR_NODES_PER_LINK = 10
_STAR_DEGREE_RATIO = 4
_MAX_GAMMA = 200.0  # the upper limit of the root search
_MAX_EMPTY_ROWS = 1000  # the approximate limit on the empty degrees that a histogram lists


def compute_link_factor(histogram: Histogram, target: Target, k: int) -> float | None:
    """Return the factor by which P changes when a node of degree ``k`` gains an edge, or None."""
    if not (histogram.get(k) and target.p(k)):
        return None
    return float(target.p(k + 1) / target.p(k)) * histogram[k] / (histogram.get(k + 1, 0) + 1)


def estimate_gamma_mle(histogram: Histogram, k_min: int = 1) -> float | None:
    """Return the discrete maximum-likelihood exponent of the degrees from ``k_min`` up.

    None if they are all ``k_min``: the likelihood then has no maximum.
    """
    k, fractions = _compute_fractions(histogram, k_min)
    if not len(k) or k.max() == k_min:
        return None
    return solve_gamma_for_mean_log(float(fractions @ np.log(k)), k_min)


def solve_gamma_for_mean_log(mean_log: float, k_min: int) -> float | None:
    """Return the exponent of the power law from ``k_min`` up whose E[log k] is ``mean_log``."""
    step = 1e-5
    if mean_log <= math.log(k_min):
        return None

    def compute_score(gamma: float) -> float:
        # The law's mean of log k is minus the slope of log ζ against γ.
        slope = log_zeta_at(gamma + step, k_min) - log_zeta_at(gamma - step, k_min)
        return -slope / (2 * step) - mean_log

    return _find_root(compute_score, 1.001)


def solve_gamma_for_mean(mean: float, k_min: int = 1) -> float | None:
    """Solve Eq. A2 for the exponent of the power law from ``k_min`` up with this ``mean``."""
    if mean <= k_min:
        return None
    return _find_root(
        lambda gamma: log_zeta_at(gamma - 1, k_min) - log_zeta_at(gamma, k_min) - math.log(mean),
        2 + 1e-12,
    )


def estimate_gamma_from_mean(histogram: Histogram, k_min: int = 1) -> float | None:
    """Return the exponent whose power law has the mean of the degrees from ``k_min`` up."""
    k, fractions = _compute_fractions(histogram, k_min)
    return solve_gamma_for_mean(float(fractions @ k), k_min)


def ba_gamma(m: int) -> float:
    """Return γ(m), the root of Eq. A4: the power law with the mean degree 2m of a BA network.

    Parameters
    ----------
    m : int
        The links that each new node of the Barabási–Albert network brings.

    Examples
    --------
    >>> round(ba_gamma(1), 4)
    2.4788
    """
    m = validation.validate_integer("m", m, 1, validation.MAX_NODES)
    return solve_gamma_for_mean(2 * m, m) or math.nan


def ba_gamma_fit(m: float) -> float:
    """Return Appendix A's fit to ``ba_gamma`` at ``m``: 3 − (m + 0.9205)^−0.9932."""
    m = validation.validate_real("m", m, 0, validation.MAX_NODES)
    return float(3 - (m + 0.9205) ** -0.9932)


def compute_entropy(counts: Floats) -> float:
    """Return −Σ p ln p, where p is the positive ``counts`` normalised."""
    fractions = counts / counts.sum()
    return float(-(fractions * np.log(fractions)).sum()) + 0.0  # adding 0 turns −0 into 0


def compute_hub_threshold(histogram: Histogram, target: Target | None) -> float | None:
    """Return the lowest degree of a hub: k · n_k^(1/γ) + θ, where the law expects under one node.

    The law is anchored at the modal degree k, which is m if the degrees follow it. If they peak
    later, as in a random graph, anchoring at m would count ordinary nodes as hubs. Return None
    unless ``target`` is a power law and ``histogram`` has a degree of m or more.
    """
    if not isinstance(target, PowerLaw):
        return None
    degrees = [k for k in sorted(histogram) if k >= target.m and histogram[k]]
    if not degrees:
        return None
    mode = max(degrees, key=histogram.__getitem__)
    return float(mode * histogram[mode] ** (1 / target.gamma) + HUB_MARGIN)


def find_super_star_degrees(histogram: Histogram) -> list[int]:
    """Return the degrees of the super-stars in ``histogram``, in descending order.

    The j largest nodes are super-stars if each links to more than a tenth of all nodes, and has at
    least four times the degree of the next node, which must be positive. Each must also have at
    least 4j links, so that most go to ordinary nodes: a dense core is not a set of stars. This
    takes the greatest such j.
    """
    nodes = sum(histogram.values())
    degrees = sorted(k for k, count in histogram.items() if k and count)
    for next_degree, k in pairwise(degrees):
        if _STAR_NODES_PER_LINK * k > nodes and k >= _STAR_DEGREE_RATIO * next_degree:
            stars = [star for star in degrees[::-1] if star >= k for _ in range(histogram[star])]
            if k >= _STAR_DEGREE_RATIO * len(stars):
                return stars
    return []


def relative_log_probability(histogram: Histogram, optimal: Histogram, gamma: float) -> float:
    """Return the log ratio of two networks' likelihoods under the plain power law (Fig. 6c).

    Parameters
    ----------
    histogram, optimal : mapping of degree to count
        Those of the two networks.
    gamma : float

    Returns
    -------
    float
        log P of ``histogram`` less log P of ``optimal``.
    """
    for name, value in (("histogram", histogram), ("optimal", optimal)):
        require_type(name, value, Mapping, "a histogram such as growth.histogram")
        for number in (*value, *value.values()):
            require_type(f"Each degree and count of {name}", number, Real, "a number")
    return log_likelihood(histogram, PowerLaw(gamma)) - log_likelihood(optimal, PowerLaw(gamma))


def compute_distances(histogram: Histogram, target: Target) -> tuple[float, float]:
    """Return the Kolmogorov–Smirnov and total-variation distances to the unsmoothed ``target``."""
    k, fractions = _compute_fractions(histogram, 1)
    above = 1 - np.cumsum(fractions)
    target = target.as_given
    # Both are step functions, so the gap is widest at an occupied degree or just before one.
    at = np.abs(above - target.share_above(k))
    before = np.abs(above + fractions - target.share_above(k - 1))
    ks = max(at.max(), before.max())
    total_variation = np.maximum(fractions - target.p(k), 0).sum()
    # Rounding would otherwise leave a graph 1e-16 away from its own degrees.
    return (float(ks), float(total_variation)) if ks > 1e-13 else (0.0, 0.0)


def build_histogram_rows(histogram: Histogram, target: Target) -> list[tuple[int, int, float]]:
    """Return (k, n_k, N p_k) for the occupied degrees, and for empty ones with N p_k ≥ 0.5."""
    nodes = sum(histogram.values())
    target = target.as_given
    low = np.arange(1, max(histogram) + _MAX_EMPTY_ROWS)[: _MAX_EMPTY_ROWS + len(histogram)]
    degrees = sorted({*histogram, *low[nodes * target.p(low) >= 0.5].tolist()})
    expected = (nodes * target.p(degrees)).tolist()
    return [(k, histogram.get(k, 0), value) for k, value in zip(degrees, expected, strict=True)]


def _compute_fractions(histogram: Mapping[int, float], k_min: int) -> tuple[Floats, Floats]:
    rows = np.array(sorted(row for row in histogram.items() if row[0] >= k_min), float)
    k, counts = rows.reshape(-1, 2).T.copy()
    return k, counts / counts.sum()


def _find_root(function: Callable[[float], float], low: float) -> float | None:
    """Find the root of a decreasing ``function`` above ``low``, by the Illinois method.

    Importing SciPy's root finders would take longer than all the rest of a small run.
    """
    at_low = function(low)
    for high in (2.5, 3.5, 6.0, 15.0, 50.0, _MAX_GAMMA):
        if (at_high := function(high)) <= 0:
            break
        low, at_low = high, at_high
    if at_low < 0 or at_high > 0:
        return None
    root = high
    last_moved = ""
    for _ in range(200):
        previous = root
        root = low + (high - low) * at_low / (at_low - at_high or 1)  # where the chord crosses 0
        value = function(root)
        if not value or abs(root - previous) < 1e-11:
            break
        # If one end moves twice in a row, halving the other's value prevents stagnation.
        if value > 0:
            low, at_low = root, value
            if last_moved == "low":
                at_high /= 2
            last_moved = "low"
        else:
            high, at_high = root, value
            if last_moved == "high":
                at_low /= 2
            last_moved = "high"
    return root


_MAX_TAIL_GAMMA = 30.0  # ζ(γ, k) still fits in a double at any degree


class TailFit(NamedTuple):
    """The exponent of the degrees from ``k_min`` up, and its standard error."""

    gamma: float
    k_min: int
    error: float


def fit_tail(histogram: Histogram) -> TailFit | None:
    """Fit a power law from each degree of ``histogram`` up, and keep the least KS distance.

    After A. Clauset, C. R. Shalizi and M. E. J. Newman, SIAM Review 51, 661 (2009). As in the
    ``powerlaw`` package, a tail must span at least three distinct degrees, and the distance is
    taken at the occupied ones. Return None if there is no such tail.
    """
    from scipy.special import zeta

    rows = np.array(sorted(row for row in histogram.items() if row[0]), float).reshape(-1, 2)
    if len(rows) < 3:
        return None
    k, counts = rows.T
    # For the tail from each degree up: its nodes, and their mean of log k.
    sizes = np.cumsum(counts[::-1])[::-1]
    mean_logs = np.cumsum((counts * np.log(k))[::-1])[::-1] / sizes
    gammas = _estimate_tail_exponents(k[:-2], mean_logs[:-2])
    best, min_distance = None, math.inf
    # An exponent at the end of the search's range is no fit.
    for first in np.flatnonzero(gammas < _MAX_TAIL_GAMMA - 1e-3).tolist():
        # A few degrees are enough to rule out most starts.
        for degrees in (slice(first, first + 30), slice(first, None)):
            law = zeta(gammas[first], k[degrees])
            distance = np.abs(law / law[0] - sizes[degrees] / sizes[first]).max()
            if distance >= min_distance:
                break
        else:
            best, min_distance = first, distance
    if best is None:
        return None
    gamma = float(gammas[best])
    return TailFit(gamma, int(k[best]), (gamma - 1) / math.sqrt(sizes[best]))


def _estimate_tail_exponents(k_min: Floats, mean_log: Floats) -> Floats:
    """Return the maximum-likelihood exponent for each of ``k_min``, by vectorised bisection."""
    from scipy.special import zeta

    def is_too_flat(gamma: Floats, step: float = 1e-5) -> Mask:
        # The law's mean of log k is minus the slope of log ζ against γ.
        log_ratio = np.log(zeta(gamma - step, k_min) / zeta(gamma + step, k_min))
        expected: Floats = log_ratio / (2 * step)
        return expected > mean_log

    flattest = np.full(len(k_min), 1.001)
    steepest = np.full(len(k_min), _MAX_TAIL_GAMMA)
    exponents: Floats = bisect_boundary(is_too_flat, flattest, steepest, iterations=33)
    return exponents
