"""``check`` on programs with impossible steps: what it counts, tests, and gives as a cause."""

import random
import re
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from engine import FileError, Growth, PowerLaw, SettingError, check, like
from superstar_tui.cli.main import run
from tests.support.programs import FORMS, grow_barabasi_albert
from tests.support.student import grow_by_attachment, grow_by_likelihood

HISTORIES = Path(__file__).parents[2] / "data" / "histories"
CAUSES = ("replacement", "coin toss", "start graph", "explained by")


def check_ba(edges, m=2, **model):
    return check(edges, scheme="ba", m=m, **model)


def grow_with_link_counts(node_count, get_link_count, start, seed=0):
    """Return preferential attachment in which ``get_link_count(node, rng)`` replaces m."""
    rng = random.Random(seed)
    edges = list(start.edges)
    endpoints = [node for edge in edges for node in edge]
    for node in range(max(endpoints) + 1, node_count):
        link_count = min(get_link_count(node, rng), len(set(endpoints)))
        targets = set()
        while len(targets) < link_count:
            targets.add(rng.choice(endpoints))
        for target in targets:
            edges.append((node, target))
            endpoints += [node, target]
    return edges


def parse_count(pattern, result):
    match = re.search(pattern, str(result))
    return int(match[1]) if match else 0


@pytest.mark.parametrize(("p", "q"), [(0.2, 0), (0, 0.2)])
@pytest.mark.parametrize("seed", range(10))
def test_check_rejects_extended_barabasi_albert_graph(p, q, seed):
    result = check_ba(nx.extended_barabasi_albert_graph(500, 2, p, q, seed=seed))
    assert not result.agrees and not result.explained_by


@pytest.mark.parametrize("form", ["pairs", "sorted pairs", "networkx"])
@pytest.mark.parametrize(
    "get_link_count",
    [
        lambda node, rng: rng.randint(1, 3),
        lambda node, rng: rng.randint(0, 4),
        lambda node, rng: 2 - (rng.random() < 0.15),
        lambda node, rng: 2 + (rng.random() < 0.15),
        lambda node, rng: 2 * (rng.random() < 0.9),
        lambda node, rng: 2 * (node != 200),
        lambda node, rng: 3 if node < 250 else 2,
    ],
)
def test_check_counts_nodes_with_wrong_link_count_and_names_no_cause(get_link_count, form):
    start = nx.complete_graph(4)
    edges = grow_with_link_counts(300, get_link_count, start)
    link_counts = Counter(node for node, _ in edges[6:])
    counts = np.array([link_counts[node] for node in range(4, max(link_counts) + 1)])
    result = check_ba(FORMS[form](edges), start=start)
    assert not result.agrees and result.differing_steps == np.count_nonzero(counts != 2)
    for predicate, expected in (("no link", 0), ("fewer", 1)):
        count = parse_count(rf"(\d+) of \d+ nodes ha\w+ {predicate}", result)
        assert count == np.count_nonzero(counts == expected)
    assert parse_count(r"(\d+) of \d+ nodes have more", result) == np.count_nonzero(counts > 2)
    assert not any(cause in str(result) for cause in CAUSES)
    assert not check_ba(FORMS[form](edges)).agrees


@pytest.mark.parametrize(("name", "m"), [("copying.txt", 1), ("single_hub.txt", 3)])
def test_check_names_no_cause_for_unknown_bug(name, m):
    assert not any(cause in str(check_ba(HISTORIES / name, m)) for cause in CAUSES)


@pytest.mark.parametrize("bug", ["replacement", "repeats"])
def test_check_names_replacement_if_it_predicts_lost_links(bug):
    assert "with replacement" in str(check_ba(grow_barabasi_albert(300, 3, bug=bug), 3))


def test_check_counts_edges_between_older_nodes():
    edges = grow_barabasi_albert(200, 2)
    graph = nx.Graph(edges)
    extra = [(node, node - 9) for node in range(20, 160, 20) if node - 9 not in graph[node]]
    for edge in reversed(extra):
        edges.insert(3 + 2 * (edge[0] + 10), edge)
    result = check_ba(edges)
    assert result.first_difference.kind == "not_newest"
    assert f"has {len(extra)} edges between two older nodes" in str(result)


BUGS = {
    "self_loop": lambda edges: [(0, 0), *edges],
    "repeated_edge": lambda edges: [*edges[:9], edges[8], *edges[9:]],
    "too_few_links": lambda edges: [*edges[:8], *edges[9:]],
}


@pytest.mark.parametrize("kind", BUGS)
def test_early_violation_does_not_hide_wrong_weight(kind):
    result = check_ba(BUGS[kind](grow_by_attachment(300, 2, power=0)))
    assert (result.first_difference.kind, result.explained_by) == (kind, ())
    assert result.fit["power"][1] == 0 and "explained by --power 0" in str(result)
    correct = check_ba(BUGS[kind](grow_by_attachment(300, 2)))
    assert not correct.agrees and not correct.fit and "no other error" in str(correct)


@pytest.mark.parametrize("model", [{"scheme": "ba"}, {"scheme": "quota"}, {"q": 0.5}])
def test_check_locates_invalid_edge_at_any_position(model):
    growth = Growth(PowerLaw(m=2), seed=0, **model)
    growth.run_to(12)
    edges = growth.edges.tolist()
    for index in range(3, len(edges)):
        for kind, edge in (("self_loop", [0, 0]), ("repeated_edge", edges[1])):
            result = check([*edges[:index], edge, *edges[index:]], m=2, **model)
            assert (result.first_difference.kind, result.first_difference.line) == (kind, index + 1)
            assert result.differing_steps == 1


