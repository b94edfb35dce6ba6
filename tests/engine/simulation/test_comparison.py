"""The differences between two runs, their shared table, and log P by degree."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import PowerLaw, check
from engine.simulation.comparison import compare_events
from engine.simulation.summary import (
    compute_likelihood_changes,
    compute_likelihood_gaps,
    compute_run_baselines,
)
from tests.support.runs import NODE_VARIANTS, VARIANTS, grow_run


def test_gamma_193_and_194_first_differ_at_step_38():
    first, second = grow_run("--gamma 1.93"), grow_run("--gamma 1.94")
    assert first.run_to_difference(second) and first.steps == second.steps == 37
    rows = compare_events(first.peek(), second.peek())
    leaf_row, hub_row = rows[:2]
    assert [(move.rank, move.is_taken) for move in leaf_row] == [(1, True), (2, False)]
    assert leaf_row[0].candidate.degrees == (1,) and round(leaf_row[0].candidate.q, 5) == 0.93167
    assert hub_row[1].is_taken and hub_row[1].candidate.degrees == (second.max_degree,)
    assert round(hub_row[1].candidate.q, 5) == 0.97575
    assert len(rows) == len(first.peek().candidates)
    first.go_to(60), second.go_to(50)
    assert first.find_differences(second)[0] == 38


@given(*[st.sampled_from(VARIANTS + NODE_VARIANTS)] * 2, st.integers(1, 2), st.integers(0, 20))
@settings(max_examples=30)
def test_differences_equal_stepping(flags, other_flags, seed, position):
    first, second = grow_run(flags), grow_run(other_flags, seed)
    expected = []
    for step in range(1, 26):
        moves = first.step().move, second.step().move
        by_node = all(move.nodes for move in moves)
        keys = [(move.kind, sorted(move.nodes if by_node else move.degrees)) for move in moves]
        expected += [step] * (keys[0] != keys[1])
    first.go_to(30)
    assert first.find_differences(second) == second.find_differences(first) == expected

    first.go_to(position)
    earlier = [step - 1 for step in expected if step - 1 < position]
    assert first.run_to_difference(second, backwards=True) == bool(earlier)
    assert (first.steps, second.steps) == ((earlier[-1],) * 2 if earlier else (position, 25))
    first.go_to(position)
    if later := [step - 1 for step in expected if step - 1 > position]:
        assert first.run_to_difference(second) and first.steps == second.steps == later[0]


def test_run_to_difference_of_equal_runs_moves_neither():
    first, second = grow_run("-n 5"), grow_run("", seed=2)
    assert not first.run_to_difference(second, max_nodes=100)
    assert (first.furthest, second.furthest, first.stop) == (3, 0, "reached")


def test_run_to_difference_ends_where_the_other_run_stops():
    first, second = grow_run("--gamma 1.94"), grow_run("--gamma 1.94 --stop-below-one")
    assert not first.run_to_difference(second) and first.step_log.steps < 1000


def test_replay_differences_are_visited_in_order():
    growth = check(grow_run("--q 0.7 -n 40").edges, PowerLaw(2.5)).growth
    expected = growth.differences.tolist()
    growth.go_to(0)
    visited = []
    while growth.run_to_difference():
        visited.append(growth.peek().step)
    assert growth.find_differences() == expected and visited == [s for s in expected if s > 1]
    assert growth.run_to_difference(backwards=True) and growth.peek().step == expected[-2]


def test_compare_events_gives_ties_one_rank_and_keeps_unshared_moves():
    first, second = grow_run("--scheme ba --power 2 --start star:5"), grow_run("")
    rows = compare_events(first.peek(), second.peek())
    assert sorted(move.rank for move, _ in rows if move) == [1, 2, 2, 2, 2]
    assert all((move is None) != (other is None) for move, other in rows)
    assert compare_events(None, None) == []


def test_fork_is_the_last_forced_move():
    growth = grow_run("-n 10")
    assert growth.fork is None
    growth.force(("node", (1,)))
    growth.go_to(12)
    growth.force(("edge", (1,)))
    growth.go_to(3)
    assert growth.fork == (13, ("edge", (1,)))


LIKELIHOOD_VARIANTS = [
    *VARIANTS,
    "--gamma 2.8 --cmax 10",
    "--gamma 3.5 --cmax 70",
    "--scheme ba -m 3 --start star:4",
]


@pytest.mark.parametrize("flags", LIKELIHOOD_VARIANTS)
def test_likelihood_parts_add_up(flags):
    growth = grow_run(flags)
    for step in (0, 2, 150):
        growth.go_to(step)
        histogram, log_p = growth.histogram, growth.log_likelihood
        gaps = compute_likelihood_gaps(growth.settings, histogram)
        best = compute_run_baselines(growth.settings, growth.nodes, log_p).best
        assert sum(part.gap for part in gaps.values()) == pytest.approx(best - log_p, abs=1e-9)
        assert {k: part.count for k, part in gaps.items() if part.count} == histogram
        assert sum(part.best_count for part in gaps.values()) == growth.nodes
        degree_sum = sum(k * part.best_count for k, part in gaps.items())
        assert degree_sum % 2 == 0 and degree_sum >= growth.settings.least_degree_sum(growth.nodes)

        move = growth.peek().candidates[-1]
        changes = compute_likelihood_changes(growth.settings, histogram, move.changes)
        branch = growth.copy()
        branch.force(move)
        assert sum(changes.values()) == pytest.approx(branch.log_likelihood - log_p, abs=1e-9)
