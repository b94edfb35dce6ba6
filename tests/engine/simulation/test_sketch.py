"""The positions of the nodes of a growing network."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from engine import load_run, save_run
from engine.plotting.frames import FILM_RESOLUTION
from engine.plotting.scene import build_growth_scene
from engine.simulation.move_endpoints import EndpointFinder
from engine.simulation.sketch import predict_next_position
from tests.support.networks import RUN_KINDS, create_run
from tests.support.pictures import compute_clearance
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize(("nodes", "seed"), [(10, 460778), *((12, seed) for seed in range(1, 21))])
def test_first_nodes_are_clear_of_edges(nodes, seed):
    assert compute_clearance(grow_run(f"-n {nodes}", seed)) > 0.03


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUN_KINDS)
def test_positions_are_distinct_and_names_require_clearance(kind):
    labelled_count = 0
    for seed in range(5):
        growth = create_run(kind, 150, seed)
        points = growth.sketch().points
        for count, minimum in ((50, 1e-2), (150, 1e-6)):
            assert KDTree(points[:count]).query(points[:count], 2)[0][:, 1].min() > minimum
        for nodes in (8, 14, 30, 50):
            growth.go_to(nodes=nodes)
            scene = build_growth_scene(growth.sketch(), FILM_RESOLUTION)
            assert bool(scene.names) == (compute_clearance(growth) >= 0.01)
            labelled_count += bool(scene.names) and nodes <= 14
    assert labelled_count >= 8  # of 10: hiding the names must stay the exception


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--scheme ba -m 2", "--start star:70"])
def test_positions_are_distinct_in_large_run(flags):
    points = grow_run(f"{flags} -n 20000").sketch().points
    assert KDTree(points).query(points, 2)[0][:, 1].min() > 1e-9


@pytest.mark.parametrize("flags", ["--gamma 1.7", "--scheme ba -m 2 --fitness 1"])
def test_position_depends_only_on_history_up_to_birth(flags):
    reference = grow_run(f"{flags} -n 60")
    positions = reference.sketch().points
    short_run = grow_run(f"{flags} -n 20")
    branch = short_run.copy()
    event = branch.peek()
    branch.force(next(move for move in event.candidates if move is not event.move))
    assert np.array_equal(branch.sketch().points[:20], positions[:20])
    save_run(short_run, "a.superstar")
    resumed = load_run("a.superstar")
    for nodes in (21, 49, 52, 60, 30):
        resumed.go_to(nodes=nodes)
        assert np.array_equal(resumed.sketch().points, positions[:nodes])


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUN_KINDS[:10] + RUN_KINDS[-1:])
def test_predicted_endpoints_and_position_match_forced_move(kind):
    growth = create_run(kind, 14, 3)
    event, sketch = growth.peek(), growth.sketch()
    for move in event.candidates[:: 1 + len(event.candidates) // 6]:
        endpoints = EndpointFinder(growth, event).find_endpoints(move, growth.degrees)
        branch = growth.copy()
        taken = branch.step() if move is event.move else branch.force(move)
        assert endpoints.is_exact and sorted(endpoints.nodes) == sorted(v for _, v in taken.edges)
        if move.kind == "node":
            assert predict_next_position(sketch, endpoints.nodes) == pytest.approx(
                branch.sketch().newest
            )


def test_positions_do_not_depend_on_batch_size(monkeypatch):
    reference = grow_run("--gamma 1.9 -m 2 -n 90").sketch().points
    monkeypatch.setattr("engine.simulation.sketch._BATCH_SIZE", 7)
    assert np.array_equal(grow_run("--gamma 1.9 -m 2 -n 90").sketch().points, reference)
