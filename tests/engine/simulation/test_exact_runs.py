"""Greedy runs against results that the reference computed at 40 digits."""

import json

import pytest

from tests.support import exact_runs
from tests.support.runs import grow_run

CASES = json.loads(exact_runs.PATH.read_text())


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=[case["flags"] for case in CASES])
def test_greedy_run_matches_exact_result(case):
    growth = grow_run(case["flags"])
    assert {str(k): n for k, n in growth.histogram.items()} == case["histogram"]
    assert (growth.nodes, len(growth.edges)) == (case["nodes"], case["edges"])
    assert growth.steps == case["steps"]
    assert growth.log_likelihood == pytest.approx(case["log_likelihood"], abs=1e-10)
    history = growth.history()
    assert history.log_likelihood[-1] == pytest.approx(case["log_likelihood"], abs=1e-9)
    below_one = sum(history.record(step).below_one for step in range(1, growth.steps + 1))
    assert below_one == case["steps_with_best_q_at_most_1"]

    growth.go_to(0)
    for expected in case.get("first_steps", ()):
        event = growth.step().to_dict()
        assert event["chosen"] == expected["chosen"]
        assert event["log_likelihood"] == pytest.approx(expected["log_likelihood"], rel=1e-13)
        for actual, exact in zip(event["candidates"], expected["candidates"], strict=True):
            assert (actual["kind"], actual["degrees"]) == (exact["kind"], exact["degrees"])
            assert actual["q"] == pytest.approx(exact["q"], rel=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["-n 1000 --gamma 2.5", "-n 400 --gamma 2.65 -m 2"])
def test_reference_reproduces_stored_result(flags):
    stored = {case["flags"]: case for case in CASES}
    assert list(stored) == list(exact_runs.RUNS)
    assert exact_runs.compute_exact_run(flags) == stored[flags]
