"""Start at a random node, walk along a few links, and link to wherever the walk ends.

A walk is likelier to end at a node that has many links. So the rich get richer, though the new node
never looks at a degree.
"""

LENGTH = 3


def pick(nodes, rng):
    node = rng.randrange(len(nodes))
    for _ in range(LENGTH):
        node = rng.choice(nodes.neighbours(node))
    return node
