"""Preferential attachment, against brute force, its theory, igraph and networkx."""

import io
import json
import random
from collections import Counter

import hypothesis
import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from engine import (
    Condition,
    Growth,
    PowerLaw,
    SettingError,
    export,
    load_run,
    measure,
    save_run,
    superstar_graph,
)
from engine.simulation.summary import build_regrow_command, build_summary
from engine.simulation.trace import write_trace
from engine.system import get_shell
from engine.targets.theory import AttachmentTheory
from superstar_tui.cli.main import run
from tests.support.attachment_oracle import compute_step_probabilities
from tests.support.runs import DATA, NODE_VARIANTS, grow_run

START = nx.Graph([(0, 1), (1, 2), (1, 3), (3, 4), (2, 3), (4, 5), (5, 6)])
MIXTURES = [
    (1, {"power": 1.5, "ageing": 2}),
    (2, {"appeal": -0.7, "ageing": -1.5, "fitness": 1}),
    (3, {"power": 0.5, "triads": 0.6, "ageing": 0.5}),
    (2, {"triads": 1}),
]


def grow_ba(m, nodes, seed=1, **settings):
    growth = Growth(PowerLaw(m=m), seed=seed, scheme="ba", **settings)
    growth.run_to(nodes)
    return growth


@pytest.mark.parametrize(("m", "settings"), MIXTURES)
@pytest.mark.slow
def test_step_frequencies_match_brute_force_probabilities(m, settings):
    observed, expected = Counter(), Counter()
    for seed in range(1500):
        growth = grow_ba(m, 8, seed, start=START, **settings)
        observed[tuple(growth.edges[-m:, 1].tolist())] += 1
        if seed == 0 or "fitness" in settings:
            fitness = np.ones(7) if growth.fitness is None else growth.fitness
            probabilities = compute_step_probabilities(START, m, fitness, **settings)
        expected.update(probabilities)
    assert all(expected[picks] > 0 for picks in observed)
    common = [picks for picks in expected if expected[picks] >= 8]
    rows = np.array([(observed[picks], expected[picks]) for picks in common])
    rows = np.vstack([rows, 1500 - rows.sum(axis=0) + 1e-9])
    assert len(common) > 3 and chisquare(*rows.T).pvalue > 1e-3


@pytest.mark.parametrize(("m", "settings"), MIXTURES)
def test_candidate_probabilities_match_brute_force(m, settings):
    growth = grow_ba(m, 11, start=START, **settings)
    for _ in range(5):
        fitness = np.ones(growth.nodes) if growth.fitness is None else growth.fitness
        probabilities, graph = (
            compute_step_probabilities(growth.to_networkx(), m, fitness, **settings),
            growth.graph(),
        )
        event = growth.step()
        for move in event.candidates:
            first = sum(
                probability
                for picks, probability in probabilities.items()
                if picks[0] == move.nodes[0]
            )
            assert move.probability == pytest.approx(first)
            assert move.degrees == tuple(graph.degrees[list(move.nodes)])
        assert [pick.node for pick in event.move.picks] == [older for _, older in event.edges]
        if "triads" not in settings:
            joint_probability = np.prod([pick.chance for pick in event.move.picks])
            assert joint_probability == pytest.approx(probabilities[event.move.nodes])
        for pick in event.move.picks:
            assert pick.neighbour_of is None or graph.adjacency()[pick.node, pick.neighbour_of]


@hypothesis.settings(max_examples=25)
@given(st.sampled_from(NODE_VARIANTS), st.lists(st.integers(0, 90), max_size=5), st.integers(0, 99))
def test_edges_are_independent_of_rewinding_and_saving(flags, step_numbers, seed):
    whole_run, moved = grow_run(f"{flags} -n 100", seed), grow_run(flags, seed)
    for step in step_numbers:
        moved.go_to(step)
        save_run(moved, "run")
        moved = load_run("run")
    moved.run_to(100)
    assert np.array_equal(moved.edges, whole_run.edges)
    graph = whole_run.to_networkx()
    assert graph.number_of_edges() == len(whole_run.edges) and nx.is_connected(graph)
    assert whole_run.history().log_likelihood[-1] == pytest.approx(whole_run.log_likelihood)


@pytest.mark.slow
def test_compiled_and_interpreted_runs_have_the_same_edges(interpreted):
    interpreted_edges = [grow_run(f"{flags} -n 1500").edges for flags in NODE_VARIANTS]
    interpreted()
    for flags, edges in zip(NODE_VARIANTS, interpreted_edges, strict=True):
        assert np.array_equal(grow_run(f"{flags} -n 1500").edges, edges)


def test_default_parameters_grow_plain_ba_edges():
    growth = grow_ba(3, 300, power=1, appeal=0, fitness=0, ageing=0, triads=0)
    assert np.array_equal(growth.edges, grow_ba(3, 300).edges)


def test_format_3_save_opens_and_continues():
    growth = load_run(DATA / "format-3.superstar")
    assert list(growth.forced) == [5] and growth.overlay.run.settings.parameters == {"power": 1.5}
    growth.run_to(40)
    assert np.array_equal(growth.edges, np.loadtxt(DATA / "format-3-continued.edgelist"))


