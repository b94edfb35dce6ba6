"""Test a history of picks by comparing each step's picks with the model's own draws.

The model draws each step again, several times, from the network as the file had it. If the file is
correct, its picks are one more such draw. Only sums over a step's picks are compared, so the order
in which the file lists them has no effect.
"""

import math
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints, Mask
from engine.graph import Graph
from engine.kernels.attachment import NetworkStatistics, PickHistory, measure_picks
from engine.kernels.jit import compile_if_worthwhile
from engine.progress import Watcher
from engine.schemes.resampling import ResampledPicks, ResampleRequest
from engine.settings.run_settings import Settings
from engine.verification.replay import Replay

# The features of a step's picks.
LOG_DEGREE, INVERSE_DEGREE, RELATIVE_DEGREE, LOG_AGE, IS_NEW, SENIORITY, TRIANGLES = range(7)
MAX_NEW_AGE = 16

# A correct program fails one of the seven features about once in 1,000 runs. With the two tests
# for absent links, the false-positive rate stays well below 1 in 200.
MAX_SCORE = 3.8  # standard deviations
_PREVIOUS_NODE_ALPHA = 1e-3  # no lower, since only about (m/2) ln N such links are expected
_DEGREE_CAP_ALPHA = 1e-4  # a real cap prevents dozens of links, so this can be lower

_MAX_LINKS = 200_000  # in a longer history, a sample of the steps is drawn again
_INITIAL_LINKS = 20_000  # always in the sample, since most links to the previous node are early
_MIN_DRAWS = 3  # for one step; n draws add 1/n to the variance of a score
_MAX_DRAWS = 32


class Absence(NamedTuple):
    """A kind of link that stops occurring, although the model would nearly always add more."""

    observed: int  # the file's links of that kind before they stop
    expected: float  # those that the model expects after that


