"""A target in bins, of one degree at first and then wider, so that any tail can be summed."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.targets.base import Target

_NEGLIGIBLE = 1e-18  # a fraction of nodes that no run could observe
_SINGLE_DEGREES = 1024  # these have a bin each
# The last degree and the bin count of each further range. Its bins are about 0.5%, 2% and 20% wide.
_RANGES = ((2.0**20, 1400), (2.0**40, 700), (1e150, 1600))


class Bins(NamedTuple):
    """Bin i holds the degrees above ``bounds[i]``, up to ``bounds[i + 1]``."""

    bounds: Floats
    survival: Floats  # S_k at each bound

    @property
    def fractions(self) -> Floats:
        """The fraction of nodes in each bin."""
        return np.maximum(-np.diff(self.survival), 0.0)

    @property
    def widths(self) -> Floats:
        """The number of degrees in each bin."""
        return np.diff(self.bounds)


def compute_bins(target: Target) -> Bins:
    """Return bins from degree 1 until the tail of ``target`` is negligible, or reaches 1e150."""
    try:
        hash(target)
    except TypeError:  # a user's class need not be hashable
        return _compute_cached_bins.__wrapped__(target)
    return _compute_cached_bins(target)


@lru_cache(maxsize=8)
def _compute_cached_bins(target: Target) -> Bins:
    cutoff = [float(target.cutoff or 0)]  # p_k jumps there, so a bin must end there
    bounds = np.arange(_SINGLE_DEGREES + 1.0)
    survival = target.share_above(bounds)
    for last, count in _RANGES:
        if survival[-1] < _NEGLIGIBLE:
            break
        added = np.sort(np.concatenate([np.geomspace(bounds[-1], last, count).round(), cutoff]))
        added = added[(np.diff(added, prepend=0) > 0) & (added > bounds[-1]) & (added <= last)]
        bounds = np.append(bounds, added)
        survival = np.append(survival, target.share_above(added))
    count = int(np.count_nonzero(survival >= _NEGLIGIBLE)) + 1
    return Bins(bounds[:count], survival[:count])