@pytest.mark.parametrize(
    ("model", "fractions"),
    [
        ((3,), [0.4, 0.2, 0.11429]),
        ((1, 0.5), [0.57031, 0.20803, 0.09617]),
        ((2, 1, -1), [0.6, 0.17143, 0.07619]),
        ((2, 0.7, 1), [0.40175, 0.21430, 0.12528]),
        ((1, 1, 0, 1), [0.73545, 0.13740, 0.05013]),
    ],
)
@pytest.mark.slow
def test_theory_matches_known_values_and_runs(model, fractions):
    theory = AttachmentTheory(*model)
    assert theory.p(np.arange(3) + theory.m) == pytest.approx(fractions, abs=3e-5)
    growth = grow_ba(
        theory.m, 50_000, power=theory.power, appeal=theory.appeal, fitness=theory.fitness
    )
    assert [n / 50_000 for n in growth.histogram.values()][:3] == pytest.approx(
        fractions, abs=0.008
    )
    assert build_summary(growth)["theory_misses"] == [] and not growth.verdict().alarming
    assert "quota" not in str(growth.verdict())


def test_theory_tail_matches_closed_form():
    k = np.array([3.0, 1e3, 1e5, 1e8])
    assert AttachmentTheory(3).share_above(k) == pytest.approx(12 / ((k + 1) * (k + 2)), rel=2e-3)


@pytest.mark.slow
def test_igraph_and_networkx_graphs_match_only_their_theory():
    random.seed(1)
    by_igraph = igraph.Graph.Barabasi(10_000, 2, power=0.6, zero_appeal=1).to_networkx()
    by_networkx, target = nx.barabasi_albert_graph(5000, 2, seed=1), PowerLaw(m=2)
    assert measure(by_igraph, target, scheme="ba", power=0.6, appeal=1).theory_misses == []
    assert "ks" in measure(by_igraph, target, scheme="ba").theory_misses
    assert measure(by_networkx, target, scheme="ba").theory_misses == []
    assert "does match with 2 links" in str(measure(by_networkx, scheme="ba").verdict)
    assert measure(by_networkx, target, scheme="ba", ageing=1).theory_misses is None
    assert measure(by_networkx, target).theory_misses is None


def test_triads_clustering_matches_networkx():
    actual = superstar_graph(2000, seed=1, m=2, scheme="ba", triads=0.7)
    expected = nx.powerlaw_cluster_graph(2000, 2, 0.7, seed=1)
    assert nx.average_clustering(actual) == pytest.approx(nx.average_clustering(expected), abs=0.04)


def test_high_power_condenses_and_fit_node_overtakes_hub():
    assert grow_ba(1, 1000, power=2.5).max_degree > 950
    assert len({int(grow_ba(1, 500, seed, fitness=3).degrees.argmax()) for seed in range(8)}) > 3
    growth = grow_ba(1, 9, 2, fitness=3)
    first = int(growth.degrees.argmax())
    assert growth.run_until(Condition("new_hub"), max_nodes=2000)
    growth.run_to(2000)
    assert growth.fitness[growth.degrees.argmax()] > growth.fitness[first]


@pytest.mark.parametrize("flags", NODE_VARIANTS)
def test_forced_node_is_kept_in_command_and_trace(flags, capfd):
    growth = grow_run(f"{flags} -n 20")
    node = next(n for n in range(20) if n not in growth.peek().move.nodes)
    event = growth.force(("join", (node,)))
    assert event.decided_by == "forced" and event.edges[0] == (20, node)
    growth.run_to(40)
    assert run(get_shell().split(build_regrow_command(growth))[1:]) == 0
    assert capfd.readouterr().out.split() == list(map(str, growth.edges.ravel()))
    write_trace(growth, 0, file := io.BytesIO())
    growth.go_to(0)
    for line in map(json.loads, file.getvalue().splitlines()):
        assert line == growth.step().to_dict()


def test_export_includes_node_fitness():
    growth = grow_ba(2, 30, fitness=1)
    assert growth.fitness.tolist() == (1 - np.random.default_rng([1, 2]).random(30)).tolist()
    for name, read in (("graphml", nx.read_graphml), ("gexf", nx.read_gexf), ("gml", nx.read_gml)):
        export(growth, f"g.{name}")
        attributes = nx.get_node_attributes(read(f"g.{name}"), "fitness")
        assert list(attributes.values()) == growth.fitness.tolist()
    assert growth.to_networkx().nodes[7]["fitness"] == growth.fitness[7]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--power 0.5", "a setting of the ba scheme"),
        ("--scheme quota --triads 0", "means nothing to the quota scheme"),
        ("--scheme ba --power nan", "power must be from 0 to 10"),
        ("--scheme ba -m 2 --triads 1.5", "from 0 to 1"),
        ("--scheme ba --triads 0.5", "needs m=2"),
        ("--scheme ba -m 2 --appeal -2e0", "appeal must be above -2"),
        ("--scheme ba -m 3 --start star:4 --appeal -1", "a node of degree 1"),
        ("--scheme ba -m 3 --start edge", "start graph's 2 nodes"),
        ("--scheme ba --ageing 1 --q 1", "always random"),
    ],
)
def test_invalid_parameter_raises_setting_error(flags, message):
    with pytest.raises(SettingError, match=message):
        grow_run(flags)
