"""Turn decided moves into edges, drawing each endpoint uniformly in O(1).

``order`` lists every node but the newest by descending degree, and ``class_starts[k]`` is where
degree k starts. A node that gains a link swaps with the first of its class, and the boundary moves
past it. So the newest node's neighbours are at the end of each class, and the eligible nodes at its
start.
"""

from engine.arrays import Ints
from engine.kernels.degree_state import EDGE, Moves
from engine.kernels.jit import as_non_negative, jitable
from engine.kernels.randomness import to_unit_interval

_NO_LINK = -1  # marks a swap that only moves the previous new node into its class


def wire_moves(
    moves: Moves,
    random_bits: Ints,
    order: Ints,
    class_starts: Ints,
    newest: int,
    degree: int,
    swaps: Ints,
    edges: Ints,
) -> None:
    """Fill ``edges`` with those of ``moves``, given the ``newest`` node and its ``degree``.

    The swaps are first recorded in the scratch array ``swaps`` and applied afterwards: in a loop
    that short the processor overlaps their cache misses.
    """
    m = random_bits.shape[1] // 2
    step = 0  # how many have begun
    left = 0  # the links of the present step that are still to make
    first_link = 0  # its first link
    swap_count = 0  # swaps
    for edge_index in range(len(edges)):
        if not left:  # the next step begins
            left = 1
            first_link = edge_index
            if not moves.flags[as_non_negative(step)] & EDGE:
                # The previous new node joins the order, moving from the end to its own class.
                order[as_non_negative(newest)] = position = newest
                k = 1
                while k < degree:
                    position = _record_promotion(
                        class_starts, k, position, swaps[as_non_negative(swap_count)], _NO_LINK
                    )
                    k += 1
                    swap_count += 1
                newest += 1
                left = m
                degree = 0
            step += 1
        left -= 1
        degree += 1
        # From the highest degree down, as in `add_node`, so that no node is met twice.
        link = as_non_negative(first_link + left)
        k = as_non_negative(moves.degrees[link])
        draw = to_unit_interval(random_bits[as_non_negative(step - 1), as_non_negative(m + left)])
        position = class_starts[k] + int(draw * moves.choices[link])
        _record_promotion(class_starts, k, position, swaps[as_non_negative(swap_count)], link)
        edges[link, 0] = newest
        swap_count += 1
    for row in range(swap_count):
        position = as_non_negative(swaps[row, 0])
        front = as_non_negative(swaps[row, 1])
        link = swaps[row, 2]
        node = order[position]
        order[position], order[front] = order[front], node
        if link >= 0:
            edges[link, 1] = node


@jitable
def _record_promotion(class_starts: Ints, k: int, position: int, swap: Ints, link: int) -> int:
    """Record the swap that moves ``position`` out of degree ``k``; return its new index."""
    front: int = class_starts[k]
    class_starts[k] = front + 1
    swap[0], swap[1], swap[2] = position, front, link
    return front
