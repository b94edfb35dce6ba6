"""``stats`` on several files, rewired, and beside a Barabási–Albert network of any m."""

import json
from pathlib import Path

import networkx as nx
import pytest
from scipy.stats import ks_2samp

from engine import Growth, SettingError, like, load_run, measure, save_run
from engine.formatting import format_precise_percent
from superstar_tui.cli.main import run
from superstar_tui.rendering.summaries import format_measure_comparison


@pytest.fixture
def stats(capsys):
    nx.write_edgelist(nx.star_graph(9), "star.txt", data=False)
    nx.write_edgelist(nx.balanced_tree(3, 3), "tree.txt", data=False)

    def stats(arguments, code=0):
        assert run(["stats", *arguments.split()]) == code
        return capsys.readouterr()

    return stats


def get_row(text, name):
    return next(line for line in text.splitlines() if line.startswith(name))[len(name) :].split()


def test_stats_json_of_several_files_lists_their_individual_results(stats):
    single = [json.loads(stats(f"{name} --json").out) for name in ("star.txt", "tree.txt")]
    assert json.loads(stats("star.txt tree.txt --json").out) == [
        {"file": "star.txt", **single[0]},
        {"file": "tree.txt", **single[1]},
    ]


def test_stats_table_has_a_column_per_file(stats):
    text = stats("star.txt tree.txt").out
    assert get_row(text, "      ") == ["star.txt", "tree.txt"]
    assert get_row(text, "without the hub")[:2] == ["10%", "67.5%"]  # 1 of 10, and 27 of 40


def test_stats_table_numbers_files_with_equal_names(stats):
    Path("other").mkdir()
    Path("other/star.txt").write_text("0 1\n")
    text = stats("star.txt other/star.txt").out
    assert "[2] other/star.txt" in text and get_row(text, "      ") == ["[1]", "[2]"]


def test_stats_reports_other_files_when_one_is_unreadable(stats):
    out, err = stats("star.txt missing.txt tree.txt", 1)
    assert get_row(out, "nodes") == ["10", "40"] and err.count("missing.txt") == 1
    listed = json.loads(stats("missing.txt star.txt --json", 1).out)
    assert "no such file" in listed[0]["error"] and listed[1]["nodes"] == 10
    assert stats("missing.txt gone.txt", 1).out == ""


@pytest.mark.parametrize("probability", [0, 0.5, 1])
def test_stats_transmission_sets_the_outbreak_probability(stats, probability):
    result = json.loads(stats(f"star.txt --json --transmission {probability}").out)
    assert result["transmission"] == probability
    assert result["outbreak"] == (10 + 18 * probability + 72 * probability**2) / 100


@pytest.mark.parametrize("probability", [-0.1, 1.1, float("nan"), "0.3", None])
def test_measure_rejects_a_transmission_that_is_no_probability(probability):
    with pytest.raises(SettingError, match="transmission must be from 0 to 1"):
        measure(nx.path_graph(3), transmission=probability)


def test_measure_of_an_empty_graph_has_no_robustness_values():
    result = measure(nx.Graph())
    assert {
        result.without_hub,
        result.attack_to_halve,
        result.failure_to_halve,
        result.outbreak,
    } == {None}


def test_stats_notes_a_disconnected_rewired_network(stats):
    result = json.loads(stats("tree.txt --rewire --json").out)
    other = result.pop("rewired")
    assert result == json.loads(stats("tree.txt --json").out)
    assert other["degree_entropy"] == result["degree_entropy"]
    assert f"not connected: it has {other['components']} components" in other["note"]
    text = stats("tree.txt --rewire").out
    assert get_row(text, "components")[:2] == ["1", str(other["components"])]
    assert "not connected" in text


def test_comparison_table_keeps_every_value_when_narrow():
    networks = [measure(nx.path_graph(size)) for size in range(11, 18)]
    lines = format_measure_comparison([f"path-{size}.txt" for size in range(11, 18)], networks, 60)
    assert max(map(len, lines)) <= 60
    sizes = [size for line in lines if line.startswith("nodes") for size in line.split()[1:]]
    assert sizes == [str(size) for size in range(11, 18)]


def test_percentage_is_not_rounded_up_to_100():
    assert [format_precise_percent(fraction) for fraction in (1, 0.99999, 0.999, 1e-6)] == [
        "100%",
        ">99.9%",
        "99.9%",
        "0.0001%",
    ]


def test_ks_distance_of_ba_with_any_m_uses_all_degrees_of_the_data():
    karate_club = nx.karate_club_graph()
    growth = Growth(like(karate_club, m=3), scheme="ba", seed=1)
    growth.run_to(34)
    degrees = [[k for _, k in graph.degree] for graph in (growth.to_networkx(), karate_club)]
    assert min(degrees[0]) == 3
    assert measure(growth).ks_distance == pytest.approx(ks_2samp(*degrees).statistic)
    save_run(growth, "run")
    assert load_run("run").log_likelihood == growth.log_likelihood > -100
    with pytest.raises(SettingError, match="an m of at most 1"):
        Growth(like(karate_club, m=3), scheme="quota")
