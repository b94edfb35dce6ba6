"""Files of every format read back as the graph that was written, or give one error."""

import gzip
import json
import random
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import FileError, read_graph
from engine.graph_io.options import GRAPH_FORMATS, ReadOptions
from engine.graph_io.reader import read_degree_table, read_edge_sequence
from engine.graph_io.results import DegreesOnlyError
from tests.support.graph_files import (
    format_edges,
    format_metis,
    get_error_message,
    get_named_edges,
    get_suggestions,
    to_edge_set,
    write_file,
)
from tests.support.runs import ROOT

INPUTS = ROOT / "tests/data/inputs"
EXPECTED = json.loads((INPUTS / "expected.json").read_text())
# The cause that each error must name, where no suggested reading gives the graph.
REJECTED = {
    "nodes_with_attributes.csv": "a table of nodes, not of edges",
    "nodes_with_type.csv": "a table of nodes, not of edges",
    "nodes_and_sides.txt": "a table of nodes, not of edges",
    "gephi_nodes.csv": "a table of nodes, not of edges",
    "packed_rows.txt": "a table of nodes, not of edges",
    "leda.gw": "LEDA",
    "gephi.gdf": "GDF",
    "cytoscape.xgmml": "not a graph in GraphML",
    "target_ccdf.csv": "cumulative",
}


def read_input(path, **keywords):
    if path.name.startswith("target"):
        return read_degree_table(path, ReadOptions.from_arguments(**keywords))
    try:
        return read_graph(path, **keywords)
    except DegreesOnlyError as error:
        return error.sequence


@pytest.mark.parametrize("name", EXPECTED)
def test_input_is_read_correctly_or_first_suggestion_is_correct(name):
    expected, path = EXPECTED[name], INPUTS / name
    if name in REJECTED:
        assert REJECTED[name] in get_error_message(path, read_input)
        return
    keywords = get_suggestions(path, read_input)[0] if "ask" in expected["must"] else {}
    result = read_input(path, **keywords)
    if "table" in expected:
        assert result.weights == {int(k): weight for k, weight in expected["table"].items()}
    elif "edges" not in expected:
        assert len(result.degrees) == expected["nodes"]
    else:
        assert (result.nodes, len(result.edges)) == (expected["nodes"], expected["edges"])
    if "names" in expected:
        assert list(result.names) == expected["names"]
    if "largest_component" in expected:
        component = read_graph(path, largest_component=True)
        assert [component.nodes, len(component.edges)] == expected["largest_component"]


NAMES = {"numbers": "{}", "words": "n_{}", "any": "A & <b> é{}"}


def to_igraph(graph):
    return igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")


def make_json_writer(convert):
    return lambda graph, path: Path(path).write_text(json.dumps(convert(graph)))


