"""Every way of moving through a run gives the same run."""

import dataclasses
import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import (
    Condition,
    Growth,
    GrowthStopped,
    PowerLaw,
    RuleError,
    SettingError,
    load_run,
    save_run,
    superstar_graph,
)
from engine.simulation import step_log
from tests.support.runs import VARIANTS, grow_run

ACTIONS = st.tuples(
    st.sampled_from(["step", "back", "go", "run", "nodes", "peek", "resume", "copy"]),
    st.integers(0, 90),
)


@pytest.mark.parametrize("flags", VARIANTS)
@pytest.mark.slow
def test_step_and_run_to_agree_interpreted_and_compiled(flags, interpreted):
    def grow_three_ways():
        single_call, in_batches, stepped = grow_run(flags), grow_run(flags), grow_run(flags)
        single_call.run_to(120)
        for nodes in range(10, 121, 11):
            in_batches.run_to(nodes)
        events = [stepped.step() for _ in range(single_call.steps)]
        assert single_call.edges.tobytes() == in_batches.edges.tobytes() == stepped.edges.tobytes()
        long_run = grow_run(flags)
        long_run.go_to(2500)
        return events, long_run.edges.tobytes(), long_run.history().hub.tobytes()

    interpreted_result = grow_three_ways()
    interpreted()
    assert grow_three_ways() == interpreted_result


@pytest.mark.parametrize("flags", ["--q 0.5", "--gamma 1.9", "--q 0.9 -m 2", "--gamma 2.7"])
def test_go_to_with_any_batch_size_gives_same_edges(flags, monkeypatch):
    single_call, in_batches = grow_run(flags), grow_run(flags)
    single_call.go_to(80_000)
    monkeypatch.setattr(step_log, "BATCH_SIZE", 997)
    in_batches.go_to(80_000)
    assert np.array_equal(single_call.edges, in_batches.edges)


@pytest.mark.parametrize("flags", VARIANTS)
def test_graph_at_any_step_is_simple_and_connected(flags):
    growth = grow_run(flags)
    for step in (0, 1, 7, 3000):
        growth.go_to(step)
        graph = nx.Graph(growth.edges.tolist())
        assert sorted(graph) == list(range(growth.nodes))
        assert graph.number_of_edges() == len(growth.edges)
        assert nx.is_connected(graph) and not nx.number_of_selfloops(graph)
        assert growth.histogram == {k: n for k, n in enumerate(nx.degree_histogram(graph)) if n}


