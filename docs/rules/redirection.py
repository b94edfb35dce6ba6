"""Pick a random node, and with probability R link to its parent instead.

After P. L. Krapivsky and S. Redner, Phys. Rev. E 63, 066123 (2001). At m = 1 the degrees tend to a
power law with γ = 1 + 1/R, so R = 0.5 gives those of Barabási–Albert.
"""

R = 0.7


def pick(nodes, rng):
    node = rng.randrange(len(nodes))
    if rng.random() < R:
        return nodes.neighbours(node)[0]  # a node's first link is the one that it came with
    return node
