"""``check`` under the schemes that pick nodes: libraries' graphs, injected bugs, and rules."""

import random
import shlex
from collections import Counter
from itertools import permutations
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest

from engine import Growth, PowerLaw, check
from engine.progress import ignore_progress
from engine.schemes import SCHEMES, NodeScheme, PayoffScheme
from engine.verification.pick_statistics import compare_picks
from superstar_tui.cli.main import run
from tests.support.programs import replay_edges
from tests.support.student import grow_by_attachment


def check_ba(edges, m=1, **model):
    return check(edges, PowerLaw(m=m), scheme="ba", **model)


def grow_with_igraph(*arguments, **options):
    random.seed(1)
    return igraph.Graph.Barabasi(*arguments, **options).get_edgelist()


def grow_edges(nodes, m, **model):
    growth = Growth(PowerLaw(m=m), seed=3, **model)
    growth.run_to(nodes)
    return growth.edges


def verify_explanations(edges, m, result):
    """Return the models of ``result.explained_by``, and assert that each agrees."""
    models = []
    for tokens in map(shlex.split, result.explained_by):
        model = {
            flag[2:]: float(value) for flag, value in zip(tokens[::2], tokens[1::2], strict=True)
        }
        assert check_ba(edges, m, **model).agrees
        models.append(model)
    return models


@pytest.mark.parametrize(
    ("m", "model"),
    [
        (1, {"power": 0}),
        (2, {"power": 0.8}),
        (3, {"appeal": 1}),
        (2, {"ageing": 0.3}),
        (3, {"power": 1.5}),
        (3, {"ageing": -1, "triads": 0.5}),
    ],
)
@pytest.mark.slow
def test_fit_recovers_model_of_attachment_family(m, model):
    edges = grow_by_attachment(2000, m, **model)
    correct, result = check_ba(edges, m, **model), check_ba(edges, m)
    assert correct.agrees and "could still hide an error of 0." in str(correct)
    assert not result.agrees and model in verify_explanations(edges, m, result)
    assert all(low <= model.get(name, low) <= high for name, (_, low, high) in result.fit.items())


@pytest.mark.parametrize("m", [1, 3])
@pytest.mark.parametrize(
    ("bug", "expected"),
    [
        ("oldest", "always takes the oldest"),
        ("newest", "always takes the newest"),
        ("stale", "new nodes get too few links"),
    ],
)
@pytest.mark.slow
def test_check_describes_bug_outside_family(bug, expected, m):
    result = check_ba(grow_by_attachment(2000, m, bug=bug), m)
    assert (result.agrees, result.explained_by) == (False, ()) and expected in str(result)


def test_fit_resets_parameter_that_program_lacks():
    assert check_ba(grow_by_attachment(1000, 2), 2, power=0.5).explained_by == ("--power 1",)


def test_fit_finds_appeal_1_for_igraph_default():
    edges = grow_with_igraph(2000, 1)
    assert {"appeal": 1} in verify_explanations(edges, 1, check_ba(edges))


def test_check_finds_triads_and_set_order_of_networkx():
    result = check_ba(nx.powerlaw_cluster_graph(5000, 2, 0.9, seed=1), 2)
    assert result.fit["triads"][0] == pytest.approx(0.9, abs=0.03)
    assert "popped from a Python set" in str(result)


def test_check_of_networkx_file_needs_only_m(capsys):
    nx.write_edgelist(nx.barabasi_albert_graph(5000, 3, seed=1), "nx.txt")
    assert run(["check", "nx.txt", "--scheme", "ba", "-m", "3"]) == 0
    notes = capsys.readouterr().err
    assert "numbered by birth" in notes and "star:4" in notes
    assert check_ba("nx.txt", 3, start="star:4").agrees
    result = check_ba("nx.txt")
    assert result.explained_by == ("-m 3",) and "every node adds 3 links" in str(result)
    assert "every node adds 3 links, but m is 1" in str(check("nx.txt"))


@pytest.mark.parametrize(("start", "m"), [("complete:5", 1), ("cycle:6", 1), ("complete:7", 3)])
def test_check_infers_larger_start_unless_given(start, m):
    edges = grow_edges(100, m, scheme="ba", start=start)
    result = check_ba(edges, m)
    assert result.agrees and start in result.notes[-1]
    assert not check_ba(edges, m, start=f"complete:{m + 1}").agrees


@pytest.mark.parametrize(
    ("edges", "m", "kind", "expected"),
    [
        ([(0, 1), (2, 0), (3, 0), (3, 1)], 1, "too_many_links", "node 3 adds 2 links"),
        # As NetworKit's BarabasiAlbertGenerator(1, 6) lists them.
        ([(0, 0), (0, 1), (0, 2), (0, 4), (2, 3), (2, 5)], 1, "self_loop", "0–0 is a self-loop"),
        (
            grow_with_igraph(50, 3, implementation="bag"),
            3,
            "repeated_edge",
            "1–0 is a repeated edge",
        ),
    ],
)
def test_check_names_impossible_edge(edges, m, kind, expected):
    first = check_ba(edges, m).first_difference
    assert first.kind == kind and expected in first.reason