# The file name, its writer, the names that it can hold (None if it numbers the nodes itself),
# and whether it keeps isolated nodes.
WRITERS = {
    "nx.edgelist": (nx.write_edgelist, "words", False),
    "nx-bare.csv": (lambda g, p: nx.write_edgelist(g, p, delimiter=",", data=False), "any", False),
    "nx-weighted.txt.gz": (nx.write_weighted_edgelist, "words", False),
    "nx-adjlist.txt.bz2": (nx.write_adjlist, "words", True),
    "nx.graphml": (nx.write_graphml, "any", True),
    "nx.gexf": (nx.write_gexf, "any", True),
    "nx.gml": (nx.write_gml, "any", True),
    "nx.net": (nx.write_pajek, "any", True),
    "nx.json": (make_json_writer(nx.node_link_data), "any", True),
    "cytoscape.json": (make_json_writer(nx.cytoscape_data), "any", True),
    "sparse.mtx": (lambda g, p: scipy.io.mmwrite(p, nx.to_scipy_sparse_array(g)), None, True),
    "dense.mtx": (lambda g, p: scipy.io.mmwrite(p, nx.to_numpy_array(g)), None, True),
    "savetxt.txt": (lambda g, p: np.savetxt(p, nx.to_numpy_array(g)), None, True),
    "igraph.edgelist": (lambda g, p: to_igraph(g).write_edgelist(p), "numbers", False),
    "igraph.ncol": (lambda g, p: to_igraph(g).write_ncol(p), "words", False),
    "igraph.graphmlz": (lambda g, p: to_igraph(g).write_graphmlz(p), "any", True),
    "igraph.gml": (lambda g, p: to_igraph(g).write_gml(p), "any", True),
    "igraph.net": (lambda g, p: to_igraph(g).write_pajek(p), None, True),
    "igraph.adjacency": (lambda g, p: to_igraph(g).write_adjacency(p), None, True),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", WRITERS)
@settings(max_examples=settings.default.max_examples // 4)
@given(seed=st.integers(0, 10**6))
def test_peer_output_reads_back_as_same_graph(path, seed):
    writer, name_style, keeps_isolates = WRITERS[path]
    rng = random.Random(seed)
    nodes = rng.randint(3, 40)
    graph = nx.gnm_random_graph(nodes, rng.randint(2, 3 * nodes), seed, rng.random() < 0.3)
    for u, v in graph.edges:
        graph[u][v]["weight"] = round(0.1 + rng.random(), 3)
    schemes = list(NAMES)[: list(NAMES).index(name_style or "numbers") + 1]
    named = nx.relabel_nodes(graph, NAMES[rng.choice(schemes)].format)
    writer(named, path)
    try:
        result = read_graph(path)
    except FileError:
        # Only bare numbers may be ambiguous.
        assert path in ("savetxt.txt", "igraph.adjacency") or len(graph.edges) < nodes
        result = read_graph(path, input_format="edgelist" if name_style else "matrix")
    edges = get_named_edges(result) if name_style else result.edges.tolist()
    assert to_edge_set(edges) == to_edge_set(named.edges)
    assert len(edges) == len(to_edge_set(edges))
    assert result.nodes == nodes - (0 if keeps_isolates else nx.number_of_isolates(graph))


CASES = sorted(
    path for path in (ROOT / "tests/data/inputs").iterdir() if "expected" not in path.name
)


FRAGMENTS = [
    b"\n",
    b" ",
    b",",
    b'"',
    b"0",
    b"-1",
    b"9" * 30,
    b"#",
    b"%",
    b"*",
    b"<",
    b"\xff",
    b"\0",
    b"1e999",
    b":",
    b"\t",
    b"\n\n",
]


def mutate(data, rng, max_mutations=3):
    for _ in range(rng.randint(1, max_mutations)):
        start = rng.randrange(len(data) + 1)
        end = start + rng.choice((0, 0, 1, 1, 2, 8, len(data)))
        fragment = rng.choice(
            [*FRAGMENTS, b"", rng.randbytes(1), data[rng.randint(0, start) : start]]
        )
        data = data[:start] + fragment + data[end:]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES, ids=lambda path: path.name)
@pytest.mark.slow
def test_corrupted_file_gives_valid_graph_or_file_error(case):
    rng = random.Random(case.name)
    for _ in range(settings.default.max_examples // 3):
        path = write_file(mutate(case.read_bytes(), rng), case.name)
        keywords = rng.choice(
            [{}, {}, {"input_format": rng.choice([*GRAPH_FORMATS])}, {"columns": "3,1"}]
        )
        try:
            if case.name.startswith("target"):
                assert max(read_degree_table(path).weights.values()) > 0
            graph = read_graph(path, **keywords)
        except FileError as error:
            cause, *readings = str(error).split("\n")
            assert case.name in cause and all(line.startswith("  ") for line in readings[1:])
        else:
            assert 0 <= graph.edges.min(initial=0) <= graph.edges.max(initial=0) < graph.nodes
            assert len(graph.names or range(graph.nodes)) == graph.nodes


TOKENS = ["1", "2", "a", " ", "\n", ",", ";", "\t", '"', "#", "{", "[", "]", "²", "-", ".", "e5"]


PREFIXES = ["", "Source,Target\n", "graph [", "*Vertices 3\n*Edges\n", "<graphml>", "k,p\n"]


@given(st.sampled_from(PREFIXES), st.lists(st.sampled_from(TOKENS), max_size=25))
def test_random_text_gives_valid_result_or_file_error(prefix, fragments):
    path = write_file(prefix + "".join(fragments))
    for reader, is_valid in (
        (read_graph, lambda graph: graph.edges.max(initial=0) < graph.nodes),
        (read_degree_table, lambda table: max(table[0].values()) > 0),
    ):
        try:
            assert is_valid(reader(path))
        except FileError as error:
            assert "file" in str(error)


def test_edge_sequence_keeps_order_loops_duplicates_and_lines():
    rng = random.Random(1)
    pairs = [(str(rng.randrange(900)), str(rng.randrange(900))) for _ in range(3000)] + [
        ("5", "5")
    ] * 2
    lines = "".join("\n# a comment\n" * (u == "7") + f"{u} {v}\n" for u, v in pairs).splitlines()
    result = read_edge_sequence(write_file("\n".join(lines)))
    assert get_named_edges(result) == pairs
    assert [tuple(lines[line - 1].split()) for line in result.lines] == pairs


@pytest.mark.parametrize(
    "text",
    [
        '"a" "b" "c"\n"a" 0 2 1\n"b" 2 0 0\n"c" 1 0 0\n',
        "Friends\nname,c,a,b\na,1,0,1\nb,0,1,0\nc,0,1,0\n",
        ",a,b,c\na,,1,1\nb,1,,\nc,1,,\n",
        ";a;b;c\na;-;0,5;1\nb;0,5;-;0\nc;1;0;-\n",
        ",A,B,C\na,0,1,1\nb,1,0,0\nc,1,0,0\n",
        "a: b, c\nb: a\nc: a\n",
        "a\tpp\tb\tc\n",
        "graph { a -- {b c} }",
        '{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": [[0, 1], [0, 2]]}',
        '{"nodes": [{"id": 5, "label": "a"}, "b","c"], "edges": [{"from": 5, "to": "b"}, [5,"c"]]}',
    ],
)
def test_layouts_of_one_graph_read_alike(text):
    graph = read_graph(write_file(text))
    assert sorted(get_named_edges(graph)) == [("a", "b"), ("a", "c")]
    assert "repeated" not in "".join(graph.notes)


@pytest.mark.parametrize(
    "text",
    [
        "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 0.5\n2 3 1\n",
        "%%MatrixMarket matrix coordinate integer general\n%2 3 2\n1 1 5\n2 3 1\n",
        "%%MatrixMarket matrix array real general\n2 3\n1\n0\n0\n0\n0\n2.5\n",
    ],
)
def test_rectangular_matrix_market_is_two_mode(text):
    graph = read_graph(write_file(text))
    assert (graph.nodes, get_named_edges(graph)) == (5, [("L1", "R1"), ("L2", "R3")])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("# Nodes: 3 Edges: 9\n1 2\n2 3\n", "declares 9 edges, but it has 2"),
        ("0,1\n1,2\n2,3\n", "skip_lines=1"),
        ('*Vertices 2\n1 "2"\n*Edges\n1 2\n', "share a label"),
        ("graph [ node [ id 1 ] node [ id 1 ] ]", "the same id"),
    ],
)
def test_assumption_is_noted(text, note):
    assert note in read_graph(write_file(text)).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        '{"nodes": ["NAME", "b"], "edges": [["NAME", "b"]]}',
        '<graphml><graph><node id="NAME"/></graph></graphml>',
        '<gexf><node id="a" label="NAME"/></gexf>',
        'graph [ node [ id 1 label "NAME" ] ]',
        "dl n=2 format=edgelist1 labels embedded data:\nNAME b\n",
        ",NAME,b,c\nNAME,0,1,1\nb,1,0,0\nc,1,0,0\n",
    ],
)
def test_name_over_length_limit_is_rejected(text):
    longest = "é" * 50_000
    assert read_graph(write_file(text.replace("NAME", longest))).name(0) == longest
    with pytest.raises(FileError, match="a name may have at most 100,000 bytes"):
        read_graph(write_file(text.replace("NAME", longest + "e")))


