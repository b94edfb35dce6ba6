"""Growth models as a student might write them, independent of the engine, with optional bugs."""

import random
from collections import Counter

import numpy as np
from scipy.special import zeta

BUGS = ("p̃ off by one", "n_k for n_k + 1", "no edge moves", "a missed case of Eq. 5")


def grow_by_likelihood(
    nodes, gamma, q=1.0, seed=0, bug=None, uniform=False, choose=None, scale=None
):
    """Return edges in creation order, as (newest, endpoint).

    ``scale`` multiplies Q in some cases of Eq. 5, by k − j, which is 2 for all the far ones.
    """
    rng = random.Random(seed)
    degree, edges, neighbours = [1, 1], [(1, 0)], {0}

    def compute_p(k):
        return k**-gamma / norm

    def get_denominator(k):  # the n_k + 1 under each fraction
        return max(n[k], 1) if bug == "n_k for n_k + 1" else n[k] + 1

    def compute_gain(k):
        return n[k] / compute_p(k) * compute_p(k + 1) / get_denominator(k + 1)

    norm = zeta(gamma)
    while len(degree) < nodes:
        n, size, j = Counter(degree), len(degree), degree[-1]
        p_tilde = zeta(gamma, size + (bug != "p̃ off by one")) / norm
        p_tilde = 1 / (size + 1) if uniform else p_tilde
        moves = {}
        for k in sorted(n):
            ratio = (
                compute_p(2) / get_denominator(2)
                if k == 1
                else compute_p(1) / get_denominator(1) * compute_gain(k)
            )
            moves["node", k] = ratio / p_tilde
        non_neighbours = [v for v in range(size - 1) if v not in neighbours]
        for k in sorted({degree[v] for v in non_neighbours}) if bug != "no edge moves" else ():
            if k == j:
                moves["edge", k] = (
                    compute_gain(j) * (n[j] - 1) / compute_p(j) * compute_p(j + 1) / (n[j + 1] + 2)
                )
            elif abs(k - j) == 1 and bug != "a missed case of Eq. 5":
                low = min(j, k)
                moves["edge", k] = (
                    n[low] / compute_p(low) * compute_p(low + 2) / get_denominator(low + 2)
                )
            else:
                moves["edge", k] = compute_gain(j) * compute_gain(k)
            moves["edge", k] *= (scale or {}).get(k - j if abs(k - j) < 2 else 2, 1)
        if rng.random() < q:
            kind, k = max(moves, key=moves.get)
        else:
            ((kind, k),) = rng.choices(list(moves), list(moves.values()))
        pool = non_neighbours if kind == "edge" else range(size)
        endpoint = (choose or rng.choice)([v for v in pool if degree[v] == k])
        if kind == "node":
            degree.append(0)
            neighbours = set()
        degree[-1] += 1
        degree[endpoint] += 1
        neighbours.add(endpoint)
        edges.append((len(degree) - 1, endpoint))
    return edges


def grow_by_attachment(nodes, m, seed=0, *, power=1, appeal=0, ageing=0, triads=0, bug=None):
    """Return preferential attachment by brute force from K_{m+1}, each node's picks sorted.

    ``bug`` is "oldest" or "newest" of the drawn degree, or "stale" degrees, 50 steps at a time.
    """
    rng = np.random.default_rng(seed)
    neighbours = [set(range(m + 1)) - {node} for node in range(m + 1)]
    edges = [(u, v) for u in range(m + 1) for v in range(u)]
    degree = np.zeros(nodes)
    degree[: m + 1] = m
    for new in range(m + 1, nodes):
        if bug != "stale" or (new - m - 1) % 50 == 0:
            known_degrees = degree[:new].copy()
        weights = (known_degrees**power + appeal) / (
            new - np.arange(len(known_degrees), dtype=float)
        ) ** ageing
        picks, open_neighbours = set(), set()
        while len(picks) < m:
            if open_neighbours and rng.random() < triads:
                node = int(rng.choice(sorted(open_neighbours)))
            else:
                node = int(rng.choice(len(weights), p=weights / weights.sum()))
                if bug in ("oldest", "newest"):
                    peers = np.flatnonzero((known_degrees == known_degrees[node]) & (weights > 0))
                    node = int(peers[0 if bug == "oldest" else -1])
                open_neighbours = neighbours[node] - picks if triads else set()
            picks.add(node)
            open_neighbours.discard(node)
            weights[node] = 0
        for node in sorted(picks):
            edges.append((new, node))
            neighbours[node].add(new)
            degree[node] += 1
        neighbours.append(picks)
        degree[new] = m
    return edges
