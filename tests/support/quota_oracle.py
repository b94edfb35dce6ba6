"""The quota rule as docs/models.md states it, on a networkx graph, with no engine code."""

import networkx as nx


def compute_claim(degrees, quota, k, earlier=0):
    return quota(k) / (sum(d > k for d in degrees) + earlier + 0.5)


def find_largest_claim(claims):
    best = max(claims.values())
    return min(k for k, value in claims.items() if value >= best * (1 - 1e-12))


def compute_greedy_move(graph, quota, m):
    """Return the quota rule's move in ``graph``. ``quota(k)`` is T_k; the last node is newest."""
    newest = len(graph) - 1
    degrees = [graph.degree[node] for node in range(len(graph))]
    j = degrees[newest]
    eligible = {degrees[node] for node in nx.non_neighbors(graph, newest)}
    edges = {k: compute_claim(degrees, quota, k, k == j) for k in eligible}
    if min(compute_claim(degrees, quota, j), max(edges.values(), default=0)) >= 1 - 1e-12:
        return "edge", (find_largest_claim(edges),)
    available, picks = list(degrees), []
    for _ in range(m):
        picks.append(
            find_largest_claim(
                {k: compute_claim(degrees, quota, k, picks.count(k)) for k in set(available)}
            )
        )
        available.remove(picks[-1])
    return "node", tuple(sorted(picks))
