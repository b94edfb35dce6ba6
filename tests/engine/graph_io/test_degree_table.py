"""A file of degrees gives its weights, or an error that suggests the right option."""

import networkx as nx
import numpy as np
import pytest

from engine import FileError, read_graph
from engine.graph_io.options import ReadOptions
from engine.graph_io.reader import read_degree_table
from engine.graph_io.results import DegreesOnlyError
from tests.support.graph_files import get_suggestions, write_file, write_rows

COUNTS = {1: 3, 2: 1, 3: 1}


@pytest.mark.parametrize(
    "text",
    [
        "1 1200.5\n2 0.25\n",
        "1 1200,5\n2 0,25\n",
        "Survey of 2024\nDEGREE;Weight\n1;1.200,5\n2;0,25\n",
        'weight,note,k\n"1,200.5",x,1\n0.25,y,2\n',
        ",degree,nodes\n0,1,1200.5\n1,2,0.25\n",
        "Nodes,Node degree\n1200.5,1\n0.25,2\n",
        "# k p\n1\t1.2005e3\n\n2\t25%\n",
    ],
)
def test_decimal_notations_and_headers_give_same_weights(text):
    assert read_degree_table(write_file(text))[0] == {1: 1200.5, 2: 0.25}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1;1,200\n2;300\n", "line 1: '1,200' could be"),
        ("k,p\n1,0,5\n2,0,25\n", "line 2: '1,0,5' has three numbers"),
        ("1 0.5\n1 0.2\n", "a degree occurs twice"),
        ("1 0.5\n2 -1\n", "line 2: expected a weight"),
        ("degree,weight\n1,\n2,\n", "line 2: expected a degree and a weight"),
        ("degree,share\n1,\n2,\n", "line 2: expected a degree and a weight"),
        ("node\n0\n1\n2\n", "line 2: expected a degree and a weight"),
        ("k,count\nn/a,3\n2,1\n", "line 2: expected a degree"),
        ("degree,count\n#DIV/0!,30\n3,12\n4,5\n", "line 2: expected a degree"),
        ("1.5 1\n", "line 1: expected a degree"),
        ("1 n/a\n2 1\n", "line 1: expected a weight"),
        ("Source,Target\n1,2\n", "--like"),
    ],
)
def test_invalid_table_error_names_line_and_cause(text, message):
    with pytest.raises(FileError) as error:
        read_degree_table(write_file(text))
    assert message in str(error.value)


@pytest.mark.parametrize(
    "text",
    [
        "3\n1\n1\n2\n1\n",
        "Degrees of 5 people\n\ndegree\n3.0\n1.0\n1.0\n2.0\n1.0\n",
        "[3, 1, 1, 2, 1]\n",
        "3 1 1 2 1",
        ",degree\n0,3\n1,1\n2,1\n3,2\n4,1\n",
        "Id,Label,Degree\n1,a,3\n2,b,1\n3,c,1\n4,d,2\n5,e,1\n",
        "Al 3\nBo 1\nCy 1\nDi 2\nEd 1\n",
        "# node degree\n7 3\n8 1\n9 1\n10 2\n11 1\n",
        "k,ccdf,count\n1,1,3\n2,0.4,1\n3,0.2,1\n",
        "count,degree\n3,1\n1,2\n1,3\n",
        "3 1\n2 1\n1 3\n",
        "1 3\n2 1\n3 1\n",
    ],
)
def test_sequences_and_reordered_columns_give_counts(text):
    assert read_degree_table(write_file(text)).weights == COUNTS


def test_power_law_from_one_is_not_cumulative():
    weights = {k: k**-2.5 for k in range(1, 20)}
    assert (
        read_degree_table(write_file("".join(f"{k} {w}\n" for k, w in weights.items())))[0]
        == weights
    )


