"""Array type aliases, and helpers for growable arrays and histograms."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.uint8]
Mask = NDArray[np.bool_]

_Scalar = TypeVar("_Scalar", bound=np.generic)


def ensure_capacity(array: NDArray[_Scalar], row_count: int) -> NDArray[_Scalar]:
    """Return ``array`` if it has ``row_count`` rows, or else a zero-padded, longer copy."""
    if len(array) >= row_count:
        return array
    larger = np.zeros((max(row_count, 2 * len(array)), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def make_read_only(array: NDArray[_Scalar]) -> NDArray[_Scalar]:
    """Return a read-only view of ``array``."""
    view = array.view()
    view.flags.writeable = False
    return view


def collect_nonzero_counts(counts: Ints) -> dict[int, int]:
    """Return {k: n_k} for each nonzero entry of ``counts``, by ascending k."""
    occupied = (counts > 0).nonzero()[0]
    return dict(zip(occupied.tolist(), counts[occupied].tolist(), strict=True))


def compute_histogram(degrees: Ints) -> dict[int, int]:
    """Return {k: n_k} for each degree k in ``degrees``, by ascending k."""
    return collect_nonzero_counts(np.bincount(degrees))


def bisect_boundary(predicate: Callable[[Any], Any], start: Any, end: Any, iterations: int) -> Any:
    """Return the point between ``start`` and ``end`` at which ``predicate`` becomes false.

    The bounds may be arrays, for many searches. SciPy takes too long to import for a small run.
    """
    for _ in range(iterations):
        middle = (start + end) / 2
        start, end = np.where(predicate(middle), (middle, end), (start, middle))
    return start
