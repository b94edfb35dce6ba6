"""Sampled expressions and matches agree with stepping one event at a time."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.plotting import timeline
from engine.plotting.timeline import ValueCache, build_timeline, find_matches, round_parts
from engine.simulation.expressions import WINNERS
from tests.support.runs import grow_run


@pytest.mark.parametrize("max_samples", [16, 4096])
def test_build_timeline_equals_stepping(max_samples, monkeypatch):
    monkeypatch.setattr(timeline, "MAX_SAMPLES", max_samples)
    run = grow_run("--gamma 1.93")
    expected = {}
    for step in range(1, 201):
        nodes, hub_degree = run.nodes, run.max_degree
        move = run.step().move
        endpoint = {hub_degree: "hub", 1: "leaf"}.get(move.degrees[0], "middle")
        expected[step] = (nodes, "edge" if move.kind == "edge" else endpoint, pytest.approx(move.q))
    cache = ValueCache()
    for step in (200, 50):
        run.go_to(step)
        result = build_timeline(run, ["Q", "weight[0]"], 200, cache)
        payoffs, invalid = result.watches
        actual = zip(result.nodes, np.take(WINNERS, result.winners), payoffs.values, strict=True)
        assert list(actual) == [expected[step] for step in result.steps]
    assert {1, 51, 200} <= set(result.steps) and result.is_sampled == (max_samples == 16)
    assert "scores degrees" in invalid.error


@pytest.mark.parametrize("period", [2, 3, 4, 256])
def test_sample_steps_does_not_alias_with_a_periodic_run(period):
    steps = np.array(timeline.sample_steps(1_000_000))
    assert timeline.MAX_SAMPLES / 2 < len(steps) <= timeline.MAX_SAMPLES
    assert np.bincount(steps % period) / len(steps) == pytest.approx(1 / period, rel=0.25)
    assert len(set(steps) - set(timeline.sample_steps(1_000_001))) <= 1


def test_find_matches_extends_known_matches():
    run = grow_run("--gamma 1.94 -n 90")
    known = find_matches(run, "margin < 0.001")
    run.run_to(1000)
    steps, step_count = find_matches(run, "margin < 0.001", known)
    assert (len(steps), steps[:3].tolist(), step_count) == (101, [87, 92, 154], run.steps)


@given(st.lists(st.floats(-100, 100), max_size=40))
def test_round_parts_keeps_their_sum(parts):
    rounded = round_parts(parts, 2)
    assert rounded == pytest.approx(parts, abs=0.010001)
    assert math.fsum(rounded) == pytest.approx(math.fsum(parts), abs=0.005001)