@given(st.sampled_from(VARIANTS), st.integers(0, 2**64 - 1), st.lists(ACTIONS, max_size=12))
def test_random_action_sequence_equals_direct_run(flags, seed, actions):
    growth = grow_run(flags, seed)
    for action, size in actions:
        if action == "step":
            growth.step()
        elif action == "back":
            growth.back(size % 5)
        elif action == "go":
            growth.go_to(size)
        elif action == "run":
            growth.run_to(10 + size // 2)
        elif action == "nodes":
            growth.go_to(nodes=10 + size // 2)
        elif action == "peek":
            growth.peek()
        elif action == "copy":
            growth.copy().go_to(2 * size)
        else:
            with tempfile.TemporaryDirectory() as directory:
                save_run(growth, Path(directory, "run"))
                growth = load_run(Path(directory, "run"))
    direct = grow_run(flags, seed)
    direct.go_to(growth.steps)
    assert growth.histogram == direct.histogram
    assert growth.peek() == direct.peek()
    for run in (growth, direct):
        run.go_to(run.steps + 40)
    assert np.array_equal(growth.edges, direct.edges)


@given(
    st.sampled_from(VARIANTS),
    st.lists(st.tuples(st.integers(0, 30), st.integers(0, 99)), max_size=4),
)
@pytest.mark.slow
def test_force_persists_and_does_not_affect_copy(flags, forced_moves):
    growth = grow_run(flags)
    original, expected = growth.copy(), {}
    for step, index in forced_moves:
        growth.go_to(step)
        candidate = growth.peek().candidates[index % len(growth.peek().candidates)]
        event = growth.force(candidate)
        assert (event.decided_by, event.move, growth.furthest) == ("forced", candidate, step + 1)
        expected = {s: move for s, move in expected.items() if s <= step}
        expected[step + 1] = (candidate.kind, candidate.degrees)
    growth.go_to(35)
    save_run(growth, "run")
    resumed, reference = load_run("run"), grow_run(flags)
    for run in (growth, resumed, original, reference):
        run.go_to(70)
    assert growth.forced == resumed.forced == expected
    assert np.array_equal(growth.edges, resumed.edges)
    assert np.array_equal(original.edges, reference.edges)
    assert nx.Graph(growth.edges.tolist()).number_of_edges() == len(growth.edges)


def test_force_with_chosen_move_changes_no_edge():
    unforced, forced = grow_run("--q 0.5 --gamma 2"), grow_run("--q 0.5 --gamma 2")
    forced.go_to(50)
    forced.force(forced.peek().chosen)
    unforced.go_to(300), forced.go_to(300)
    assert np.array_equal(unforced.edges, forced.edges)


@pytest.mark.parametrize("move", [("edge", (1,)), ("node", (9,)), ("node", (1, 1)), 5])
def test_force_with_non_candidate_raises(move):
    growth = grow_run("")
    with pytest.raises(SettingError):
        growth.force(move)
    assert growth.steps == 0


@pytest.mark.parametrize("flags", ["--gamma 2 --q 0.8", "--gamma 2.2 -m 2 --q 0.8 --seed 2"])
@pytest.mark.parametrize(
    ("condition", "predicate"),
    [
        (Condition("edge_move"), lambda e, g, hub: e.kind == "edge"),
        (Condition("below_one"), lambda e, g, hub: max(c.q for c in e.candidates) <= 1),
        (Condition("random_step"), lambda e, g, hub: e.decided_by == "random"),
        (Condition("new_hub"), lambda e, g, hub: g.degrees[hub] < g.max_degree),
        (Condition("node_linked", 5), lambda e, g, hub: any(5 in edge for edge in e.edges)),
        (Condition("nodes", 60, "="), lambda e, g, hub: g.nodes == 60),
        (Condition("edges", 190, ">"), lambda e, g, hub: len(g.edges) > 190),
        (Condition("max_degree", 12), lambda e, g, hub: g.max_degree >= 12),
        (Condition("log_p", -20, "<"), lambda e, g, hub: g.log_likelihood < -20),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_run_until_finds_same_steps_as_stepping(flags, condition, predicate):
    stepper, hub, expected = grow_run(flags), 0, []
    while stepper.nodes < 200:
        event = stepper.step()
        expected += [event.step] * bool(predicate(event, stepper, hub))
        if stepper.degrees[hub] < stepper.max_degree:
            hub = next(
                v
                for edge in event.edges
                for v in edge[::-1]
                if stepper.degrees[v] == stepper.max_degree
            )
    assert expected
    growth, forwards, backwards = grow_run(flags), [], []
    while growth.run_until(condition, max_nodes=200):
        forwards.append(growth.steps)
    assert forwards == expected and growth.steps == expected[-1]
    while growth.run_until(condition, backwards=True):
        backwards.append(growth.steps)
    assert backwards == expected[-2::-1]


def test_run_until_expression_ends_after_the_matching_move():
    growth = grow_run("--gamma 1.94")
    assert growth.run_until("move == 'edge'") and growth.steps == 50
    assert growth.run_until("margin < 0.001") and growth.steps == 87
    assert growth.run_until("step < 3", backwards=True) and growth.steps == 2
    assert not growth.run_until("k > 999", max_nodes=100) and growth.steps == 2
    assert growth.run_until(Condition("nodes", 2, "="), backwards=True) and growth.steps == 0


def test_run_to_breakpoint_one_step_at_a_time_stops_at_every_match():
    growth = grow_run("--gamma 1.94")
    stops = [
        growth.steps + 1
        for step in range(1, 100)
        if growth.run_to_breakpoint(["margin < 0.001"], step)
    ]
    assert stops == [87, 92]


@pytest.mark.parametrize("flags", ["", "--gamma 1.5", "--gamma 1.94 --stop-below-one"])
def test_run_to_breakpoint_without_a_match_equals_go_to(flags):
    growth, expected = grow_run(flags), grow_run(flags)
    for nodes in (60, 4):
        assert growth.run_to_breakpoint(["k < 0"], nodes=nodes) == []
        expected.go_to(nodes=nodes)
        assert (growth.steps, growth.stop) == (expected.steps, expected.stop)


def test_run_to_breakpoint_searches_the_steps_before_a_rule_fails():
    growth = Growth(PowerLaw(), seed=1, rule=lambda nodes: nodes.degree * (len(nodes) < 12))
    assert growth.run_to_breakpoint(["N == 9"], nodes=99) == [0] and growth.nodes == 9
    with pytest.raises(RuleError):
        growth.run_to_breakpoint(["N == 9"], nodes=99)
    assert (growth.nodes, growth.stop) == (12, "rule_error")


def test_bookmarks_are_copied_and_force_drops_the_later_ones():
    growth = grow_run("-n 20")
    growth.bookmarks = {3: "early", 15: "late"}
    branch = growth.copy()
    branch.bookmarks[4] = ""
    branch.go_to(10)
    branch.force(0)
    assert (list(growth.bookmarks), list(branch.bookmarks)) == ([3, 15], [3, 4])


def test_edge_budget_stops_dense_run_and_keeps_graph():
    growth = grow_run("--gamma 1.5")
    assert growth.run_to(1000) == "edge_budget"
    assert (growth.nodes, len(growth.edges)) == (369, 20_000)
    assert "dense" in growth.explain_stop()
    growth.set_max_edges(20_001)
    growth.step()
    with pytest.raises(GrowthStopped, match="max_edges"):
        growth.step()


def test_multi_link_move_never_exceeds_edge_budget():
    growth = grow_run("-m 3 --gamma 3 --max-edges 100 -n 1000")
    assert growth.stop == "edge_budget" and 97 < len(growth.edges) <= 100


def test_stop_below_one_stops_and_allows_peek_and_force():
    growth = grow_run("--gamma 2.2 --stop-below-one -n 100")
    assert (growth.stop, growth.nodes) == ("below_one", 2)
    assert growth.peek().move.q <= 1
    assert growth.force(0).step == 1
    assert grow_run("--gamma 2.5 --stop-below-one -n 100").stop == "reached"


def test_run_with_underflowing_payoffs_reports_stuck():
    growth = grow_run("-m 20 --cmax 20 --gamma 2 --alpha 50 -n 30")
    assert (growth.stop, growth.peek()) == ("stuck", None)


@pytest.mark.parametrize("task", ["Growing", "kernel"])
def test_run_to_after_interruption_gives_same_edges(task, monkeypatch):
    growth = grow_run("--q 0.5")
    growth.run_to(50)

    def interrupt(*arguments):
        if task == "kernel" or arguments[0].task == task:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        if task == "kernel":
            patch.setattr("engine.schemes.step_generators.DegreeStepGenerator._wire", interrupt)
        else:
            patch.setattr(growth, "watcher", interrupt)
        growth.run_to(50_000)
    assert 50 <= growth.nodes < 50_000
    growth.run_to(50_000)
    assert np.array_equal(growth.edges, grow_run("--q 0.5 -n 50000").edges)


def test_events_and_edges_are_read_only():
    growth = grow_run("")
    with pytest.raises(dataclasses.FrozenInstanceError):
        growth.step().chosen = 1
    with pytest.raises(ValueError, match="read-only"):
        growth.edges[0, 0] = 5


def test_superstar_graph_equals_growth_and_raises_on_stop():
    graph = superstar_graph(300, 2.2, seed=3, m=2)
    growth = Growth(PowerLaw(2.2, m=2), seed=3)
    growth.run_to(300)
    assert nx.utils.edges_equal(graph.edges, nx.Graph(growth.edges.tolist()).edges)
    assert graph.nodes[299]["birth"] == growth.steps
    with pytest.raises(GrowthStopped, match="369 nodes"):
        superstar_graph(1000, 1.5)


def test_sketch_keeps_positions_and_depends_only_on_step():
    growth, direct = grow_run("--gamma 2.1 -m 2"), grow_run("--gamma 2.1 -m 2")
    growth.go_to(100)
    early = growth.sketch()
    growth.go_to(5000), direct.go_to(5000)
    assert np.array_equal(growth.sketch().lines, direct.sketch().lines)
    assert len(growth.sketch().lines) <= 2000 < growth.sketch().total_edges
    direct.go_to(101)
    assert np.array_equal(direct.sketch().lines[: len(early.lines)], early.lines)
