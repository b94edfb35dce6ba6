"""Edge lists are read without a question, and similar tables get the right suggestion first."""

import random
import re

import networkx as nx
import pytest

from engine import Growth, PowerLaw, read_graph
from tests.support.graph_files import (
    format_edges,
    generate_shapes,
    generate_times,
    generate_weights,
    get_error_message,
    get_named_edges,
    get_suggestions,
    read_first_suggestion,
    to_edge_set,
    write_file,
    write_rows,
)

SHAPES = generate_shapes(120, random.Random(1))
ONE_MODE = [name for name in SHAPES if not name.startswith(("two-mode", "star"))]


@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "two-mode"])
@pytest.mark.slow
def test_third_column_causes_no_question(shape):
    edges, rng = SHAPES[shape], random.Random(shape)
    for name, column in (
        generate_times(len(edges), rng) | generate_weights(len(edges), rng)
    ).items():
        rows = [(*edge, extra) for edge, extra in zip(edges, column, strict=True)]
        graph = read_graph(write_rows(rows, rng.choice(" \t,")))
        assert to_edge_set(get_named_edges(graph)) == to_edge_set(edges), name


@pytest.mark.parametrize("size", [3, 5, 12, 120])
@pytest.mark.parametrize("name", ["{}", "n{}", "1{:04}"])
@pytest.mark.slow
def test_trees_and_stars_cause_no_question(size, name):
    rng = random.Random(size)
    trees = [nx.star_graph(size), nx.path_graph(size), nx.random_labeled_tree(size, seed=1)]
    for tree in [*trees, nx.barabasi_albert_graph(size, 1, seed=1), nx.full_rary_tree(9, size)]:
        down = [(name.format(u), name.format(v)) for u, v in nx.bfs_edges(tree, 0)]
        up = [edge[::-1] for edge in down]
        for edges in (down, up, sorted(up), rng.sample(up, len(up))):
            for rows in (edges, [(*edge, rng.random()) for edge in edges]):
                assert to_edge_set(get_named_edges(read_graph(write_rows(rows)))) == to_edge_set(
                    edges
                )


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("4 3\n3 2\n2 1\n1 3\n", "4-3 3-2 2-1 1-3"),
        ("3 2 10\n2 1 20\n1 3 30\n", "3-2 2-1 1-3"),
        ("1 2 2 1\n", "1-2"),
        ("(0, 1)\n(1, 2)\n", "0-1 1-2"),
        ("[0, 1],\n[1, 2],\n", "0-1 1-2"),
        ("[0, 1]\n[1, 2]", "0-1 1-2"),
        ("('a', 'b', {'weight': 2})\n('b', 'c', {})\n", "a-b b-c"),
        ("1 2 1 1082040961\n2 3 2 1082041000\n3 4 1 1082041007\n", "1-2 2-3 3-4"),
        ("% sym positive\n1 2 1 1\n2 3 2 2\n", "1-2 2-3"),
        ("1 0 friend\n2 0 friend\n3 0 work\n", "1-0 2-0 3-0"),
        ("1 2 0\n2 3 1\n3 4 2\n4 5 3\n", "1-2 2-3 3-4 4-5"),
        ("1::31::5::978300760\n1::32::3::978302109\n2::31::4::978301968\n", "1-31 1-32 2-31"),
        ("protein1 protein2 fusion combined_score\na b 9 490\nb c 0 198\n", "a-b b-c"),
        (
            '"SUID","interaction","name","shared interaction","shared name"\n'
            '"71","pp","YKR026C (pp) Ann Lee","pp","YKR026C (pp) Ann Lee"\n'
            '"72","binds to","Bo (binds to) Cy","binds to","Bo (binds to) Cy"\n',
            "YKR026C-Ann Lee Bo-Cy",
        ),
        ("row,col,data\n0,1,5\n0,2,1\n", "0-1 0-2"),
        ("~\tinit_node\tterm_node\n\t1\t2\n\t2\t3\n", "1-2 2-3"),
        ("parent,child\nAl,Bo\nAl,Cy\nBo,Di\nBo,Ed\nCy,Jo\n", "Al-Bo Al-Cy Bo-Di Bo-Ed Cy-Jo"),
    ],
)
def test_small_file_causes_no_question(text, edges):
    assert " ".join(map("-".join, get_named_edges(read_graph(write_file(text))))) == edges


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("\tsource\ttarget\tweight", "{row}\t{u}\t{v}\t7"),
        ("\tsource\ttarget\tlabel\tweight", "{row}\t{u}\t{v}\t\t7"),
        ("\tciting\tother", "{row}\t{u}\t{v}"),
        ("Id\tSource\tTarget\tLabel", "{row}\t{u}\t{v}\t"),
        ("Id,Source,Target,Label", "{row},{u},{v},"),
        (",source,target,weight", "{row},{u},{v},"),
        (" source target", "{row} {u} {v}"),
        ("     citing  other", "{row:<3} {u:7} {v:6}"),
        ('"citing" "other"', '"{shuffled}" {u} {v}'),
        ("source target", "{u} {v} 0.5"),
    ],
)
def test_row_numbers_and_empty_columns_do_not_shift_header(header, row):
    edges = SHAPES["shuffled"]
    rows = [row.format(row=n, shuffled=n * 7 % 361, u=u, v=v) for n, (u, v) in enumerate(edges)]
    assert to_edge_set(
        get_named_edges(read_graph(write_file("\n".join([header, *rows]))))
    ) == to_edge_set(edges)


