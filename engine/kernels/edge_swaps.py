"""Double edge swaps, which preserve every degree.

A hash table with chaining tells whether two nodes are linked. ``buckets`` holds the first link of
each bucket, and ``chain`` the next link in the same bucket.
"""

from typing import NamedTuple

from engine.arrays import Ints
from engine.kernels.jit import jitable

NO_LINK = -1
_HASH_MULTIPLIER = 0x4F1B_BCDD  # large, so that near nodes fall far apart, yet no product overflows


class LinkTable(NamedTuple):
    """Links by their lower and higher endpoints, with the hash table that finds them."""

    lows: Ints
    highs: Ints
    buckets: Ints
    chain: Ints


@jitable
def _hash_link(table: LinkTable, low: int, high: int) -> int:
    return (low * _HASH_MULTIPLIER + high) % len(table.buckets)


@jitable
def _can_link(table: LinkTable, node: int, other: int) -> bool:
    """Return whether a link between ``node`` and ``other`` is neither a loop nor a duplicate."""
    low = min(node, other)
    high = max(node, other)
    link = table.buckets[_hash_link(table, low, high)]
    while link != NO_LINK:
        if table.lows[link] == low and table.highs[link] == high:
            return False
        link = table.chain[link]
    return low != high


@jitable
def _insert_link(table: LinkTable, link: int, node: int, other: int) -> None:
    table.lows[link] = min(node, other)
    table.highs[link] = max(node, other)
    bucket = _hash_link(table, table.lows[link], table.highs[link])
    table.chain[link] = table.buckets[bucket]
    table.buckets[bucket] = link


@jitable
def _remove_link(table: LinkTable, link: int) -> None:
    bucket = _hash_link(table, table.lows[link], table.highs[link])
    previous = table.buckets[bucket]
    if previous == link:
        table.buckets[bucket] = table.chain[link]
        return
    while table.chain[previous] != link:
        previous = table.chain[previous]
    table.chain[previous] = table.chain[link]


def fill_buckets(table: LinkTable) -> None:
    """Insert every link into ``table``, whose buckets are all ``NO_LINK``."""
    for link in range(len(table.lows)):
        _insert_link(table, link, table.lows[link], table.highs[link])


def try_swaps(table: LinkTable, first_links: Ints, second_links: Ints, crossed: Ints) -> int:
    """Replace each pair of links a–b and c–d by a–c and b–d where legal; return the swap count.

    ``crossed`` says which endpoint of the second link is c.
    """
    swaps = 0
    for pair in range(len(first_links)):
        first = first_links[pair]
        second = second_links[pair]
        a, b = table.lows[first], table.highs[first]
        c, d = table.lows[second], table.highs[second]
        if crossed[pair]:
            c, d = d, c
        # Two links that share a node, or one link drawn twice, always fail one of these tests.
        if _can_link(table, a, c) and _can_link(table, b, d):
            _remove_link(table, first)
            _remove_link(table, second)
            _insert_link(table, first, a, c)
            _insert_link(table, second, b, d)
            swaps += 1
    return swaps