@pytest.mark.parametrize(
    ("text", "flag", "value", "weights"),
    [
        ("60 1\n21 2\n9 3\n", "columns", "2,1", {1: 60, 2: 21, 3: 9}),
        ("3 1\n1 2\n1 3\n", "columns", "2,1", COUNTS),
        ("1 2 3\n3 1 1\n", "input_format", "across", COUNTS),
        ("degree,1,2,3\ncount,3,1,1\n", "input_format", "across", COUNTS),
        ("0 3\n1 1\n2 1\n3 2\n4 1\n", "input_format", "degree-sequence", COUNTS),
        ("9\n4\n4\n", "input_format", "degree-sequence", {4: 2, 9: 1}),
        ("1 1\n2 0.4\n5 0.3\n", "input_format", "degree-table", {1: 1, 2: 0.4, 5: 0.3}),
        ("1 0.6\n2 0.9\n3 1.0\n", "input_format", "degree-table", {1: 0.6, 2: 0.9, 3: 1}),
    ],
)
def test_ambiguous_table_suggests_option(text, flag, value, weights):
    with pytest.raises(FileError, match=f"{flag}={value!r}"):
        read_degree_table(write_file(text))
    assert read_degree_table("file", ReadOptions.from_arguments(**{flag: value})).weights == weights


@pytest.mark.parametrize("name", ["ccdf", "Cumulative share", "P(K >= k)"])
def test_cumulative_heading_is_rejected(name):
    with pytest.raises(FileError, match="cumulative"):
        read_degree_table(write_file(f"k,{name}\n1,1\n2,0.4\n"))


@pytest.mark.parametrize(
    "graph", [nx.barabasi_albert_graph(500, 2, seed=1), nx.gnm_random_graph(300, 900, seed=1)]
)
def test_running_totals_without_header_are_rejected(graph):
    degrees, counts = np.unique([k for _, k in graph.degree], return_counts=True)
    at_most, at_least = counts.cumsum(), counts[::-1].cumsum()[::-1]
    fractions = (100 * at_most / len(graph), 100 * at_least / len(graph), 1 - at_most / len(graph))
    for totals in (at_most, at_least, *fractions):
        with pytest.raises(FileError, match="cumulative"):
            read_degree_table(write_rows(zip(degrees, totals, strict=True)))
    table = dict(zip(degrees.tolist(), counts.tolist(), strict=True))
    assert read_degree_table(write_rows(table.items())).weights == table


@pytest.mark.parametrize(
    "weights", [[100, 50, 20, 10, 5, 2, 1], [1, 2, 3, 4, 5, 6], [8, 7, 6, 5, 4, 3, 2, 1]]
)
def test_monotonic_weights_are_read(weights):
    table = dict(enumerate(weights, 1))
    assert read_degree_table(write_rows([(k, w / 4) for k, w in table.items()])).weights == {
        k: w / 4 for k, w in table.items()
    }


def test_bare_histogram_and_sorted_node_list_are_questioned():
    graph = nx.karate_club_graph()
    with pytest.raises(FileError, match="histogram"):
        read_degree_table(write_file(str(nx.degree_histogram(graph))))
    with pytest.raises(FileError, match="degree-sequence"):
        read_degree_table(write_rows(sorted(graph.degree, key=lambda row: -row[1])))


@pytest.mark.parametrize("layout", ["table", "bare table", "sequence", "nodes", "bare nodes"])
def test_read_graph_of_degrees_raises_error_with_sequence(layout):
    graph = nx.barabasi_albert_graph(300, 2, seed=1)
    degrees = sorted(degree for _, degree in graph.degree)
    table = list(zip(*np.unique(degrees, return_counts=True), strict=True))
    rows = {
        "table": [("degree", "count"), *table],
        "bare table": table,
        "sequence": zip(degrees),
        "nodes": [("node", "degree"), *graph.degree],
        "bare nodes": graph.degree,
    }
    write_rows(rows[layout])
    keywords = get_suggestions("file")[0] if "bare" in layout else {}
    with pytest.raises(DegreesOnlyError) as error:
        read_graph("file", **keywords)
    assert sorted(error.value.sequence.degrees) == degrees
