"""Deterministic samples of nodes or edges, which change little as the network grows."""

import math
from functools import lru_cache

import numpy as np

from engine.arrays import Ints

_HASH_MULTIPLIER = 2654435761  # Knuth's multiplicative hash: a prime near 2³² over the golden ratio


def compute_stride(count: int, max_size: float) -> int:
    """Return the smallest power of two for which ``count / stride`` is at most ``max_size``."""
    return 1 << (math.ceil(count / max(int(max_size), 1)) - 1).bit_length()


def sample_evenly(count: int, max_size: float) -> Ints:
    """Return one index below ``count`` from each block of ``compute_stride(count, max_size)``.

    As ``count`` grows the sample keeps its members, until the stride doubles and half are dropped.
    The offset within a block is hashed, since a greedy run is periodic.
    """
    stride = compute_stride(count, max_size)
    indices = _sample_blocks(math.ceil(count / stride), stride)
    return indices[indices < count]


def sort_by_hash(nodes: Ints) -> Ints:
    """Return ``nodes`` in a pseudorandom order that does not depend on which others are present."""
    return nodes[np.argsort(nodes.astype(np.int64) * _HASH_MULTIPLIER % (1 << 32))]


@lru_cache(maxsize=16)  # consecutive steps pass the same few arguments
def _sample_blocks(block_count: int, stride: int) -> Ints:
    """Return an index in each block, by repeatedly keeping the half that a hash selects."""
    indices = np.arange(block_count)
    for level in range(stride.bit_length() - 1, 0, -1):
        hashes = (indices + 7919 * level) * _HASH_MULTIPLIER % (1 << 31)
        indices = 2 * indices + ((hashes * hashes >> 40) & 1)  # a middle bit of the square
    return indices
