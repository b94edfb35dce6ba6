"""Vertex copying: pick a random node, and link to it or to one of its neighbours."""


def pick(nodes, rng):
    node = rng.randrange(len(nodes))
    return rng.choice(nodes.neighbours(node)) if rng.random() < 0.5 else node
