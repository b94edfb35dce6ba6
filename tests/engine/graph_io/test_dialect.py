"""Delimiters, quotes, comments and punctuation do not change the graph."""

import gzip
import random

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import read_graph
from engine.graph_io.reader import read_edge_sequence
from tests.support.graph_files import get_error_message, get_named_edges, write_file, write_rows

PEOPLE = [("Zoë", "Léa"), ("Léa", "Bo"), ("Bo", "Zoë"), ("Bo", "Al")]
NUMBERED = [("1", "2"), ("2", "3"), ("3", "1"), ("3", "40")]
EDGES = [(1, 0), (2, 0), (2, 1), (3, 1), (10, 3), (4, 2), (2, 1)]


def read_ordered_edges(text):
    result = read_edge_sequence(write_file(text))
    return [(result.name(u), result.name(v)) for u, v in result.edges.tolist()]


@given(
    edges=st.sampled_from([PEOPLE, NUMBERED]),
    delimiter=st.sampled_from([" ", "\t", ",", ";", ", ", "   ", "|"]),
    header=st.sampled_from([None, ("Source", "Target"), ("FROM", "TO"), ("node1", "node2")]),
    preamble=st.sampled_from(["", "# a, comment\n", "% sym\n\n", "Friendships\n"]),
    quote=st.sampled_from(["", '"']),
    extra=st.sampled_from([None, "1.5", "0,5", "{}", "{'weight': 1, 'a': 2}"]),
    suffix=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    compress=st.sampled_from([bytes, gzip.compress]),
)
def test_any_combination_of_dialect_features_reads_as_clean_file(
    edges, delimiter, header, preamble, quote, extra, suffix, encoding, compress
):
    rows = [
        [f"{quote}{cell}{quote}" for cell in row] for row in ([header] if header else []) + edges
    ]
    for row in rows[bool(header) :] if extra else ():
        row.append(extra)
    text = preamble + "".join(delimiter.join(row) + "\n" for row in rows)
    assert (
        get_named_edges(
            read_graph(write_file(compress(text.replace("\n", suffix).encode(encoding))))
        )
        == edges
    )


@pytest.mark.parametrize(
    "text",
    [
        "Id,Target,Source\n9,2,1\n8,3,2\n7,1,3\n6,40,3\n",
        "My network, 2024 edition\n\nSource,Target\n1,2\n2,3\n3,1\n3,40\n,,\n",
        "person friend\n1 2\n2 3\n3 1\n3 40",
        "sep=;\nvon;nach;Gewicht\n1;2;0,5\n2;3;1\n3;1;2\n3;40;1,25\n",
        "1.0 2.0\n2 3\n3.000000000000000000e+00 1\n3 40 # the last\n",
        "Source,Target,Tags\n1,2,a;b\n2,3,c|d;e\n3,1,f;g\n3,40,h;i\n",
        "u,v,start,end\n1,2,1990,2005\n2,3,1991,2005\n3,1,1990,2001\n3,40,1999,2000\n",
        "Source,From,To\nwiki,1,2\nwiki,2,3\nwiki,3,1\nwiki,3,40\n",
        "Source Node Target Node Weight\n1 2 5\n2 3 7\n3 1 5\n3 40 6\n",
        "Links from users to pages\n1 2 5 9 7\n2 3 5 9 7\n3 1 5 9 7\n3 40 5 9 7\n",
        ",0,1\n0,1,2\n1,2,3\n2,3,1\n3,3,40\n",
        "id,node1,node2\n7,1,2\n8,2,3\nID,Node1,Node2\n9,3,1\n10,3,40\n",
        '"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 1\n"4" 3 40\n',
        "My graph [2024]\nSource,Target\n1,2\n2,3\n3,1\n3,40\n",
        "#nodes #edges\n#comment\n# t1\n1 2\n# t2\n2 3\n# t3\n3 1\n3 40\n",
        "# t1\n1 2\n# t2\n2 3\n# t3\n3 1\n3 40\n",
        "1\t2\n2 3\n3\t 1\n3\t40\n",
        'Source,Target,Note\n1,2,"two\nlines"\n2,3,\nSource,Target,Note\n3,1,\n3,40,\n',
    ],
)
def test_titles_headers_and_row_numbers_read_as_clean_file(text):
    assert get_named_edges(read_graph(write_file(text))) == NUMBERED


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ('Source,Target\nAl,Room # 1\n"#ai",Al\n', [("Al", "Room # 1"), ("#ai", "Al")]),
        ("Karate club 1977\np0 p1\np1 p2\n", [("p0", "p1"), ("p1", "p2")]),
        ("node1 node2\nnode3 node4\n", [("node1", "node2"), ("node3", "node4")]),
        ("u v\nv w\n", [("u", "v"), ("v", "w")]),
        ("Lee, Al;Bo\nBo;Ng, Cy\n", [("Lee, Al", "Bo"), ("Bo", "Ng, Cy")]),
        ("hub 1\nhub 2\nhub 3\n", [("hub", "1"), ("hub", "2"), ("hub", "3")]),
        ("a b NA\nb c 0.5\n", [("a", "b"), ("b", "c")]),
        ("#ai #ml\n# a comment\n#ml #nlp\n", [("#ai", "#ml"), ("#ml", "#nlp")]),
        ("degree rank\nrank order\n", [("degree", "rank"), ("rank", "order")]),
        ("3 4\n2 3\n1 3\n1 2\n", [("3", "4"), ("2", "3"), ("1", "3"), ("1", "2")]),
        ("007 7\n7 8\n", [("007", "7"), ("7", "8")]),
        ("who,firm,from,to\na,x,1990,1995\nb,x,1991,1999\n", [("a", "x"), ("b", "x")]),
        ('Source,Target\n"\'=1+1","\'x\'"\n', [("=1+1", "'x'")]),
        ("*Partition p\n*Vertices 2\n1\n1\n*Network n\n*Vertices 2\n*Edges\n1 2\n", [("1", "2")]),
    ],
)
def test_names_resembling_syntax_stay_names(text, edges):
    assert get_named_edges(read_graph(write_file(text))) == edges