def test_pajek_lists_and_matrices_are_read():
    for section in (
        "*Arcslist\n1 2 3\n",
        "*Edgeslist\n1 -2 3\n",
        "*Matrix\n0 1\n1 0 0 0 0 0 0\n",
        "*Matrix\n0 1 1\n0 0 0\n0 0 0\n",
    ):
        graph = read_graph(write_file(f'*Vertices 3\n1 "a b"\n{section}'))
        assert get_named_edges(graph) == [("a b", "2"), ("a b", "3")]


@pytest.mark.parametrize(("fmt", "ncon"), [("", 1), ("1", 1), ("10", 1), ("011", 3), ("111", 2)])
def test_metis_is_read_in_every_layout(fmt, ncon):
    sparse = nx.gnm_random_graph(80, 70, seed=1)
    assert nx.number_of_isolates(sparse)
    for graph in (sparse, nx.cycle_graph(30), nx.random_regular_graph(3, 20, seed=1)):
        result = read_graph(write_file(format_metis(graph, fmt, ncon)))
        assert (result.nodes, result.input_format) == (len(graph), "metis")
        assert to_edge_set(result.edges.tolist()) == to_edge_set(graph.edges)
        assert "repeated" not in "".join(result.notes)


def test_metis_hub_with_long_row_is_read():
    assert read_graph(write_file(format_metis(nx.star_graph(25_000)))).degrees.max() == 25_000


