"""A run as a sequence of frames: which steps are shown, and the scenes and charts at each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from engine.events import Event
from engine.formatting import format_count
from engine.layout.incremental import compute_bounds
from engine.layout.sampling import sample_evenly
from engine.plotting.charts import Chart, Series
from engine.plotting.panels import describe_graph_size
from engine.plotting.run_charts import build_degree_chart, build_likelihood_chart, build_run_charts
from engine.plotting.scene import NetworkScene, build_growth_scene
from engine.progress import Progress
from engine.simulation.growth import Growth
from engine.simulation.move_endpoints import get_taken_endpoints
from engine.simulation.snapshot import take_snapshot

MAX_FRAMES = 120
FILM_RESOLUTION = 200  # dots across a frame's network
_MARGIN = 0.04  # of the network's extent, for its markers and labels
_MAX_NEW_EDGES = 24  # more would hide the network
_MAX_LINEAR_NODES = 500  # for more, most frames would fall in the first tenth of a linear axis


class AnimatedChart(NamedTuple):
    """A chart with fixed axes: the last frame's chart, and the series that each frame replaces."""

    background: Chart
    frames: list[Sequence[Series]]


class Track:
    """One run of a film. It steps a copy, so the caller's run is unchanged.

    Attributes
    ----------
    run : Growth
        The copy, at the current frame.
    last_step : int
        Its step in the last frame.
    """

    def __init__(self, run: Growth, label: str, followed: int | None) -> None:
        self.run, self.label, self.followed = run.copy(), label, followed
        self.last_step = run.steps
        self._previous_edge_count = len(run.settings.start.edges)
        self._node_counts = run.history().nodes[: run.steps + 1]
        self._bounds = (0.0, 0.0, 0.0, 0.0)

    def find_step(self, node_count: int) -> int:
        """Return the first step with ``node_count`` nodes, or else the last step."""
        return int(np.searchsorted(self._node_counts[:-1], node_count))

    def set_last_step(self, step: int) -> None:
        """Go to ``step``, and fix the bounds of every frame to contain the network there."""
        self.run.go_to(step)
        self.last_step = step
        left, bottom, right, top = compute_bounds(self.run.sketch(0).points)
        margin = _MARGIN * max(right - left, top - bottom)
        self._bounds = (left - margin, bottom - margin, right + margin, top + margin)

    def build_move_scene(
        self, with_label: bool, event: Event | None, table_nodes: Sequence[int]
    ) -> NetworkScene:
        """Return the scene with the last step's edges and those that ``event`` will add.

        ``table_nodes`` are those in the table of moves. ``with_label`` adds the run's to the title.
        """
        run = self.run
        return self._build_scene(
            with_label,
            {"eligible": "in the table"},
            new_edges=np.array(run.history().record(run.steps).edges) if run.steps else None,
            move_endpoints=get_taken_endpoints(event) if event else None,
            labelled=table_nodes,
        )

    def build_diff_scene(self, with_label: bool) -> NetworkScene:
        """Return the scene with the edges marked that were added since the previous call."""
        new_edges = self.run.edges[self._previous_edge_count :]
        self._previous_edge_count += len(new_edges)
        sample = new_edges[::-1][sample_evenly(len(new_edges), _MAX_NEW_EDGES)]
        meaning = format_count(len(new_edges), "new link")
        if len(sample) < len(new_edges):
            meaning = f"{len(sample)} of {meaning}"
        return self._build_scene(with_label, {"last": meaning}, new_edges=sample)

    def _build_scene(
        self, with_label: bool, meanings: dict[str, str], **options: Any
    ) -> NetworkScene:
        """Return ``build_growth_scene`` with ``options``, and these ``meanings`` in its legend."""
        run = self.run
        size = describe_graph_size(run.graph())
        scene = build_growth_scene(
            run.sketch(0, self.followed),
            FILM_RESOLUTION,
            f"{self.label}: {size}" if with_label else size,
            name=run.graph().name,
            followed=self.followed,
            **options,
        )
        legend = {role: meanings.get(role, text) for role, text in scene.legend_entries.items()}
        return replace(scene, view_bounds=self._bounds, legend_entries=legend)


class FrameSequence:
    """A run from its start to its current step, with any second run kept at the same N.

    Attributes
    ----------
    steps : list of int
        The first run's step in each frame.
    """

    def __init__(self, title: str, tracks: Sequence[Track]) -> None:
        self.title, self.tracks = title, tracks
        first, *others = tracks
        self.steps = select_frame_steps(first.run.steps)
        node_counts = first.run.history().nodes[self.steps].tolist()
        self._track_steps = [
            self.steps,
            *([*map(track.find_step, node_counts)] for track in others),
        ]
        for track, steps in zip(tracks, self._track_steps, strict=True):
            track.set_last_step(steps[-1])
        self._last_snapshots = [take_snapshot(track.run, track.label) for track in tracks]

    def has_skipped_steps(self, track: Track) -> bool:
        """Return whether ``track`` ever takes more steps than the first run between two frames."""
        gaps = np.diff(self._track_steps)
        return bool((gaps[self.tracks.index(track)] > gaps[0]).any())

    def iter_frames(self, task: str) -> Iterator[int]:
        """Move the tracks to each frame and yield its step, reporting the progress of ``task``."""
        for index, step in enumerate(self.steps):
            self.tracks[0].run.watcher(Progress(task, index, len(self.steps)))
            for track, steps in zip(self.tracks, self._track_steps, strict=True):
                track.run.go_to(steps[index])
            yield step

    def build_charts(self, scale: str) -> tuple[AnimatedChart, AnimatedChart]:
        """Return the histogram on ``scale``, and log P. In each the runs' series come last."""
        degree_frames, likelihood_frames, run_count = [], [], len(self.tracks)
        for _ in self.iter_frames("Reading the run"):
            run, *others = (take_snapshot(track.run) for track in self.tracks)
            overlay = others[0] if others else None
            degree_frames.append(build_degree_chart(run, overlay, scale).series[-run_count:])
            series = build_likelihood_chart(run, overlay, {}).series
            likelihood_frames.append(series[-run_count - 1 :])
        degrees, likelihood, _ = build_run_charts(*self._last_snapshots, scale=scale)
        if self._last_snapshots[0].graph.nodes > _MAX_LINEAR_NODES:
            visible = [series for series in likelihood.series if series.shape != "none"]
            likelihood = replace(likelihood, series=visible, log_x=True)
        return _animate(degrees, degree_frames), _animate(likelihood, likelihood_frames)


def select_frame_steps(last_step: int) -> list[int]:
    """Return every step up to ``last_step`` if there are few, or else a geometric sample."""
    if last_step < MAX_FRAMES:
        return list(range(last_step + 1))
    samples = (np.geomspace(1, last_step, count) for count in itertools.count(MAX_FRAMES - 1))
    distinct = (np.unique(sample.round().astype(int)) for sample in samples)
    return [0, *next(steps for steps in distinct if len(steps) >= MAX_FRAMES - 1).tolist()]


def _animate(chart: Chart, frames: list[Sequence[Series]]) -> AnimatedChart:
    """Return ``chart`` with ``frames``, and with a y axis that covers the points of them all."""
    x, y = np.hstack([(series.x, series.y) for frame in frames for series in frame])
    is_visible = x <= max(x for series in chart.series for x in series.x)
    x, y = x[is_visible], y[is_visible]
    limits = Series("", [x.min(), x.max()], [y.min(), y.max()], "none")
    return AnimatedChart(replace(chart, series=[limits, *chart.series]), frames)
