"""``check`` on the input forms, start graphs and order of a history."""

import json
import random
from collections import Counter
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from engine import PowerLaw, SettingError, check
from engine.errors import ArgumentError
from tests.support.programs import FORMS, STARTS, grow_barabasi_albert, shuffle_edges, to_neighbours

HISTORIES = Path(__file__).parents[2] / "data" / "histories"


def check_ba(edges, m, **model):
    return check(edges, scheme="ba", m=m, **model)


def write_text(text):
    Path("mine.txt").write_text(text)
    return "mine.txt"


def format_rows(edges, separator=" "):
    return "".join(f"{u}{separator}{v}\n" for u, v in edges)


@pytest.mark.parametrize("form", FORMS)
def test_check_accepts_any_form_and_finds_missing_link(form):
    edges = grow_barabasi_albert(40, 3)
    result = check_ba(FORMS[form](edges), 3)
    assert (result.agrees, result.steps) == (True, 36)
    del edges[6 + 3 * 26]  # a link of node 30
    first = check_ba(FORMS[form](edges), 3).first_difference
    assert (first.kind, first.step) == ("too_few_links", 27)


@pytest.mark.parametrize(
    "write",
    [
        json.dumps,
        str,
        lambda edges: format_rows(edges, " -> "),
        lambda edges: json.dumps(to_neighbours(edges)),
        lambda edges: json.dumps(list(to_neighbours(edges).values())),
    ],
)
def test_check_reads_printed_python_objects(write):
    result = check_ba(write_text(write(grow_barabasi_albert(30, 2))), 2)
    assert (result.agrees, result.steps) == (True, 27)


@pytest.mark.parametrize("value", [7, [1, 2, 3], np.ones((3, 5)), {"a": "bc"}, object()])
def test_check_rejects_unsupported_object(value):
    with pytest.raises(ArgumentError, match="a graph of networkx or igraph"):
        check(value)


def test_check_rejects_m_that_contradicts_target():
    with pytest.raises(SettingError, match="m is 3, but the target has m = 2"):
        check(grow_barabasi_albert(9, 2), PowerLaw(m=2), m=3)


@pytest.mark.parametrize(
    ("name", "m", "agrees", "expected"),
    [
        ("both_ways.txt", 2, True, "each of the 9 steps"),
        ("both_ways.mtx", 2, True, "each of the 9 steps"),
        ("regular_start.txt", 3, True, "each of the 22 steps"),
        ("with_replacement.txt", 3, False, "are nodes 5, 8, 10, 12, 13, 17, 21, 24, 28 and 35."),
        ("with_replacement.txt", 3, False, "10 of 55 nodes have fewer than 3 links"),
        ("with_replacement.txt", 3, False, "drawing targets with replacement would give"),
        ("early_slips.txt", 2, False, "are nodes 8, 9 and 10."),
        ("early_slips.txt", 2, False, "Give --start to settle it."),
        ("previous_left_out.txt", 4, False, "No new node links to the previous node"),
        ("coin_per_node.txt", 1, False, "as when each old node gets its own coin toss"),
        ("edges_between_old_nodes.txt", 2, False, "88 of 197 nodes have more than 2 links"),
        ("trailing_isolated.graphml", 2, False, "50 of 247 nodes have no link"),
        ("copying.txt", 1, False, "139 of 198 nodes have more than 1 link"),
        ("single_hub.txt", 3, False, "nodes add 1 link, but m is 3"),
        ("self_loop_and_appeal.txt", 1, False, "0–0 is a self-loop"),
        ("self_loop_and_appeal.txt", 1, False, "in proportion to degree + 2 "),
    ],
)
def test_check_gives_expected_result_for_data_file(name, m, agrees, expected):
    result = check_ba(HISTORIES / name, m)
    assert result.agrees == agrees and expected in str(result)


def test_given_start_is_not_reported_as_uncertain():
    start = HISTORIES / "regular_start_graph.txt"
    assert check_ba(HISTORIES / "regular_start.txt", 3, start=start).agrees
    result = check_ba(HISTORIES / "early_slips.txt", 2, start="path:4")
    assert not result.agrees and "uncertain" not in str(result)


def test_check_reports_appended_file():
    first, second = (format_rows(grow_barabasi_albert(30, 2, seed)) for seed in (0, 1))
    for text, expected in ((first * 2, "appended to itself"), (first + second, "a second run")):
        result = check_ba(write_text(text), 2)
        assert (result.agrees, result.first_difference.line) == (False, 58)
        assert expected in str(result) and not result.explained_by


@pytest.mark.parametrize("m", [1, 2, 4])
@pytest.mark.parametrize("start", STARTS)
def test_correct_run_agrees_or_asks_for_start(start, m):
    result = check_ba(grow_barabasi_albert(60, m, seed=5, start=start), m)
    assert result.agrees or "Give --start" in str(result)


@pytest.mark.parametrize("seed", range(10))
def test_early_errors_are_rejected_or_flagged(seed):
    edges = grow_barabasi_albert(30, 3, seed, start="path", bug="replacement")
    is_correct = len(edges) == 6 + 3 * 23
    result = check_ba(edges, 3)
    assert (result.agrees and "uncertain" not in str(result)) == is_correct


def test_check_distinguishes_sorted_shuffled_and_truncated():
    edges = grow_barabasi_albert(100, 2)
    names = random.Random(0).sample(range(100), 100)
    renamed = [(names[u], names[v]) for u, v in edges]
    kinds = {"sorted": sorted(map(sorted, renamed)), "shuffled": shuffle_edges(renamed)}
    kinds["start"] = edges[100:]
    for kind, listed in kinds.items():
        result = check_ba(listed, 2)
        assert result.first_difference.kind == kind
        assert ("sorted by node" in str(result)) == (kind == "sorted")


@pytest.mark.parametrize("form", ["pairs", "networkx", "sorted pairs"])
def test_check_reports_poisson_link_counts_for_coin_toss(form):
    edges = grow_barabasi_albert(200, 3, bug="coin")
    max_links = max(Counter(u for u, _ in edges[6:]).values())
    message = str(check_ba(FORMS[form](edges), 3))
    assert f"Nodes have 0 to {max_links} links" in message and "coin toss" in message


def test_check_counts_all_repeats_and_self_loops():
    edges = grow_barabasi_albert(100, 3, bug="repeats")
    assert f"has {len(edges) - len(set(edges))} repeated edges" in str(check_ba(edges, 3))
    edges = grow_barabasi_albert(100, 3, bug="itself")
    assert f"has {sum(u == v for u, v in edges)} self-loops" in str(check_ba(edges, 3))


def test_check_counts_links_lost_by_powerlaw_cluster_graph():
    graph = nx.powerlaw_cluster_graph(500, 4, 0.5, seed=1)
    short = sum(sum(other < node for other in graph[node]) < 4 for node in range(4, 500))
    message = str(check_ba(graph, 4, triads=0.5))
    assert f"{short} of 495 nodes have fewer than 4 links" in message


def test_check_enforces_required_node_count():
    edges = grow_barabasi_albert(30, 2)
    assert check_ba(edges, 2, nodes=30).agrees
    result = check_ba(edges[:3], 2, nodes=30)
    assert (result.agrees, result.first_difference.kind) == (False, "size")
    assert "It has 3 nodes, but must have 30." in str(result)