@dataclass(frozen=True)
class PickComparison:
    """Arrays indexed by step, draw and link. Draw 0 is the file's own."""

    degrees: Ints
    ages: Ints
    features: Floats  # by feature, step and draw; centred on each step's mean
    triangles: Floats
    redrawn: ResampledPicks
    max_degree: int  # at the end of the history

    @property
    def excess(self) -> Floats:
        """The file's total of each feature, minus the mean total of the draws."""
        excess: Floats = self.features[:, :, 0].sum(axis=1)
        return excess

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of ``excess`` for a correct file."""
        rows = self.features.reshape(len(self.features), -1)
        ridge = 1e-9 * np.eye(len(rows))  # at m = 1 no draw has a triangle
        covariance: Floats = rows @ rows.T / self.ages.shape[1] + ridge
        return covariance

    @cached_property
    def scores(self) -> Floats:
        """``excess`` in standard deviations.

        A sum of rare events is skewed, so it is treated as a Poisson count of the same skewness.
        """
        features = self.features
        variance = np.diag(self.covariance)
        skew = np.einsum("fsd,fsd,fsd->f", features, features, features) / features.shape[2]
        # That count is (1 + u) times its mean. A real count is never below 0.
        u = np.maximum(skew * self.excess / variance**2, -0.9)
        u[np.abs(u) < 1e-3] = 1e-3  # the factor below is 0/0 at 0, and 1 near it
        factor = 2 * ((1 + u) * np.log1p(u) - u) / u**2
        scores: Floats = self.excess * np.sqrt(factor / variance)
        return scores

    @property
    def failed_features(self) -> list[int]:
        """The features whose scores exceed the limit, the largest first."""
        sizes = np.abs(self.scores)
        return [feature for feature in np.argsort(-sizes).tolist() if sizes[feature] >= MAX_SCORE]

    @cached_property
    def previous_node_absence(self) -> Absence | None:
        """The absence of links to the previous node, if it is significant."""
        return _test_absence(self.ages == 1, _PREVIOUS_NODE_ALPHA)

    @cached_property
    def max_degree_absence(self) -> Absence | None:
        """The absence of links to nodes of ``max_degree``, if it is significant."""
        return _test_absence(self.degrees >= self.max_degree, _DEGREE_CAP_ALPHA)

    @property
    def agrees(self) -> bool:
        """Whether the file's picks could be the model's."""
        if self.redrawn.impossible_steps or self.failed_features:
            return False
        return not (self.previous_node_absence or self.max_degree_absence)


def _test_absence(is_member: Mask, alpha: float) -> Absence | None:
    """Return the absence of the links in ``is_member`` if its probability is below ``alpha``.

    A count of 0 is too small for a score, but its probability is known: at each step the file is
    equally likely to be any of the draws, its own included. Only the steps after its last such link
    count, since a program may treat its first nodes separately. The probability of none in those
    steps equals that of the last one being so early, so the test is exact.
    """
    has_member = np.asarray(is_member.any(axis=2))
    first_step = int(np.flatnonzero(has_member[:, 0]).max(initial=-1)) + 1
    if np.log1p(-has_member[first_step:].mean(axis=1)).sum() >= math.log(alpha):
        return None
    expected = is_member[first_step:].sum() / (is_member.shape[1] - 1)
    return Absence(int(is_member[:, 0].sum()), float(expected))


def compare_picks(
    replay: Replay,
    settings: Settings,
    watcher: Watcher,
    *,
    has_seed: bool = False,
    step_count: int | None = None,
    pick_budget: int = _MAX_LINKS,
) -> PickComparison | None:
    """Compare the first ``step_count`` steps of ``replay``, or all, with the model's draws.

    About ``pick_budget`` picks are drawn. Return None if the model needs an unknown fitness.
    """
    start = replay.start
    m = settings.target.links
    edges = replay.edges[: len(start.edges) + m * (step_count or replay.steps)]
    links = np.ascontiguousarray(edges[len(start.edges) :, 1].reshape(-1, m), np.int32)
    # One file always gets one verdict, and no two files share their draws.
    seed = zlib.crc32(np.sort(links).tobytes())
    steps = _sample_steps(len(links), m, seed)
    draw_count = min(max(pick_budget // (m * len(steps)), _MIN_DRAWS), _MAX_DRAWS)
    walk = PickHistory(start.nodes, links, steps)
    request = ResampleRequest(start, edges, walk, draw_count, seed, has_seed, watcher)
    redrawn = settings.new_scheme().resample(request)
    if redrawn is None:
        return None

    picks = np.concatenate([links[steps, None], redrawn.picks], axis=1)
    ages = (start.nodes + steps)[:, None, None] - picks
    degrees = np.zeros_like(picks)
    features = np.zeros((TRIANGLES + 1, *picks.shape[:2]))
    kernel = compile_if_worthwhile(measure_picks, 3 * m * picks.size, watcher, only_indexes=True)
    network_statistics = _build_network_statistics(start, edges, start.nodes + len(links))
    kernel(walk, network_statistics, picks, degrees, features[SENIORITY], features[TRIANGLES])
    triangles = features[TRIANGLES].copy()
    ones = np.ones(m)  # a product with this sums over the links, faster than `sum` does
    features[LOG_DEGREE] = np.log(degrees) @ ones
    features[INVERSE_DEGREE] = (1 / degrees) @ ones
    features[RELATIVE_DEGREE] = degrees @ ones / degrees.max(axis=(1, 2))[:, None]
    features[LOG_AGE] = np.log(ages) @ ones
    features[IS_NEW] = (ages <= MAX_NEW_AGE) @ ones
    features -= features.mean(axis=2, keepdims=True)
    max_degree = int(np.bincount(edges.ravel()).max())
    return PickComparison(degrees, ages, features, triangles, redrawn, max_degree)


def _sample_steps(step_count: int, m: int, seed: int) -> Ints:
    """Return the ascending indices of the steps to draw again."""
    initial_count = min(step_count, _INITIAL_LINKS // m + 1)
    others = initial_count + np.random.default_rng(seed).permutation(step_count - initial_count)
    return np.append(np.arange(initial_count), np.sort(others[: _MAX_LINKS // m - initial_count]))


def _build_network_statistics(start: Graph, edges: Ints, node_count: int) -> NetworkStatistics:
    """Return the degree counts of ``start``, with capacity for the graph that ``edges`` reach."""
    degrees = np.bincount(start.edges.ravel(), minlength=node_count)
    capacity = node_count + start.degrees.max()  # repeated edges allow a degree above N
    counts = np.bincount(start.degrees, minlength=capacity)
    birth_sums = np.bincount(start.degrees, np.arange(start.nodes), capacity).astype(float)
    # The later edges are (newer, older) and sorted by the newer; give the start's that form too.
    start_edges = np.sort(start.edges)[:, ::-1]
    start_edges = start_edges[start_edges[:, 0].argsort()]
    newer, older = np.vstack([start_edges, edges[len(start_edges) :]]).T
    offsets = newer.searchsorted(np.arange(node_count + 1))
    marks = np.zeros(node_count, np.int8)
    return NetworkStatistics(degrees, counts, birth_sums, offsets, older.astype(np.int32), marks)
