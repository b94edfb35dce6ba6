"""Sampling and sorting helpers that give the same estimates on any machine.

Randomness is the raw output of a generator with a fixed seed: NumPy keeps that the same in every
release, which it does not promise for its shuffles. Sort keys have no ties, since each processor's
sort breaks them differently.
"""

import math

import numpy as np

from engine.arrays import Ints
from engine.graph import Graph

# An estimate is accepted once its tolerance is this many standard errors.
TOLERANCE_STANDARD_ERRORS = 3
# The tolerances hold up to this many nodes. Larger networks get fewer samples, to stay quick.
MAX_FULLY_SAMPLED_NODES = 10_000
_MIN_SAMPLES = 4  # fewer give no usable variance

_KEY_BITS = 32
_KEY_MASK = 2**_KEY_BITS - 1
DRAW_RANGE = 2**31


def create_stream(seed: int = 0) -> np.random.PCG64:
    """Create a bit generator for ``seed``, independent of the growth streams of every seed."""
    return np.random.PCG64([seed, 3])


def draw_integers(stream: np.random.PCG64, count: int) -> Ints:
    """Draw ``count`` integers from ``stream``, each uniform from 0 to ``DRAW_RANGE`` − 1."""
    return (stream.random_raw(count) >> np.uint64(33)).view(np.int64)


def sort_pairs(primary_keys: Ints, secondary_keys: Ints) -> tuple[Ints, Ints]:
    """Sort pairs of integers below 2³¹, by ``primary_keys`` and then by ``secondary_keys``."""
    # Sorting one packed key for each pair is several times faster than `argsort`.
    keys = primary_keys.astype(np.int64)
    keys <<= _KEY_BITS
    keys |= secondary_keys
    keys.sort()
    return (keys >> _KEY_BITS).astype(np.int32), (keys & _KEY_MASK).astype(np.int32)


def argsort_stable(keys: Ints) -> Ints:
    """Return the indices that sort ``keys``, which are below 2³¹. Ties go by index."""
    return sort_pairs(keys, np.arange(len(keys)))[1]


def sort_edges(graph: Graph) -> tuple[Ints, Ints]:
    """Return the lower and the higher endpoints of the edges of ``graph``, in canonical order."""
    return sort_pairs(np.minimum(*graph.edges.T), np.maximum(*graph.edges.T))


def scale_sample_count(samples: int, graph: Graph) -> int:
    """Return ``samples``, scaled by 1/√N once ``graph`` exceeds ``MAX_FULLY_SAMPLED_NODES``."""
    nodes = max(graph.nodes, MAX_FULLY_SAMPLED_NODES)
    return max(_MIN_SAMPLES, math.isqrt(samples**2 * MAX_FULLY_SAMPLED_NODES // nodes))
