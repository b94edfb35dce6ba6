"""The steps, scenes and charts in the frames of a film."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.plotting.frames import MAX_FRAMES, FrameSequence, Track, select_frame_steps
from tests.support.runs import grow_run

pytestmark = pytest.mark.slow


@given(st.integers(0, 300) | st.integers(0, 10**9))
def test_frame_steps_start_consecutively_and_are_bounded(last):
    steps = select_frame_steps(last)
    assert steps[:5] == list(range(min(last + 1, 5)))
    assert steps[-1] == last and steps == sorted(set(steps))
    assert min(last + 1, MAX_FRAMES) <= len(steps) <= MAX_FRAMES + 5


@pytest.mark.parametrize("flags", ["-n 4000", "-n 300 -m 3", "-n 150 --gamma 1.8"])
def test_frames_keep_node_positions_and_mark_only_new_edges(flags):
    growth, track = grow_run(flags), Track(grow_run(flags), "", None)
    node_at = {tuple(point): node for node, point in enumerate(growth.sketch().points.tolist())}
    before, bounds = len(growth.settings.start.edges), set()
    for _ in FrameSequence("", [track]).iter_frames(""):
        scene, edges = track.build_diff_scene(False), track.run.edges
        dots = np.vstack(list(scene.points_by_role.values()))
        assert [node_at[tuple(dot)] for dot in dots.tolist()] == scene.drawn_nodes.tolist()
        assert (scene.view_bounds[:2] < dots).all() and (dots < scene.view_bounds[2:]).all()
        lines = scene.segments_by_role.get("last", np.zeros(0)).tolist()
        marked = {tuple(node_at[tuple(end)] for end in line) for line in lines}
        new = set(map(tuple, edges[before:].tolist()))
        sample_note = f"{len(marked)} of {len(new):,} new links"
        assert marked == new or (marked < new and scene.legend_entries["last"] == sample_note)
        before = len(edges)
        bounds.add(scene.view_bounds)
    assert len(bounds) == 1 and before == len(growth.edges)


@pytest.fixture
def few_frames(monkeypatch):
    monkeypatch.setattr("engine.plotting.frames.MAX_FRAMES", 4)


def test_frame_charts_match_both_runs_at_same_size(few_frames):
    flags = ("--gamma 1.9", "--scheme ba")
    frames = FrameSequence("", [Track(grow_run(f"{label} -n 600"), label, None) for label in flags])
    degrees, log_p = frames.build_charts("log-log")
    for step, (rings, dots), (_, other, end) in zip(
        frames.steps, degrees.frames, log_p.frames, strict=True
    ):
        main_run, overlay_run = map(grow_run, flags)
        main_run.go_to(step)
        overlay_run.run_to(main_run.nodes)
        for growth, fractions, curve in ((main_run, dots, end), (overlay_run, rings, other)):
            counts = np.multiply(fractions.y, growth.nodes).round()
            assert dict(zip(fractions.x, counts, strict=True)) == growth.histogram
            assert (curve.x[-1], curve.y[-1]) == pytest.approx(
                (main_run.nodes, growth.log_likelihood)
            )
