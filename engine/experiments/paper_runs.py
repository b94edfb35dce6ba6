"""The runs behind the paper's figures, each grown once, and the types that hold a figure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from engine.arrays import Ints
from engine.experiments.table import Row
from engine.experiments.trials import Trial, build_row, measure_run
from engine.experiments.workers import WorkerPool
from engine.plotting.charts import Chart
from engine.progress import Progress, Watcher
from engine.simulation.sketch import Sketch

if TYPE_CHECKING:
    import pandas as pd

Flags = dict[str, object]  # `n` and model flags
Detail = Literal["degrees", "measures", "picture"]  # each includes those before it

_MAX_SKETCH_NODES = 3000


class PaperClaim(NamedTuple):
    """A claim of the paper, its test, the measured value, and whether it holds."""

    claim: str
    test: str
    measured: str
    holds: bool


class NetworkPanel(NamedTuple):
    """A figure's drawing of one network."""

    title: str
    sketch: Sketch
    edges: Ints


class Figure(NamedTuple):
    """One figure of the paper, and the claims that it supports."""

    title: str
    panels: Sequence[Chart | NetworkPanel]
    claims: Sequence[PaperClaim]
    number: int = 0


@dataclass
class RunCache:
    """Grows runs on ``pool`` from ``seed``, each only once. ``full`` selects the paper's sizes.

    ``used_rows`` collects the rows of the runs requested, and ``task`` names the progress.
    """

    pool: WorkerPool
    full: bool
    seed: int
    watcher: Watcher
    task: str = ""
    used_rows: dict[tuple[str, Detail], Row] = field(default_factory=dict)
    _results: dict[tuple[str, Detail], tuple[Row, Row]] = field(default_factory=dict)

    def grow(
        self, cases: Mapping[Any, Flags], detail: Detail = "measures", repeats: int = 1
    ) -> "pd.DataFrame":
        """Return ``repeats`` runs of each of ``cases``, indexed by its key.

        The columns are a sweep's, "histogram", and by ``detail`` "degree_pairs" and "drawing".
        """
        import pandas as pd

        trials = []
        for flags in cases.values():
            options = {name: str(value) for name, value in flags.items()}
            node_count = int(options.pop("n"))
            for repeat in range(repeats):
                trials.append(
                    Trial(node_count, options | {"seed": str(self.seed + repeat)}, repeat)
                )
        missing = [trial for trial in trials if (trial.key, detail) not in self._results]
        results = self.pool.map_or_raise(partial(_run_trial, detail), missing)
        for done, (trial, result) in enumerate(results, 1):
            self._results[trial.key, detail] = result
            self.watcher(Progress(self.task, done, len(missing)))
        records = []
        for trial in trials:
            row, extras = self._results[trial.key, detail]
            self.used_rows[trial.key, detail] = row
            records.append(row | extras)
        return pd.DataFrame(records, pd.Index(list(cases)).repeat(repeats))


def _run_trial(detail: Detail, trial: Trial) -> tuple[Row, Row]:
    """Return the row of ``trial``, and the values for ``detail`` that a table cannot hold."""
    growth = trial.grow_network()
    measures = None if detail == "degrees" else measure_run(growth)
    extras: Row = {
        "histogram": growth.histogram,
        "degree_pairs": measures and measures.degree_pairs,
    }
    if detail == "picture":
        extras["drawing"] = (growth.sketch(_MAX_SKETCH_NODES), growth.edges)
    return build_row(trial, growth, measures), extras
