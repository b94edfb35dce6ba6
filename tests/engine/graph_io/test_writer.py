"""Exports, read back by networkx, igraph and our own readers."""

import csv
import errno
import gzip
import os
import threading
from pathlib import Path
from xml.etree import ElementTree

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import FileError, Growth, PowerLaw, SettingError, export, read_graph
from engine.graph_io.writer import format_integer_pairs
from tests.support.graph_files import to_edge_set
from tests.support.runs import grow_run
from tests.support.systems import requires_posix

NAMES = ['<a href="x">', "R&D &amp; co", "Zoë 東京", "[/b] {0} %d", "tab\there", "7", "'"]


def read_csv(path):
    return nx.parse_edgelist(Path(path).read_text().splitlines()[1:], delimiter=",")


@pytest.mark.parametrize(
    ("suffix", "by_networkx", "by_igraph"),
    [
        ("edgelist", nx.read_edgelist, lambda path: igraph.Graph.Read_Edgelist(path, False)),
        ("txt", nx.read_edgelist, lambda path: igraph.Graph.Read_Ncol(path, directed=False)),
        ("csv", read_csv, None),
        ("graphml", nx.read_graphml, igraph.Graph.Read_GraphML),
        ("gexf", nx.read_gexf, None),
        ("gml", nx.read_gml, igraph.Graph.Read_GML),
    ],
)
def test_export_reads_back_in_every_library(suffix, by_networkx, by_igraph):
    growth, path = grow_run("--gamma 2.2 -m 2 -n 200"), f"g.{suffix}"
    export(growth, path)
    export(growth, f"{path}.gz")
    assert gzip.decompress(Path(f"{path}.gz").read_bytes()) == Path(path).read_bytes()
    assert to_edge_set(by_networkx(path).edges) == to_edge_set(growth.edges.tolist())
    if by_igraph:
        assert sorted(by_igraph(path).degree()) == sorted(growth.degrees)
    result = read_graph(f"{path}.gz")
    assert np.array_equal(result.edges, growth.edges) and not result.notes


def test_edge_list_has_only_pairs():
    export(grow_run("-n 4"), "g.edgelist")
    assert Path("g.edgelist").read_bytes() == b"0 1\n2 1\n3 1\n"


def test_gexf_start_is_birth_step():
    growth = grow_run("--gamma 1.8")
    events = [growth.step() for _ in range(60)]
    export(growth, "g.gexf")
    graph = nx.read_gexf("g.gexf", int)
    for event in events:
        assert graph.edges[event.edges[0]]["start"] == event.step
        assert event.kind == "edge" or graph.nodes[event.edges[0][0]]["start"] == event.step


@pytest.mark.parametrize("suffix", ["graphml", "gexf", "gml"])
def test_markup_in_names_stays_text(suffix):
    growth = Growth(PowerLaw(), seed=1, start=nx.path_graph(NAMES))
    growth.run_to(9)
    export(growth, f"g.{suffix}")
    expected = [*NAMES, "n7", "n8"]
    graph = getattr(nx, f"read_{suffix}")(f"g.{suffix}")
    assert [label or node for node, label in graph.nodes(data="label")] == expected
    assert read_graph(f"g.{suffix}").names == expected


def test_histogram_and_svg_describe_run():
    growth = grow_run("-n 1000")
    export(growth, "h.csv", "histogram")
    rows = list(csv.DictReader(Path("h.csv").read_text().splitlines()))
    assert {
        int(r["degree"]): int(r["count"]) for r in rows if r["count"] != "0"
    } == growth.histogram
    assert float(rows[0]["expected"]) == pytest.approx(745.441296)
    assert grow_run("--target h.csv").settings.target.weights == growth.histogram
    export(growth, "g.svg")
    assert "hub, k=533" in ElementTree.parse("g.svg").getroot().itertext()


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_failed_write_keeps_old_file(failure, monkeypatch):
    monkeypatch.setattr("engine.graph_io.writer._BATCH_SIZE", 100)
    growth = grow_run("-n 300")
    Path("g.gml").write_text("precious")

    def fail(progress):
        if progress.done:
            raise failure

    growth.watcher = fail
    with pytest.raises(KeyboardInterrupt if isinstance(failure, KeyboardInterrupt) else FileError):
        export(growth, "g.gml")
    assert [path.name for path in Path().iterdir()] == ["g.gml"]
    assert Path("g.gml").read_text() == "precious"


@requires_posix("symbolic links and named pipes")
def test_export_follows_links_pipes_and_home(monkeypatch, tmp_path):
    growth = grow_run("-n 3")
    monkeypatch.setenv("HOME", str(tmp_path))
    Path("real.txt").touch(0o600)
    Path("link.txt").symlink_to("real.txt")
    export(growth, "~/link.txt")
    assert Path("link.txt").is_symlink() and Path("real.txt").stat().st_mode & 0o777 == 0o600
    os.mkfifo("pipe.txt")
    writer = threading.Thread(target=export, args=(growth, tmp_path / "pipe.txt"))
    writer.start()
    assert Path("pipe.txt").read_text() == Path("real.txt").read_text() != ""
    writer.join()


@pytest.mark.parametrize(("path", "format"), [("g.xyz", None), ("g.gml", "csv"), ("g", "png")])
def test_unknown_or_contradictory_format_is_rejected(path, format):
    with pytest.raises(SettingError):
        export(grow_run(""), path, format)
    assert not Path(path).exists()


@given(st.lists(st.integers(0, 2**31 - 1), max_size=9), st.integers(0, 9), st.sampled_from(" ,"))
def test_format_integer_pairs_matches_python(numbers, digits, delimiter):
    numbers = [n % 10 ** (digits + 1) for n in numbers] + [0, 10**digits - 1, 10**digits]
    pairs = np.array([numbers, numbers[::-1]], np.int32).T
    assert format_integer_pairs(pairs, delimiter) == "".join(
        f"{u}{delimiter}{v}\n" for u, v in pairs
    )
