"""Growth by ranking: a new node knows the order of the nodes by degree, but not the degrees.

After S. Fortunato, A. Flammini and F. Menczer, Phys. Rev. Lett. 96, 218701 (2006). The node of rank
r has the weight r^−α, and the degrees tend to a power law with γ = 1 + 1/α.
"""

import numpy as np

ALPHA = 0.75


def weight(nodes):
    rank = np.empty(len(nodes))
    rank[np.argsort(-nodes.degree, kind="stable")] = np.arange(1, len(nodes) + 1)
    return rank**-ALPHA
