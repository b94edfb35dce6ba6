"""Eq. 4 and 5 of the paper, and the tie rule. The payoff table and long runs both call these.

``ratio[k]`` is p_{k+1}/p_k. Node payoffs come multiplied by p̃, which may be too small to divide by.
"""

from typing import NamedTuple

from engine.arrays import Floats, Ints
from engine.kernels.jit import as_non_negative, jitable

TIE = 1e-12  # payoffs that differ by less than this fraction count as equal: it is only rounding
ROUNDING = 2.0**-53  # the largest relative error of one + − × ÷


class Model(NamedTuple):
    """The settings of likelihood growth, as numbers for one batch of steps."""

    q: float  # the probability that a step is greedy
    ratio: Floats
    p_new: float  # p_m: the target at a new node's degree
    p_tilde: Floats  # p̃ for each size, from the N that the batch starts with


@jitable
def compute_promotion_ratio(counts: Ints, ratio: Floats, k: int) -> float:
    """Return r_k = (n_k / p_k) · p_{k+1} / (n_{k+1} + 1): one node goes from degree k to k + 1."""
    k = as_non_negative(k)
    payoff: float = counts[k] * ratio[k] / (counts[k + 1] + 1)
    return payoff


@jitable
def compute_arrival_ratio(counts: Ints, p_1: float) -> float:
    """Return p_1 / (n_1 + 1): one more node of degree 1."""
    payoff: float = p_1 / (counts[1] + 1)
    return payoff


@jitable
def compute_node_payoff(counts: Ints, ratio: Floats, p_1: float, k: int) -> float:
    """Return Eq. 4, times p̃: a new node links to a node of degree ``k``."""
    if k == 1:
        payoff: float = p_1 * ratio[1] / (counts[2] + 1)
        return payoff
    return compute_arrival_ratio(counts, p_1) * compute_promotion_ratio(counts, ratio, k)


@jitable
def compute_edge_payoff(counts: Ints, ratio: Floats, j: int, k: int) -> float:
    """Return Eq. 5: the newest node, of degree ``j``, links to a node of degree ``k``."""
    j, k = as_non_negative(j), as_non_negative(k)
    payoff: float
    if k == j - 1:
        payoff = counts[k] * ratio[k] * ratio[j] / (counts[j + 1] + 1)
    elif k == j:
        payoff = compute_promotion_ratio(counts, ratio, j) * (
            (counts[j] - 1) * ratio[j] / (counts[j + 1] + 2)
        )
    elif k == j + 1:
        payoff = counts[j] * ratio[j] * ratio[k] / (counts[j + 2] + 1)
    else:
        payoff = compute_promotion_ratio(counts, ratio, j) * compute_promotion_ratio(
            counts, ratio, k
        )
    return payoff


@jitable
def compute_edge_bound(counts: Ints, ratio: Floats, j: int, max_ratio: float) -> float:
    """Return an upper bound on every edge move's Q, if no r_k exceeds ``max_ratio``.

    Eq. 5 is at most 2 r_j r_k. Sparse greedy runs never approach it, and so skip their edge moves.
    """
    return 2.001 * compute_promotion_ratio(counts, ratio, j) * max_ratio


@jitable
def compute_tie_threshold(best: float) -> float:
    """Return the smallest payoff that counts as equal to ``best``."""
    return best * (1 - TIE)


@jitable
def is_at_most_one(best: float, unit: float) -> bool:
    """Return whether the Q of the payoff ``best`` is ≤ 1, where Q = 1 is a payoff of ``unit``."""
    return compute_tie_threshold(best) <= unit
