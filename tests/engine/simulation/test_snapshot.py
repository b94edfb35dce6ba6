"""A snapshot of a run, against the run at each step."""

import pytest

from engine.simulation.snapshot import take_snapshot
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize("flags", ["--gamma 1.9 -n 60", "-m 3 --q 0.5 -n 90 --start complete:6"])
@pytest.mark.parametrize("node", [None, 0, 17, 500])
def test_followed_degrees_match_graph_at_each_step(flags, node):
    growth = grow_run(flags)
    snapshot = take_snapshot(growth, followed=node)
    assert snapshot.followed.is_hub == (snapshot.followed.degree == growth.max_degree)
    assert snapshot.followed.degree == snapshot.compute_followed_degrees()[-1]
    for step, nodes, degree in zip(
        snapshot.steps.tolist(), snapshot.nodes, snapshot.compute_followed_degrees(), strict=True
    ):
        growth.go_to(step)
        assert (nodes, degree) == (growth.nodes, (growth.edges == snapshot.followed.node).sum())