def test_dropped_data_is_counted_in_one_note():
    graph = read_graph(write_file(f"% asym\n1 2 5\n2 1 5\n1 2 5\n2 2 1\n2 {10**30} 1\n"))
    assert graph.nodes == 3
    assert graph.notes == (
        "file: dropped direction, weights or other columns, 2 repeated edges, 1 self-loop",
    )


def test_konect_bipartite_banner_gives_two_node_sets():
    assert get_named_edges(read_graph(write_file("% bip unweighted\n1 1\n1 2\n"))) == [
        ("L1", "R1"),
        ("L1", "R2"),
    ]


def test_named_start_nodes_among_numbers_are_read():
    grown = "".join(f"{new} {'Bo' if new == 3 else 3}\n" for new in range(3, 500))
    assert read_graph(write_file(f"Al Bo\nBo Cy\n{grown}")).nodes == 500


@pytest.mark.parametrize("keywords", [{}, {"columns": "1,3"}, {"columns": "from,to"}])
def test_non_adjacent_from_and_to_are_endpoints(keywords):
    graph = read_graph(write_file("from,relation,to\nAl,knows,Bo\nBo,likes,Cy\n"), **keywords)
    assert get_named_edges(graph) == [("Al", "Bo"), ("Bo", "Cy")]


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("0 1 2 2\n1 2 0 3\n", "0-1 1-2 2-0 2-3"),
        ("source,a,b,c\ntarget,b,c,a\n", "a-b b-c c-a"),
        ("1 2 3\n2 4\n3 5 6 7\n", "1-2 1-3 2-4 3-5 3-6 3-7"),
        ('a,"b,c"\nb,"c,d"\nc,d\n', "a-b a-c b-c b-d c-d"),
        (",x,y,z\nAl,1,0,1\nBo,0,1,0\n", "Al-x Al-z Bo-y"),
        ("a,b,c\n0,1,1\n1,0,0\n1,0,0\n", "a-b a-c"),
        ("a 0 1 1\nb 1 0 0\nc 1 0 0\n", "a-b a-c"),
        ("7,3,5\n0,1,1\n1,0,0\n1,0,0\n", "7-3 7-5"),
        ("1 Al\n2 Bo\n3 Cy\n\n1 2\n2 3\n", "1-2 2-3"),
        ("4 4 3\n2 1\n3 1\n4 2\n", "2-1 3-1 4-2"),
        ("0,1\nAl,Bo\nBo,Cy\n", "Al-Bo Bo-Cy"),
        ("0,1\n11,12\n12,13\n", "11-12 12-13"),
        ("word,synonym\nbig,large\nword,term\n", "big-large word-term"),
        ("a likes b\nb knows c\n", "a-b b-c"),
        ("2020-01-01 10:00 a b\n2020-01-02 11:00 b c\n2020-01-02 12:00 c a\n", "a-b b-c c-a"),
        ("1 1 2\n2 1 3\n3 2 3\n4 3 4\n", "1-2 1-3 2-3 3-4"),
        ("2 -> 0 1\n3 -> 1 2\n", "2-0 2-1 3-1 3-2"),
        ("0 -> [1, 2]\n1 -> [3]\n", "0-1 0-2 1-3"),
        ("0 -> 1 -> 2\n1 -> 3\n", "0-1 0-2 1-3"),
        ("[[0, 1, 5], [1, 2, 7]]", "0-1 1-2"),
        ("a b 3\nb c 0\nc d 1\n", "a-b c-d"),
        ("from,to,year,trips\na,b,2019,7\na,c,2019,0\nb,c,2019,3\n", "a-b b-c"),
        ("from,to,fusion,support\na,b,7,1\na,c,0,9\nb,c,3,4\n", "a-b a-c b-c"),
        ("3 3\na b\nb c\nc a\n", "a-b b-c c-a"),
        ("user,movie\n1,1\n1,2\n2,1\n", "L1-R1 L1-R2 L2-R1"),
    ],
)
def test_ambiguous_table_suggests_right_reading_first(text, edges):
    assert format_edges(read_first_suggestion(write_file(text))) == edges


@pytest.mark.parametrize("shape", ONE_MODE)
def test_time_in_first_column_suggests_next_two(shape):
    edges = SHAPES[shape]
    for name, column in generate_times(len(edges), random.Random(shape)).items():
        # "step, older, new" is the same file as "new, older, step".
        if column != [v for _, v in edges]:
            write_rows([(time, *edge) for edge, time in zip(edges, column, strict=True)])
            assert get_suggestions("file")[0] == {"columns": "2,3"}, name


