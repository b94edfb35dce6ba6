"""What the evaluations of picks and of moves share: their interface, and their charts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Floats, Ints, Mask
from engine.plotting.charts import ALERT, NETWORK, TARGET, Chart, Series
from engine.progress import Watcher
from engine.settings.run_settings import Settings
from engine.simulation.growth import Growth
from engine.simulation.step_log import DIFFERS, REPLAYED, StepLog
from engine.verification.move_statistics import RankTest, rank_endpoints
from engine.verification.replay import Replay, Scores
from engine.verification.result import Finding

SEED_ADVICE = Finding("If your program draws its own random numbers, leave --seed out.")

BIN_COUNT = 32


@dataclass(eq=False)
class Evaluation(ABC):
    """The tests of one replay under one model. Each result is computed on first use."""

    replay: Replay
    settings: Settings  # with the start graph of `replay`
    has_seed: bool  # whether the user gave the seed; without it, some models' draws are unknown
    watcher: Watcher

    @property
    @abstractmethod
    def is_tested(self) -> bool:
        """Whether the model's draws are known. If they are not, any legal step passes."""

    @property
    @abstractmethod
    def agrees(self) -> bool:
        """Whether the steps could be the model's."""

    @property
    @abstractmethod
    def scores(self) -> Scores:
        """The score of each step."""

    @property
    @abstractmethod
    def explained_by(self) -> list[str]:
        """The changes of flag under each of which the steps agree."""

    @property
    @abstractmethod
    def estimates(self) -> Mapping[str, object]:
        """The fields of ``Check`` that hold fitted parameters."""

    @abstractmethod
    def describe(self, has_other_cause: bool) -> Iterator[Finding]:
        """Yield what the tests found. With ``has_other_cause``, suggest no cause."""

    @abstractmethod
    def build_charts(self) -> Sequence[Chart]:
        """Return the charts of observed against expected links, if the steps were tested."""

    @cached_property
    def ranks(self) -> RankTest:
        """The age ranks of the endpoints within their degrees."""
        return rank_endpoints(self.replay)

    @cached_property
    def growth(self) -> Growth:
        """The replay as a run, initially at its last step."""
        flags = (self.scores.flags | REPLAYED | DIFFERS * self.scores.differs).astype(np.uint8)
        log = StepLog.from_arrays(
            self.settings, flags, self.replay.edges, self.replay.names, self.watcher
        )
        growth = Growth.from_step_log(log, len(flags), len(flags))
        growth.watcher = self.watcher
        return growth

    def describe_rank_bias(self) -> Finding:
        """Describe the bias by age among the nodes of one degree."""
        ranks = self.ranks
        extreme, side = ("oldest", "older") if ranks.rank_sum < 0 else ("newest", "newer")
        text = (
            f"it favours the {side} ones: on average {0.5 + ranks.rank_sum / ranks.link_count:.0%} "
            "of the others are older than the one taken, where a random choice gives 50%."
        )
        if ranks.is_extreme:
            text = (
                f"it always takes the {extreme}, and not one at random. It did in all "
                f"{ranks.link_count:,.0f} sampled links that had a choice."
            )
        return Finding(
            f"Of the nodes of one degree, {text}", f"favours the {side} nodes of a degree"
        )


def count_bins(values: Ints, weights: Floats | None = None) -> Floats:
    """Return the histogram of ``values`` in which bin b covers 2^b to below 2^(b + 1)."""
    return np.bincount(np.frexp(values.ravel())[1] - 1, weights, BIN_COUNT).astype(float)


def build_link_chart(
    name: str, observed: Floats, expected: Floats, title_suffix: str = ""
) -> Chart:
    """Return the chart of the ``observed`` and ``expected`` links in each bin of ``name``."""

    def select_points(values: Floats, is_shown: Mask) -> tuple[list[float], list[float]]:
        return (2.0 ** np.flatnonzero(is_shown)).tolist(), values[is_shown].tolist()

    series = [
        # A log axis would extend to any negligible expectation.
        Series("expected", *select_points(expected, expected >= 0.1), "line", TARGET),
        Series("got", *select_points(observed, observed > 0), "dot", NETWORK),
    ]
    zeros = Series(
        "none", *select_points(observed, (observed == 0) & (expected >= 1)), "down", ALERT
    )
    title = f"Links by {name}{title_suffix}"
    x_label = f"{name}, from x to below 2x"
    markers = [zeros] if zeros.x else []
    return Chart(title, x_label, "links", series, log_x=True, log_y=True, axis_markers=markers)