@pytest.mark.parametrize(
    "text",
    [
        "a b 1.5\nb c 0\nc d 2\n",
        "a b {'weight': 2}\nb c {'weight': 0.0}\nc d {}\n",
        "Source,Target,Type,Weight\na,b,x,1\nb,c,x,0\nc,d,x,2\n",
        "% sym weighted\na b 1 5\nb c 0 6\nc d 2 7\n",
        "*Vertices 4\n1 a\n2 b\n3 c\n4 d\n*Edges\n1 2 1\n2 3 0\n3 4\n",
        "graph { a -- b; b -- c [weight=0]; c -- d }",
        '[["a", "b", 0.5], ["b", "c", {"weight": 0}], ["c", "d"]]',
        "graph [ node [ id a ] node [ id b ] node [ id c ] node [ id d ] edge [ source a target b ]"
        " edge [ source b target c value 0 ] edge [ source c target d ] ]",
        '<gexf><node id="a"/><node id="b"/><node id="c"/><node id="d"/><edge source="a" target="b"'
        '/><edge source="b" target="c" weight="0"/><edge source="c" target="d"/></gexf>',
        '<graphml><key id="w" attr.name="weight"/><node id="a"/><node id="b"/><node id="c"/>'
        '<node id="d"/><edge source="a" target="b"/><edge source="b" target="c">'
        '<data key="w">0.0</data></edge><edge source="c" target="d"/></graphml>',
    ],
)
def test_zero_weight_is_no_edge(text):
    graph = read_graph(write_file(text))
    assert format_edges(graph) == "a-b c-d" and "1 pair of weight 0" in graph.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no edge"),
        ("1 2\n3\n", "line 2: an edge needs two nodes"),
        ("Person,Friend\nAl,Bo\nBo,Cy\n", "line 1: 'Person,Friend' could be a header"),
        ("1,2\n2,3\n3,4\nTotal,3\n", "line 4: 'Total,3' could be a total"),
        ("1,2\n2,3\n#REF!,4\n", "line 3: the nodes are plain numbers, but not in '#REF!,4'"),
        ("a b\nsource target\nb a\n", "line 1: 'a b' is above a header"),
        ('1,2\n"2,3\n', "line 2: the quotes"),
        ("Club,1977\nPerson,Friend\np0,p1\np1,p2\n", "line 1: 'Club,1977' could be a header"),
        ("Ann Lee Bo {}\nAnn Lee Cy {}\n", "names seem to contain spaces"),
        ("(0, 1) (0, 2)\n(1, 2) (0, 2)\n", "part of a name"),
        ("1 to 2\n2 to 3\n", "line 1: it is not clear which two"),
        ("degree,count\n1,5\n", "table of degrees"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "truncated"),
        ('{"nodes": []}', "JSON"),
        ("<svg></svg>", "not a graph"),
        ("<graphml>\n<graph>", "line 2: the XML is malformed"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        ("<graphml>" + "<a>" * 100_000, "nested more than 64"),
        ('<gexf><node id="a"/><edge source="a" target="b"/></gexf>', "'b' is not among"),
        ("graph [" + " a [" * 100_000, "nested more than 64"),
        ("graph [\n node [ id 1 ]\n edge [ source 1 ] ]", "line 3: this edge has no 'target'"),
        ("graph [ node [ id 1 ]", "truncated"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "declares 2 entries"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n0 2\n", "line 3: expected node"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "line 2: this *Matrix needs 2 rows of 2"),
        (",a,b,c\na,0,n/a,1\nb,1,0,0\nc,1,0,0\n", "line 2: expected only numbers in a matrix"),
        (",a,b\na,0,1\nb,1,0\nc,1,0\n", "the same, but for 'c'"),
        (",0,1,2,3\n9,0,1,1,0\n1,1,0,0,0\n2,1,0,0,1\n3,0,0,1,0\n", "the same, but for '0'"),
        ("degree,count\n", "degree"),
        ("day,from,to\n5,1,2\n6,2,3\nTotal,3,5\n", "line 4: 'Total,3,5' could be a total"),
        ("Id,Label\n1,a\n2,b\n", "table of nodes"),
        ("".join(f"{n} name{n}\n" for n in range(12)), "table of nodes"),
        ("x y\n0.5 0.3\n0.2 0.9\n", "table of nodes"),
        ("Source,Target\na,b\n,c\n", "line 3: an edge needs two nodes"),
        (
            "A file of my words.\nIt is of data\nnot here at all as yet\nsad to say.\nSo long",
            "prose",
        ),
        ('{"nodes": [1, 2], "edges": [{"source": 1}]}', 'no "source" or "target"'),
        ('{"nodes": [1, 2],\n"edges": [', "the JSON is malformed"),
        ("[" * 100_000, "nested"),
        ("*Vertices 999999999999\n", "at most 50,000,000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_invalid_file_error_names_cause(content, message):
    with pytest.raises(FileError) as error:
        read_graph(write_file(content))
    assert message in str(error.value)
