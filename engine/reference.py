"""The paper's algorithm, as it would be taught. Read this file first.

It imports nothing from the rest of the engine, and takes no shortcuts: every step looks at every
node. The tests hold the fast code to it. Equation numbers are those of M. Small, Y. Li, T. Stemler
and K. Judd, "Growing optimal scale-free networks via likelihood", Phys. Rev. E 91, 042801 (2015).

As in the paper, ``n[k]`` is the number of nodes of degree k, ``p(k)`` is the fraction of such nodes
that we aim for, and ``j`` is the degree of the newest node.

>>> max(degree for _, degree in grow(1000, gamma=2.5).degree)
533
"""

from __future__ import annotations

import math
import random
from collections import Counter
from collections.abc import Callable
from itertools import combinations_with_replacement

import networkx as nx
from scipy.special import zeta

Law = Callable[[int], float]
Move = tuple[str, tuple[int, ...]]  # "node" or "edge", and the degrees that it links to


def power_law(gamma: float) -> Law:
    """Eq. 1: p_k = k^−γ / ζ(γ)."""
    total = float(zeta(gamma))
    return lambda k: k**-gamma / total


def p_tilde(gamma: float, nodes: int) -> float:
    """p̃ = 1 − Σ_{k ≤ N} p_k, computed as the sum over k > N so that it does not round to 0."""
    return float(zeta(gamma, nodes + 1) / zeta(gamma))


def log_likelihood(n: Counter[int], p: Law) -> float:
    """Eq. 3: the log of P = N! Π p_k^n_k / n_k!. Each Q below is a ratio of two such P."""
    bins = sum(n[k] * math.log(p(k)) - math.lgamma(n[k] + 1) for k in n)
    return math.lgamma(n.total() + 1) + bins


def q_node(n: Counter[int], p: Law, p_tilde: float, k: int) -> float:
    """Eq. 4: the payoff of a new node that links to a node of degree k."""
    if k == 1:
        return p(2) / (n[2] + 1) / p_tilde
    return p(1) / (n[1] + 1) * n[k] / p(k) * p(k + 1) / (n[k + 1] + 1) / p_tilde


def q_edge(n: Counter[int], p: Law, j: int, k: int) -> float:
    """Eq. 5: the payoff of one more link, from the newest node to a node of degree k."""
    if k == j - 1:
        return n[j - 1] / p(j - 1) * p(j + 1) / (n[j + 1] + 1)
    if k == j:
        return (p(j + 1) / p(j)) ** 2 * n[j] * (n[j] - 1) / ((n[j + 1] + 1) * (n[j + 1] + 2))
    if k == j + 1:
        return n[j] / p(j) * p(j + 2) / (n[j + 2] + 1)
    return n[j] / p(j) * p(j + 1) / (n[j + 1] + 1) * n[k] / p(k) * p(k + 1) / (n[k + 1] + 1)


def q_node_m(n: Counter[int], p: Law, p_tilde: float, degrees: tuple[int, ...]) -> float:
    """Eq. B3: the payoff of a new node with m links, built up one node at a time."""
    n = n.copy()
    m = len(degrees)
    n[m] += 1
    q = p(m) / n[m] / p_tilde
    for k in degrees:
        q *= n[k] / p(k) * p(k + 1) / (n[k + 1] + 1)
        n[k], n[k + 1] = n[k] - 1, n[k + 1] + 1
    return q


def payoffs(graph: nx.Graph[int], p: Law, p_tilde: float, m: int = 1) -> dict[Move, float]:
    """Return Q for every possible move: node moves, then edge moves, each by ascending degree."""
    degree = dict(graph.degree)
    newest = len(graph) - 1
    n = Counter(degree.values())
    q_by_move = dict[Move, float]()
    for ks in combinations_with_replacement(sorted(n), m):
        if all(ks.count(k) <= n[k] for k in ks):
            q = q_node(n, p, p_tilde, ks[0]) if m == 1 else q_node_m(n, p, p_tilde, ks)
            q_by_move["node", ks] = q
    for k in sorted({degree[node] for node in nx.non_neighbors(graph, newest)}):
        q_by_move["edge", (k,)] = q_edge(n, p, degree[newest], k)
    return q_by_move


def choose(q_by_move: dict[Move, float], q: float, rng: random.Random) -> Move:
    """Return the first best move with probability q, and otherwise one in proportion to Q."""
    if rng.random() < q:
        tied = max(q_by_move.values()) * (1 - 1e-12)
        return next(move for move in q_by_move if q_by_move[move] >= tied)
    return rng.choices(list(q_by_move), list(q_by_move.values()))[0]


def take(graph: nx.Graph[int], move: Move, rng: random.Random) -> None:
    """Make the move. It names only degrees: any node of such a degree is as good as another."""
    (kind, degrees), degree = move, dict(graph.degree)
    if kind == "node":
        graph.add_node(len(graph))
    newest = len(graph) - 1
    for k in degrees:
        eligible = sorted(node for node in nx.non_neighbors(graph, newest) if degree[node] == k)
        graph.add_edge(newest, rng.choice(eligible))


def grow(n: int, gamma: float, q: float = 1.0, seed: int | None = None) -> nx.Graph[int]:
    """Grow a network of ``n`` nodes towards the power law with exponent ``gamma``.

    A step is greedy with probability ``q``. Greedy growth has the same degrees as the fast code,
    but a ``seed`` gives other edges. Well below γ = 2 the network turns dense, and growth slow.
    """
    if not (n >= 2 and gamma > 1 and 0 <= q <= 1):
        raise ValueError("n must be at least 2, gamma above 1, and q from 0 to 1.")
    graph = nx.Graph([(0, 1)])
    p = power_law(gamma)
    rng = random.Random(seed)
    while len(graph) < n:
        q_by_move = payoffs(graph, p, p_tilde(gamma, len(graph)))
        take(graph, choose(q_by_move, q, rng), rng)
    return graph