@pytest.mark.parametrize("shape", ["sorted", "shuffled", "named", "hubs", "grown tree"])
@pytest.mark.parametrize("infix", [[], ["|"], ["likes"], [0.5]])
def test_row_numbers_suggest_endpoint_columns(shape, infix):
    edges = SHAPES[shape]
    write_rows([(index, u, *infix, v, 1) for index, (u, v) in enumerate(edges)], "\t")
    assert to_edge_set(get_named_edges(read_first_suggestion("file"))) == to_edge_set(edges)


@pytest.mark.parametrize("shape", ["sorted", "grown tree", "two-mode, named"])
def test_layer_in_first_column_suggests_next_two(shape):
    write_rows([(1 + index % 3, *edge) for index, edge in enumerate(SHAPES[shape])])
    assert get_suggestions("file")[0] == {"columns": "2,3"}


@pytest.mark.parametrize("shape", ["shuffled", "hubs", "tree, older first", "path"])
def test_step_among_node_ids_in_first_column_suggests_next_two(shape):
    write_rows([(index // 4, *edge) for index, edge in enumerate(SHAPES[shape])])
    assert get_suggestions("file")[0] == {"columns": "2,3"}


@pytest.mark.parametrize("row", ["{0} binds 9{1}", "{0},name{0},{1},name{1}", "{0},{0},{1}"])
def test_type_or_label_in_second_column_suggests_third(row):
    write_file("\n".join(row.format(*edge) for edge in SHAPES["sorted"]))
    assert get_suggestions("file")[0]["columns"] in ("1,3", "2,3" * (row == "{0},{0},{1}"))


@pytest.mark.parametrize("counts", ["120 360", "360 120", "120 120 360", "121 400", "120"])
def test_line_of_counts_suggests_skipping_it(counts):
    assert get_suggestions(write_rows([[counts], *SHAPES["sorted"]]))[0] == {"skip_lines": 1}


def test_unmarked_row_numbers_under_short_header_suggest_next_two():
    rows = [(index, *edge) for index, edge in enumerate(SHAPES["shuffled"], 1)]
    assert get_suggestions(write_rows([("from", "to"), *rows]))[0] == {"columns": "2,3"}


@pytest.mark.parametrize("m", [1, 2])
@pytest.mark.parametrize("first_step", [0, 1, 2])
def test_growth_log_is_read_with_step_last_and_questioned_with_step_first(m, first_step):
    growth = Growth(PowerLaw(2.5, m=m), seed=1)
    growth.go_to(nodes=60)
    steps = list(enumerate(growth.edges.tolist(), first_step))
    assert get_suggestions(write_rows([(i, *edge) for i, edge in steps]))[0] == {"columns": "2,3"}
    graph = read_graph(write_rows([(*edge, step) for step, edge in steps]))
    assert to_edge_set(get_named_edges(graph)) == to_edge_set(growth.edges.tolist())


@pytest.mark.parametrize(
    "graph",
    [nx.cycle_graph(300), nx.petersen_graph(), nx.star_graph(5), nx.karate_club_graph()],
)
def test_bare_adjacency_list_suggests_adjlist(graph):
    result = read_first_suggestion(write_rows([(node, *graph[node]) for node in graph]))
    assert to_edge_set(get_named_edges(result)) == to_edge_set(graph.edges)


def test_new_node_with_two_targets_suggests_adjlist():
    graph = nx.barabasi_albert_graph(200, 2, seed=1)
    write_rows([(u, *(v for v in graph[u] if v < u)) for u in range(3, 200)])
    assert get_suggestions("file")[0] == {"input_format": "adjlist"}


TABLES = {
    "id,label": lambda n, rng: (n, f"Name {n}"),
    "Id,Label": lambda n, rng: (f"Oak{n}", f"Oak{n}" if n % 2 else f"Oak {n}"),
    "node,side": lambda n, rng: (n, ("left", "right")[n % 2]),
    "name,house,age": lambda n, rng: (f"p{n}", "XYZ"[n % 3], rng.randint(10, 80)),
    "user,age,income": lambda n, rng: (5000 + n * n, rng.randint(18, 80), rng.randint(100, 900)),
    "gene,symbol": lambda n, rng: (f"ENSG{n:05}", f"ABC{n}"),
    "node,community": lambda n, rng: (n, rng.randrange(4)),
    "sex,smoker,day": lambda n, rng: (rng.choice("FM"), rng.choice(["yes", "no"]), n % 7),
    "day,visits": lambda n, rng: (f"2020-{1 + n // 28}-{1 + n % 28}", rng.randrange(500)),
}


@pytest.mark.parametrize("header", TABLES)
@pytest.mark.parametrize("headed", [True, False])
@pytest.mark.parametrize("size", [25, 200])
def test_node_table_is_rejected(header, headed, size):
    rng = random.Random(1)
    rows = [TABLES[header](number, rng) for number in range(size)]
    write_rows([header.split(","), *rows] if headed else rows, ",")
    assert re.search("table of nodes|could be a header|not clear", get_error_message("file"))
