"""Components under node or link removal, by union-find, and outbreaks, by breadth-first search.

After Newman and Ziff, Phys. Rev. Lett. 85, 4104 (2000). Each component is a tree in ``parents``.
Its root is its own parent, and stores the component's size.
"""

from engine.arrays import Flags, Floats, Ints
from engine.kernels.jit import as_non_negative, jitable


@jitable
def find_root(parents: Ints, node: int) -> int:
    """Return the root of the component of ``node``, with path halving."""
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


def restore_nodes(
    higher_endpoints: Ints,
    lower_endpoints: Ints,
    touches_last: Flags,
    parents: Ints,
    sizes: Ints,
    without_last: Ints,
    with_last: Ints,
) -> None:
    """Insert nodes 0, 1, 2, … except the last, and record the largest component after each.

    The links are sorted by ``higher_endpoints``. ``touches_last`` marks the last node's neighbours,
    and the mark passes to the root of their component. After j nodes, the largest component has
    ``without_last[j]`` nodes, or ``with_last[j]`` if the last node came next.
    """
    largest = 0
    last_component_size = 1  # the last node, and all the components that it touches
    link = 0
    without_last[0] = 0
    with_last[0] = 1
    for node in range(len(parents) - 1):
        parents[node] = node
        sizes[node] = 1
        last_component_size += touches_last[node]
        root = node
        while link < len(higher_endpoints) and higher_endpoints[link] == node:
            other = find_root(parents, as_non_negative(lower_endpoints[link]))
            link += 1
            if other == root:
                continue
            if touches_last[root] != touches_last[other]:
                last_component_size += sizes[other] if touches_last[root] else sizes[root]
                touches_last[root] = touches_last[other] = 1
            if sizes[root] < sizes[other]:  # the larger stays the root, so trees stay shallow
                root, other = other, root
            parents[other] = root
            sizes[root] += sizes[other]
        largest = max(largest, sizes[root])
        without_last[node + 1] = largest
        with_last[node + 1] = max(largest, last_component_size)


def merge_components(sources: Ints, targets: Ints, parents: Ints, sizes: Floats) -> float:
    """Insert the links from ``sources`` to ``targets``; return the increase in Σ size²."""
    increase = 0.0
    for link in range(len(sources)):
        root = find_root(parents, as_non_negative(sources[link]))
        other = find_root(parents, as_non_negative(targets[link]))
        if other == root:
            continue
        increase += 2 * sizes[root] * sizes[other]  # (a + b)² − a² − b²
        if sizes[root] < sizes[other]:
            root, other = other, root
        parents[other] = root
        sizes[root] += sizes[other]
    return increase


def contract_leaves(
    sources: Ints,
    targets: Ints,
    probability: float,
    degrees: Ints,
    neighbour_xor: Ints,
    sizes: Floats,
) -> float:
    """Contract each leaf into its neighbour until none is left; return the increase in E[Σ size²].

    This is the mean of ``merge_components`` for links that are each open with ``probability``. It
    is exact, because a leaf has no other path. ``degrees`` and ``neighbour_xor`` start as zeros,
    and a contracted node ends with degree 0.
    """
    # `neighbour_xor` is the XOR of a node's neighbours, so for a leaf it is the one that is left.
    for link in range(len(sources)):
        degrees[sources[link]] += 1
        degrees[targets[link]] += 1
        neighbour_xor[sources[link]] ^= targets[link]
        neighbour_xor[targets[link]] ^= sources[link]
    increase = 0.0
    for node in range(len(degrees)):
        leaf = node
        while degrees[leaf] == 1:
            neighbour = neighbour_xor[leaf]
            increase += 2 * probability * sizes[leaf] * sizes[neighbour]
            sizes[neighbour] += probability * sizes[leaf]
            neighbour_xor[neighbour] ^= leaf
            degrees[leaf] = 0
            degrees[neighbour] -= 1
            leaf = neighbour
    return increase


NOT_INFECTED = -1  # the generation of a node that the outbreak does not reach


def simulate_outbreak(
    offsets: Ints, neighbours: Ints, index_case: int, queue: Ints, generations: Ints, sources: Ints
) -> int:
    """Infect ``index_case`` and every node reachable from it, and return their count.

    A node infects ``neighbours[offsets[node]:offsets[node + 1]]``. ``generations`` starts as all
    ``NOT_INFECTED``. ``queue`` receives the nodes in order of infection, and ``sources`` the node
    that infected each.
    """
    queue[0] = index_case
    generations[index_case] = 0
    sources[index_case] = index_case
    infected_count = 1
    queue_index = 0
    while queue_index < infected_count:
        node = as_non_negative(queue[queue_index])
        queue_index += 1
        for arc in range(offsets[node], offsets[node + 1]):
            neighbour = as_non_negative(neighbours[arc])
            if generations[neighbour] == NOT_INFECTED:
                generations[neighbour] = generations[node] + 1
                sources[neighbour] = node
                queue[infected_count] = neighbour
                infected_count += 1
    return infected_count
