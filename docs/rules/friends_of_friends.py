"""Preferential attachment in which a friend of a new friend counts for far more. Try ``-m 3``."""

BOOST = 100


def weight(nodes):
    return nodes.degree * (1 + BOOST * nodes.shared)
