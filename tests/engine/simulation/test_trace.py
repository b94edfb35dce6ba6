"""A trace holds what stepping through the run gives."""

import io
import json

import networkx
import pytest

from engine import Growth, Poisson, PowerLaw, check
from engine.simulation.trace import write_trace
from tests.support.runs import VARIANTS, grow_run


def assert_traced(growth, first_step):
    file, last = io.BytesIO(), growth.steps
    write_trace(growth, first_step, file)
    assert growth.steps == last
    growth.go_to(first_step)
    lines = [json.dumps(growth.step().to_dict(), allow_nan=False) for _ in range(first_step, last)]
    *written, rest = file.getvalue().decode().split("\n")
    assert [json.dumps(json.loads(line)) for line in written] == lines and rest == ""
    return lines


@pytest.mark.parametrize("flags", [*VARIANTS, "--scheme quota", "--scheme sample -m 2"])
def test_trace_from_any_step_equals_stepping(flags):
    growth = grow_run(flags)
    growth.go_to(20)
    growth.force(len(growth.peek().candidates) - 1)
    growth.go_to(40)
    for first_step in (0, 33, 40):
        assert len(assert_traced(growth, first_step)) == 40 - first_step


def test_trace_of_rule_includes_payoff():
    growth = Growth(PowerLaw(), 0.5, 1, rule=lambda move, state: move.degrees[0])
    growth.go_to(20)
    assert '"payoff": ' in assert_traced(growth, 0)[-1]


def test_trace_writes_non_finite_numbers_as_null():
    growth = Growth(Poisson(6), seed=1, node_weight="tail")
    growth.run_to(400)
    assert '"q": null' in assert_traced(growth, 395)[-1]
    growth = grow_run("--scheme asymptotic")
    growth.go_to(100)
    assert any('"q": 0.0, "log_q": null' in line for line in assert_traced(growth, 0))


def test_trace_writes_candidate_count_above_64_bits():
    start = networkx.barabasi_albert_graph(400, 30, 1, networkx.complete_graph(31))
    growth = Growth(PowerLaw(m=20), seed=1, start=start, scheme="ba")
    growth.step()
    assert json.loads(assert_traced(growth, 0)[0])["candidate_count"] > 2**64


@pytest.mark.parametrize("m", [1, 3])
def test_trace_marks_replayed_steps(m):
    source = Growth(PowerLaw(2.1, m=m), 0.3, 1)
    source.go_to(30)
    growth = check(source.edges.tolist(), PowerLaw(m=m)).growth
    growth.go_to(35)
    lines = assert_traced(growth, 0)
    assert ['"replayed"' in line for line in lines] == [True] * 30 + [False] * 5
