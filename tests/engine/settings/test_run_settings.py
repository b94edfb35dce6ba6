"""The default scheme, and the spelling of options in errors."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from engine import Growth, Poisson, PowerLaw, SettingError, Table, like, load_run, save_run
from engine.errors import use_flag_names
from engine.simulation.summary import build_regrow_command
from tests.support.runs import grow_run

TABLE = Table({1: 5, 2: 3, 9: 1})


@pytest.mark.parametrize(
    ("target", "options", "expected"),
    [
        (TABLE, {}, "quota"),
        (TABLE, {"max_edges": 99, "start": "path:3", "stop_below_one": False}, "quota"),
        (TABLE, {"q": 0}, "likelihood"),
        (TABLE, {"q": 1}, "likelihood"),
        (TABLE, {"node_weight": "uniform"}, "likelihood"),
        (TABLE, {"stop_below_one": True}, "likelihood"),
        (TABLE, {"rule": lambda move, state: move.q}, "likelihood"),
        (TABLE, {"scheme": "likelihood"}, "likelihood"),
        (PowerLaw(), {}, "likelihood"),
        (Poisson(4), {}, "likelihood"),
        (lambda k: 0.5**k, {}, "likelihood"),
    ],
)
def test_default_scheme_is_quota_only_for_table_without_paper_options(target, options, expected):
    assert Growth(target, **options).settings.scheme == expected


def test_like_by_default_reproduces_edge_count_and_hub():
    data = nx.barabasi_albert_graph(300, 1, seed=4)
    growth = Growth(like(data), seed=1)
    growth.run_to(300)
    assert growth.edge_count == pytest.approx(data.number_of_edges(), rel=0.02)
    assert growth.max_degree == pytest.approx(max(dict(data.degree).values()), rel=0.1)


@pytest.mark.parametrize("target", ["--like g.txt", "--target t.csv"])
@pytest.mark.parametrize("flags", ["", "--scheme likelihood", "--q 1", "--node-weight uniform"])
def test_save_and_regrow_command_keep_scheme_of_table_run(target, flags):
    nx.write_edgelist(nx.karate_club_graph(), "g.txt", data=False)
    Path("t.csv").write_text("degree,count\n1,5\n2,3\n9,1\n")
    growth = grow_run(f"{target} {flags} -n 20")
    save_run(growth, "run")
    regrown = grow_run(build_regrow_command(load_run("run")).removeprefix("superstar grow"))
    assert regrown.settings.scheme == ("likelihood" if flags else "quota")
    assert np.array_equal(regrown.edges, growth.edges)


@pytest.mark.parametrize(
    ("options", "keyword", "flag"),
    [
        ({"max_edges": 0}, "max_edges must", "--max-edges must"),
        ({"node_weight": "x"}, "node_weight must", "--node-weight must"),
        ({"scheme": "ba", "stop_below_one": True}, "stop_below_one means", "--stop-below-one"),
        ({"power": 2}, "scheme='ba'", "--scheme ba"),
        ({"start": nx.Graph([(0, 1), (2, 3)])}, "largest_component=True", "--largest-component "),
    ],
)
def test_error_names_keyword_in_python_and_flag_on_command_line(options, keyword, flag):
    with use_flag_names(), pytest.raises(SettingError, match=flag):
        Growth(PowerLaw(), **options)
    with pytest.raises(SettingError, match=keyword) as error:
        Growth(PowerLaw(), **options)
    assert "--" not in str(error.value)