def test_fitness_is_tested_only_with_seed():
    for model in (
        {"scheme": "ba", "fitness": 1},
        {"rule": lambda nodes: nodes.degree * nodes.fitness},
    ):
        edges, target = grow_edges(500, 2, **model), PowerLaw(m=2)
        unseeded = check(edges, target, **model)
        assert unseeded.agrees and "Fitness cannot be seen" in str(unseeded)
        assert [check(edges, target, seed=seed, **model).agrees for seed in (3, 4)] == [True, False]


def test_pick_with_zero_weight_is_difference():
    def cap_degree(nodes):
        return nodes.degree * (nodes.degree < 12)

    assert check(grow_edges(300, 2, rule=cap_degree), PowerLaw(m=2), rule=cap_degree).agrees
    edges, degrees, steps = grow_by_attachment(300, 1), Counter(), []
    for step, (u, v) in enumerate(edges):
        steps += [step] if degrees[v] >= 12 else []
        degrees.update((u, v))
    result = check(edges, rule=cap_degree)
    assert result.growth.differences.tolist() == steps
    assert (result.first_difference.kind, result.explained_by) == ("no_chance", ("--scheme ba",))


def test_check_accepts_dependent_picks_in_any_order():
    def extend_clique(nodes):
        return nodes.shared if nodes.shared.any() else nodes.degree

    edges = sorted(grow_edges(200, 3, rule=extend_clique).tolist())
    assert check(edges, PowerLaw(m=3), rule=extend_clique).agrees
    wrong = check(grow_by_attachment(200, 3), PowerLaw(m=3), rule=extend_clique)
    assert wrong.first_difference.kind == "no_chance" and "too few triangles" in str(wrong)


def test_check_supports_user_schemes():
    class Young(NodeScheme):
        name = "young"

        def weight(self, nodes):
            return 1 / nodes.age

    class Even(PayoffScheme):
        name = "even"

        def payoff(self, move, state):
            return move.counts[0] if move.kind == "node" else 0

    try:
        for name, q, model in (("young", None, {"ageing": 1}), ("even", 0, {})):
            assert check(grow_by_attachment(400, 1, power=0, **model), q=q, scheme=name).agrees
            assert not check(grow_by_attachment(400, 1), q=q, scheme=name).agrees
    finally:
        del SCHEMES["young"], SCHEMES["even"]


@pytest.mark.parametrize(
    "model", [{"scheme": "ba", "power": 2}, {"rule": lambda nodes: nodes.degree**2}]
)
def test_redraw_samples_without_replacement(model):
    weights = np.array([4, 1, 1, 1, 1]) ** 2
    exact = sum(
        weights[a] / weights.sum() * weights[b] / (weights.sum() - weights[a])
        for a, b in permutations(range(5), 2)
        if 0 in (a, b)
    )
    settings = Growth(PowerLaw(m=2), start="star:5", **model).settings
    with_hub = []
    for first, *others in permutations(range(5), 4):  # each history has draws of its own
        later = [(5, first), (5, others[0]), (6, others[1]), (6, others[2])]
        edges = np.vstack([settings.start.edges, later])
        picks = compare_picks(replay_edges(edges, settings), settings, ignore_progress)
        with_hub += (picks.redrawn.picks[0] == 0).any(axis=1).tolist()
    assert np.mean(with_hub) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize("model", [{"scheme": "ba"}, {"q": 0.5}])
def test_charts_count_same_links_by_degree_and_age(model):
    edges = grow_edges(300, 1, **model)
    for chart in check(edges, **model).charts():
        expected, got = chart.series
        assert sum(got.y) == len(edges) - 1 == pytest.approx(sum(expected.y), abs=0.5)
    by_age = Counter(2 ** int(np.log2(u - v)) for u, v in edges[1:].tolist())
    assert dict(zip(got.x, got.y, strict=True)) == by_age


def test_plot_marks_ages_without_links():
    np.savetxt("chain.txt", [(node + 1, node) for node in range(200)], "%d")
    np.savetxt("fair.txt", grow_by_attachment(200, 1), "%d")
    for name, has_markers in (("chain", True), ("fair", False)):
        run(["check", f"{name}.txt", "--scheme", "ba", "--plot", "links.svg"])
        assert (">none<" in Path("links.svg").read_text()) == has_markers


def test_plot_accepts_only_one_file():
    np.savetxt("mine.txt", grow_by_attachment(200, 1, bug="oldest"), "%d")
    assert run(["check", "mine.txt", "--scheme", "ba", "--plot", "links.svg"]) == 4
    assert all(f"Links by {name}" in Path("links.svg").read_text() for name in ("degree", "age"))
    assert run(["check", "mine.txt", "mine.txt", "--plot", "two.svg"]) == 2
