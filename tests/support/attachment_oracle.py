"""Preferential attachment by brute force, independent of the engine."""

from collections import Counter


def compute_step_probabilities(
    graph, m, node_fitness, power=1, appeal=0, fitness=0, ageing=0, triads=0
):
    """Return the probability of each ordered m-tuple of endpoints for a new node of ``graph``."""
    t, probabilities = len(graph), Counter()
    weight = {
        i: (k**power + appeal) * node_fitness[i] ** fitness * (t - i) ** -ageing
        for i, k in graph.degree
    }

    def extend_picks(picked, last_weighted, probability):
        if len(picked) == m:
            probabilities[picked] += probability
            return
        neighbours = [i for i in graph[last_weighted] if i not in picked] if picked else []
        closing = triads if neighbours else 0
        for i in neighbours if closing else ():
            extend_picks((*picked, i), last_weighted, probability * closing / len(neighbours))
        available = [i for i in graph if i not in picked]
        total = sum(weight[i] for i in available)
        for i in available:
            extend_picks((*picked, i), i, probability * (1 - closing) * weight[i] / total)

    extend_picks((), None, 1.0)
    return probabilities
