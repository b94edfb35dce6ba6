"""Plane geometry for the layouts.

A position is the complex number x + iy, so that a rotation is a product and a distance is ``abs``.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats, Ints, Mask

Positions = NDArray[np.complex128]

# In a static layout, the unit of length is the minimum distance between two leaves.
LEAF_RADIUS = 0.36
NODE_GAP = 1 - 2 * LEAF_RADIUS  # between any two discs
GOLDEN_RATIO_CONJUGATE = (5**0.5 - 1) / 2  # its multiples modulo 1 cover [0, 1) most evenly
_OVERSHOOT = 1.1  # discs are pushed slightly past contact, or the separation would never finish


def to_positions(points: Floats) -> Positions:
    """Return the first two columns of ``points`` as complex numbers."""
    positions: Positions = points[:, 0] + 1j * points[:, 1]
    return positions


def to_points(positions: Positions) -> Floats:
    """Return ``positions`` as rows of x and y."""
    return np.column_stack([positions.real, positions.imag])


def compute_extent(positions: Positions) -> float:
    """Return the side of the smallest axis-aligned square that contains ``positions``."""
    return float(max(np.ptp(positions.real), np.ptp(positions.imag)))


def sample_positions(count: int, rng: np.random.Generator) -> Positions:
    """Return ``count`` positions whose x and y are drawn from the standard normal distribution."""
    return rng.normal(size=count) + 1j * rng.normal(size=count)


def clip_lengths(vectors: Positions, max_length: float) -> Positions:
    """Return ``vectors``, with the longer ones scaled down to ``max_length``."""
    return vectors * (max_length / np.maximum(np.abs(vectors), max_length))


def compute_orientation(start: Positions, end: Positions, point: Positions) -> Floats:
    """Return the cross product of ``end - start`` and ``point - start``.

    It is positive if ``point`` is left of the line, and exactly 0 at either endpoint.
    """
    line = end - start
    return line.real * (point.imag - start.imag) - line.imag * (point.real - start.real)


def find_crossings(a: Positions, b: Positions, c: Positions, d: Positions) -> Mask:
    """Return whether the segment a–b crosses c–d. Segments that share an endpoint do not cross."""
    separates_cd = compute_orientation(a, b, c) * compute_orientation(a, b, d) < 0
    return separates_cd & (compute_orientation(c, d, a) * compute_orientation(c, d, b) < 0)


def find_overlaps(positions: Positions, radii: Floats) -> tuple[Ints, Ints]:
    """Return the indices of the larger and the smaller disc of each overlapping pair."""
    from scipy.spatial import KDTree

    points = to_points(positions)
    # The smaller of two overlapping discs has its centre within twice the larger one's radius.
    nearby = KDTree(points).query_ball_point(points, 2 * radii, return_sorted=True)
    large = np.repeat(np.arange(len(positions)), list(map(len, nearby)))
    small = np.fromiter(itertools.chain.from_iterable(nearby), np.int64)
    is_pair = (radii[large] > radii[small]) | ((radii[large] == radii[small]) & (large < small))
    is_pair &= np.abs(positions[large] - positions[small]) < radii[large] + radii[small]
    return large[is_pair], small[is_pair]


def compute_separation(positions: Positions, radii: Floats) -> Positions:
    """Return a displacement for each disc, away from the discs that it overlaps."""
    large, small = find_overlaps(positions, radii)
    offsets = positions[small] - positions[large]
    overlaps = _OVERSHOOT * (radii[large] + radii[small]) - np.abs(offsets)
    # Coincident nodes have no direction between them, so each gets a distinct one.
    offsets = np.where(offsets == 0, np.exp(2j * np.pi * GOLDEN_RATIO_CONJUGATE * small), offsets)
    corrections = overlaps * offsets / np.abs(offsets)
    # The smaller disc takes the larger part of the correction.
    fractions = radii[large] ** 2 / (radii[large] ** 2 + radii[small] ** 2)
    displacements = np.zeros_like(positions)
    np.add.at(displacements, small, corrections * fractions)
    np.add.at(displacements, large, -corrections * (1 - fractions))
    # In a dense region the corrections add up, and would move a node far from its neighbours.
    return clip_lengths(displacements, radii.min())


def compute_contact_scale(positions: Positions, radii: Floats, max_scale: float) -> float:
    """Return the factor on ``radii``, up to ``max_scale``, at which the first two discs touch."""
    large, small = find_overlaps(positions, max_scale * radii)
    scales = np.abs(positions[large] - positions[small]) / (radii[large] + radii[small])
    return float(scales.min(initial=max_scale))
