"""All the measures of a grown network, and reading large files."""

import subprocess
import sys
from pathlib import Path

import igraph
import numpy as np

from engine import export, measure, read_graph
from tests.benchmarks.processes import IMPORT_IGRAPH, PEAK, create_command
from tests.benchmarks.timing import Row, time_call, time_medians
from tests.support.runs import grow_run
from tests.support.systems import SUPERSTAR


def time_small_graph(flags):
    growth = grow_run(f"{flags} -n 10000")
    peer = igraph.Graph(growth.edges.tolist())
    ours, theirs = time_medians(lambda: measure(growth), peer.average_path_length, repeats=3)
    return Row(
        f"all measures, N = 10⁴, `{flags}`", ours, 1, "ms", "igraph, mean path alone", theirs
    )


def time_large_graph(flags):
    growth = grow_run(f"{flags} -n 1000000")
    return Row(
        f"all measures, N = 10⁶, `{flags}`",
        *time_medians(lambda: measure(growth), repeats=3),
        10_000,
    )


def iter_rows():
    for time_graph in (time_small_graph, time_large_graph):
        yield from map(time_graph, ("--gamma 2.5", "--gamma 2.7 -m 3"))
    yield from iter_reading_rows()


def write_named(path, edges):
    """Named, weighted edges in which each new node brings three links."""
    rng = np.random.default_rng(1)
    with Path(path).open("w") as file:
        for first in range(0, edges, 10**6):
            new = np.arange(first, first + 10**6) // 3 + 1
            old = (new * rng.random(10**6) ** 2).astype(int)
            columns = zip(new.tolist(), old.tolist(), rng.random(10**6).tolist(), strict=True)
            file.writelines(f"user{u} user{v} {weight:.4f}\n" for u, v, weight in columns)


def iter_reading_rows():
    growth = grow_run("-n 1000001")
    for path in ("g.edgelist", "g.graphml"):
        export(growth, path)
    Path("cut.edgelist").write_bytes(Path("g.edgelist").read_bytes().rstrip())
    ours, cut, theirs = time_medians(
        lambda: read_graph("g.edgelist"),
        lambda: read_graph("cut.edgelist"),
        lambda: igraph.Graph.Read_Edgelist("g.edgelist", directed=False),
        repeats=3,
    )
    yield Row("reading a list of 10⁶ edges", ours, 1, "ms", "igraph `Read_Edgelist`", theirs)
    yield Row("the same with no final newline", cut, 1.2, "ms", "with one", ours)

    ours, theirs = time_medians(
        create_command(SUPERSTAR, "stats", "g.graphml"),
        create_command(
            sys.executable, "-c", IMPORT_IGRAPH + "igraph.Graph.Read_GraphML('g.graphml')"
        ),
        repeats=3,
    )
    yield Row(
        "`stats` on 10⁶ edges of GraphML", ours, 2.5, "ms", "igraph script, reading alone", theirs
    )

    write_named("named.txt", 10**6)
    ours, theirs = time_medians(
        lambda: read_graph("named.txt"), lambda: igraph.Graph.Read_Ncol("named.txt"), repeats=3
    )
    yield Row("reading 10⁶ named, weighted edges", ours, 1, "ms", "igraph `Read_Ncol`", theirs)

    write_named("named.txt", 10**7)
    tenfold = time_call(lambda: read_graph("named.txt"))
    yield Row("reading 10⁷ of them", tenfold, 15, "ms", "10⁶ of them", ours)
    reading = [sys.executable, "-c", "import engine; engine.read_graph('named.txt')"]
    kibibytes = int(subprocess.check_output([sys.executable, "-c", PEAK, *reading]))
    yield Row("peak memory of that, for each edge", kibibytes * 1024 / 10**7, 100, "B")