@pytest.mark.parametrize("name", ["{}", "n{}"])
@pytest.mark.parametrize("end", ["", ";", " ;", ",", "|", ".", " \\\\", ";;;", "; // an edge"])
def test_any_arrow_and_terminator_reads_as_clean_file(name, end):
    edges = [(name.format(u), name.format(v)) for u, v in EDGES]
    arrows = [" -> ", "->", " -- ", "--", " --> ", " <-> ", " => ", " → ", " - ", "\t->\t"]
    for infix in [" ", "\t", ",", ", ", *arrows]:
        assert read_ordered_edges("".join(f"{u}{infix}{v}{end}\n" for u, v in edges)) == edges, (
            infix
        )


@pytest.mark.parametrize(
    "row", ["{}-{}", "{} -> {} 0.5", "  {} -- {} [weight=2];", "{} -> {} : 3", "({}, {});"]
)
def test_printed_rows_read_as_clean_file(row):
    text = "Edges:\n" + "\n".join(row.format(*edge) for edge in EDGES)
    assert read_ordered_edges(text) == [(str(u), str(v)) for u, v in EDGES]


@pytest.mark.parametrize("after", ["", " 0.5"])
def test_names_beside_arrow_keep_spaces(after):
    text = f"Ann Lee -> Bo{after}\nBo -> Cy Young{after}\nCy Young -> Ann Lee{after}\n"
    assert read_ordered_edges(text) == [
        ("Ann Lee", "Bo"),
        ("Bo", "Cy Young"),
        ("Cy Young", "Ann Lee"),
    ]


def test_columns_option_counts_arrow_as_column():
    graph = read_graph(write_file("a -> b\nb -> c\n"), columns=(1, 3))
    assert get_named_edges(graph) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize(
    "text", ["a->b,c\nc,d--e\n", "A - B,C\nC,D - E\n", "x,Acme Inc.\ny,Acme Inc.\n"]
)
def test_punctuation_inside_names_is_kept(text):
    assert read_ordered_edges(text) == [tuple(line.split(",")) for line in text.splitlines()]


@pytest.mark.parametrize(
    "edges",
    [
        [("0;0", "0;1"), ("0;1", "1;1"), ("0;0", "1;0")],
        [("Ann", "Toy Story 2"), ("Bo", "Toy Story 2"), ("Ann", "Alien 3")],
        [("p53", "GO:0001"), ("myc", "GO:0001"), ("p53", "GO:0002")],
        [("Paris", "Paris, Texas"), ("Rome", "Rome, Georgia"), ("Paris", "Rome")],
    ],
)
def test_tab_separated_names_keep_other_delimiters(edges):
    assert get_named_edges(read_graph(write_rows(edges, "\t"))) == edges


@pytest.mark.parametrize("row", ["{} {};3", "{},{};3", "{};{} 3", "{} {}:", "{} {}\\n", "{}\t{},3"])
def test_second_delimiter_inside_numeric_name_is_rejected(row):
    write_file("\n".join(row.format(*edge) for edge in nx.karate_club_graph().edges))
    assert "delimiter would be part of a name" in get_error_message("file")
    assert len(read_graph("file", input_format="edgelist").edges)


def test_table_over_several_chunks_keeps_edges_and_lines(monkeypatch):
    monkeypatch.setattr("engine.graph_io.table.CHUNK_SIZE", 50)
    rng = random.Random(1)
    names = ["7", "007", "123456789012", "99999", "é", "a", *map(str, range(20))]
    edges = [tuple(rng.sample(names, 2)) for _ in range(200)]
    result = read_edge_sequence(write_rows([("Source", "Target"), *edges], ";"))
    assert get_named_edges(result) == edges and result.lines.tolist() == list(range(2, 202))
