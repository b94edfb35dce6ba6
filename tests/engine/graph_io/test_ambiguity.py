"""An error suggests only readings that it has tried, with their results."""

import ast
import random
import re

import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from engine import FileError, read_graph
from engine.errors import use_flag_names
from tests.support.graph_files import (
    generate_shapes,
    generate_times,
    get_error_message,
    get_named_edges,
    get_suggestions,
    write_file,
    write_rows,
)

GRAPHS = [edges for size in (8, 30) for edges in generate_shapes(size, random.Random(1)).values()]
SUMMARY = re.compile(r"([\d,]+) nodes, ([\d,]+) edges?, first ('.*')-('.*')")


def generate_ambiguous_rows(rng):
    """Return the rows of a graph, with one to three changes that may make them ambiguous."""
    edges = rng.choice(GRAPHS)
    clock = rng.choice(list(generate_times(len(edges), rng).values()))
    nodes = len(nx.Graph(edges))
    changes = [
        lambda rows: [(tick, *row) for tick, row in zip(clock, rows, strict=False)],
        lambda rows: [(row[0], rng.choice(["likes", "knows"]), *row[1:]) for row in rows],
        lambda rows: [(row[0], f"name{row[0]}", *row[1:]) for row in rows],
        lambda rows: [(nodes, len(rows)), *rows],
        lambda rows: [("Person", "Friend", "Since")[: len(rows[0])], *rows],
        lambda rows: [range(len(rows[0])), *rows],
        lambda rows: [*rows, ("Total", len(rows))],
        lambda rows: [(*row, *row[: rng.randrange(3)]) for row in rows],
        lambda rows: list(zip(*rows, strict=False)),
    ]
    for change in rng.sample(changes, rng.randint(1, 3)):
        edges = change(edges)
    return edges


@given(seed=st.integers(0, 10**6), largest=st.booleans())
def test_each_suggestion_gives_its_summary(seed, largest):
    rng = random.Random(seed)
    write_rows(generate_ambiguous_rows(rng), rng.choice(" ,\t"))
    try:
        read_graph("file", largest_component=largest)
    except FileError as error:
        summaries = map(SUMMARY.search, str(error).splitlines()[2:])
        suggestions = get_suggestions("file", largest_component=largest)
        for summary, keywords in zip(summaries, suggestions, strict=True):
            if summary:
                graph = read_graph("file", largest_component=largest, **keywords)
                assert (f"{graph.nodes:,}", f"{len(graph.edges):,}") == summary.group(1, 2)
                assert get_named_edges(graph)[0] == tuple(
                    map(ast.literal_eval, summary.group(3, 4))
                )


def test_two_ambiguities_are_resolved_by_one_suggestion():
    rows = [(20 * step + 140, step % 5 + 100, step % 7 + 105) for step in range(30)]
    with use_flag_names():
        message = get_error_message(write_rows([(111, 30), *rows]))
    assert "  --columns 2,3 --skip-lines 1  12 nodes, 30 edges, first '100'-'105'\n" in message
    assert "columns='2,3', skip_lines=1" in get_error_message("file")


def test_failing_reading_is_not_suggested():
    assert get_suggestions(write_file("a,b\nc\nb,d\n")) == [{"input_format": "adjlist"}]
    assert not get_suggestions(write_file("a,b\n,c\nb,d\n"))
