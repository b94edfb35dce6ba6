"""Nonlinear preferential attachment: a node of degree k attracts links in proportion to k^α.

After P. L. Krapivsky and S. Redner, Phys. Rev. E 63, 066123 (2001). Run it with ``--q 0``, so that
every step is drawn at random. α = 1 is Barabási–Albert; above 1, one node takes nearly every link.
"""

ALPHA = 1.2


def payoff(move, state):
    if move.kind == "edge":
        return 0  # only new nodes bring links
    # A move stands for all the nodes of its degree, so their weights add up.
    return move.degrees[0] ** ALPHA * move.counts[0]
