"""Random numbers as a function of (seed, step), so that stepping, batching and resuming agree."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.kernels.jit import jitable

_MANTISSA = 2**53 - 1
_UNIT = 2.0**-53

# Per-node draws use streams that are independent of the steps' stream.
DEGREE_STREAM = 1
FITNESS_STREAM = 2


def draw_random_bits(seed: int, first_step: int, steps: int, links: int) -> Ints:
    """Return a row of 64-bit integers per step: ``links`` for deciding, and as many for wiring."""
    width = 2 * links
    stream = np.random.PCG64(seed).advance(first_step * width)
    return stream.random_raw(steps * width).view(np.int64).reshape(steps, width)


@jitable
def to_unit_interval(bits: int) -> float:
    """Convert the low 53 of ``bits`` to a number in [0, 1)."""
    return (bits & _MANTISSA) * _UNIT


@jitable
def derive_random_bits(bits: int) -> int:
    """Return further random bits from ``bits``, for a draw that may need several attempts.

    It is four rounds of multiply-with-carry, each after an xorshift. No product overflows 64 bits,
    so Python and machine code agree.
    """
    bits &= 2**62 - 1
    for _ in range(4):
        bits = ((bits ^ bits >> 37) & 0x7FFF_FFFF) * 0x4F1B_BCDD + (bits >> 31) + 1
    return bits


def draw_for_nodes(seed: int, stream: int, first_node: int, count: int) -> Floats:
    """Return a number in [0, 1) for each of ``count`` nodes, starting at ``first_node``.

    It is the top 53 bits of a raw output. NumPy guarantees the raw outputs of a seed, but not the
    results of the methods of ``Generator``.
    """
    raw_bits = np.random.PCG64([seed, stream]).advance(first_node).random_raw(count)
    numbers: Floats = (raw_bits >> np.uint64(11)) * _UNIT
    return numbers


def draw_fitness(seed: int, first_node: int, count: int) -> Floats:
    """Return the fitness, uniform on (0, 1], of ``count`` nodes starting at ``first_node``."""
    return 1 - draw_for_nodes(seed, FITNESS_STREAM, first_node, count)
