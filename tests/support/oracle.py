"""The paper's definitions, by brute force at 40 digits. Nothing here comes from the engine."""

from collections import Counter
from functools import cache
from itertools import combinations

import mpmath as mp
import networkx as nx

mp.mp.dps = 40


class Distribution:
    """A target given by its p_k and its tail."""

    def __init__(self, p, tail, links=1):
        self.p, self.tail, self.links = cache(p), cache(tail), links

    def compute_probability(self, degrees):
        """Eq. 3."""
        terms = (self.p(k) ** n / mp.factorial(n) for k, n in Counter(degrees).items())
        return mp.factorial(len(degrees)) * mp.fprod(terms)


def create_power_law(gamma, m=1, cmax=None, alpha=2, epsilon=None):
    def sum_weights_from(k):
        if cmax is None:
            return mp.zeta(gamma, k)
        body = mp.fsum(mp.power(i, -gamma) for i in range(k, cmax + 1))
        return body + mp.zeta(alpha * gamma, max(k, cmax + 1))

    norm, floor = sum_weights_from(m), mp.mpf(epsilon or 0)
    scale = 1 + (m - 1) * floor

    def p(k):
        exponent = alpha * gamma if cmax and k > cmax else gamma
        return (floor if k < m else mp.power(k, -exponent) / norm) / scale

    def tail(n):
        return (sum_weights_from(max(n + 1, m)) / norm + floor * max(m - 1 - n, 0)) / scale

    return Distribution(p, tail, 1 if epsilon else m)


def create_poisson(rate):
    def p(k):
        return mp.power(rate, k) / mp.factorial(k) / mp.expm1(rate)

    return Distribution(p, lambda n: mp.fsum(p(k) for k in range(n + 1, n + 400)))


def create_geometric(success):
    failure = 1 - mp.mpf(success)
    return Distribution(lambda k: success * failure ** (k - 1), lambda n: failure**n)


def compute_payoffs(graph, distribution, node_weight):
    """Return Q for each (kind, degrees), by making every possible move on ``graph``."""
    n, newest = len(graph), len(graph) - 1
    degrees = [graph.degree[node] for node in range(n)]
    before = distribution.compute_probability(degrees)
    weight = distribution.tail(n) if node_weight == "tail" else mp.mpf(1) / (n + 1)
    move_payoffs = {}
    for nodes in combinations(range(n), distribution.links):
        key = ("node", tuple(sorted(degrees[node] for node in nodes)))
        if key not in move_payoffs:
            after = [k + (node in nodes) for node, k in enumerate(degrees)] + [distribution.links]
            move_payoffs[key] = distribution.compute_probability(after) / (
                (n + 1) * weight * before
            )
    for other in nx.non_neighbors(graph, newest):
        after = [k + (node in (other, newest)) for node, k in enumerate(degrees)]
        move_payoffs["edge", (degrees[other],)] = distribution.compute_probability(after) / before
    return dict(sorted(move_payoffs.items(), key=lambda item: (item[0][0] == "edge", item[0][1])))


def find_greedy_move(move_payoffs):
    """Return the best move by the tie rule: node before edge, then the lower degree."""
    best = max(move_payoffs.values())
    return next(move for move, q in move_payoffs.items() if q >= best * (1 - mp.mpf("1e-12")))