@pytest.mark.parametrize(("gamma", "expected"), [(2.3, "--gamma 2.3"), (2.5, "no other error")])
def test_early_violation_does_not_hide_wrong_payoff(gamma, expected):
    edges = grow_by_likelihood(120, gamma)
    result = check([*edges[:3], (3, 3), *edges[3:]], PowerLaw(2.5))
    assert result.first_difference.kind == "self_loop" and expected in str(result)


@pytest.mark.parametrize(
    "start",
    [
        nx.gnp_random_graph(40, 0.2, 1),
        nx.balanced_tree(2, 4),
        nx.petersen_graph(),
        nx.star_graph(40),
    ],
)
def test_inferred_start_is_limited_to_half_of_nodes(start):
    edges = grow_with_link_counts(200, lambda node, rng: 2, start)
    assert check_ba(edges).agrees
    short_run = sorted((edge for edge in edges if max(edge) < 1.6 * len(start)), key=max)
    result = check_ba(short_run)
    assert not result.agrees and "Give --start" in str(result)
    assert check_ba(short_run, start=start).agrees


@pytest.mark.parametrize("convert", [lambda graph: graph, nx.to_numpy_array])
@pytest.mark.parametrize("isolated", [range(100, 130), range(-200, 0)])
def test_check_rejects_many_isolated_nodes(isolated, convert):
    graph = nx.empty_graph(sorted([*range(100), *isolated]))
    graph.add_edges_from(grow_barabasi_albert(100, 2))
    result = check_ba(convert(nx.convert_node_labels_to_integers(graph)))
    assert not result.agrees and parse_count(r"(\d+) of \d+ nodes have no", result) == len(isolated)


@pytest.mark.parametrize(
    ("first_id", "offset", "agrees"), [(3, 1, True), (3, 50, True), (9, 1, False)]
)
def test_skipped_ids_are_ignored_only_after_start_graph(first_id, offset, agrees):
    edges = np.array(grow_barabasi_albert(100, 2))
    assert check_ba(edges + offset * (edges >= first_id)).agrees == agrees


def test_file_without_edges_gives_one_error(capsys):
    path = HISTORIES / "no_edges.graphml"
    with pytest.raises(FileError, match="no edge"):
        check_ba(path, 1)
    assert run(["check", str(path), "--scheme", "ba"]) == 1
    assert "no edge" in capsys.readouterr().err


def test_check_of_degree_table_uses_default_scheme_of_growth():
    target = like(nx.karate_club_graph())
    growth = Growth(target, seed=1)
    growth.run_to(60)
    result = check(growth.edges, target)
    assert result.agrees and "quota" in str(result)


def test_check_returns_counts_that_do_not_overflow():
    result = check(grow_by_likelihood(30, 2.3))
    assert type(result.steps) is type(result.differing_steps) is int
    assert type(result.first_difference.step) is type(result.first_difference.line) is int
    assert result.growth.degrees.dtype == result.growth.differences.dtype == np.int64


def test_plot_does_not_replace_input_file():
    np.savetxt("start.svg", [(0, 1)], "%d")
    np.savetxt("edges.txt", grow_by_attachment(30, 1), "%d")
    assert run(["check", "edges.txt", "--start", "start.svg", "--plot", "start.svg"]) == 2
    assert Path("start.svg").read_text() == "0 1\n"


@pytest.mark.parametrize("link_counts", [(1,), (3,), (1, 2, 3)])
def test_check_does_not_take_long_faulty_beginning_for_start_graph(link_counts):
    def get_link_count(node, rng):
        return rng.choice(link_counts) if node < 100 else 2

    result = check_ba(grow_with_link_counts(300, get_link_count, nx.complete_graph(3)))
    assert not result.agrees and "Give --start" in str(result)


@pytest.mark.parametrize("m", [1, 2])
def test_check_blames_no_formula_for_unrelated_model(m):
    result = check(grow_by_attachment(100, m), m=m)
    assert not result.agrees and "so your Q" not in str(result)


def test_check_states_miss_of_sample_scheme():
    result = check(grow_by_attachment(300, 1, power=0), scheme="sample")
    assert not result.agrees and "It misses the" in str(result)


def test_check_rejects_oversized_start_before_building_it(capsys):
    edges = grow_by_attachment(30, 1)
    with pytest.raises(SettingError, match="more edges than the 29 to check"):
        check(edges, start="complete:9000")
    np.savetxt("edges.txt", edges, "%d")
    assert run(["check", "edges.txt", "--start", "complete:9000"]) == 2
    assert "more edges than the 29 to check" in capsys.readouterr().err
    assert check(edges, start="complete:40").first_difference.kind == "start"


@pytest.mark.parametrize("seed", range(8))
def test_check_does_not_blame_replacement_for_constant_loss_in_short_run(seed):
    start = nx.complete_graph(4)
    edges = grow_with_link_counts(50, lambda node, rng: 3 - (rng.random() < 0.2), start, seed)
    assert "replacement" not in str(check_ba(edges, 3, start=start))
