"""The function ``plot``: what its pictures contain, and what it rejects."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure

from engine import (
    FileError,
    Growth,
    Overlay,
    PowerLaw,
    SettingError,
    export,
    load_run,
    plot,
    save_run,
)
from tests.support.pictures import count_svg_edges, read_svg_texts
from tests.support.runs import grow_run


@pytest.mark.slow
def test_sheet_draws_both_runs_in_each_panel(monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    main, other = grow_run("-n 60 --gamma 3"), grow_run("-n 40 --gamma 2.2")
    save_run(main, "class.superstar", overlay=Overlay(other, False))
    plot(load_run("class.superstar"), "sheet.png")
    *networks, histogram, likelihood, hub = figures[0].axes
    for run, network in zip((main, other), networks, strict=True):
        fractions = [[k, count / run.nodes] for k, count in run.histogram.items()]
        assert fractions in [line.get_xydata().tolist() for line in histogram.lines]
        for axes, value in ((likelihood, run.log_likelihood), (hub, run.max_degree)):
            ends = [line.get_xydata()[-1] for line in axes.lines if len(line.get_xdata()) > 9]
            assert any(np.allclose(end, [run.nodes, value]) for end in ends)
        lines, *dots = network.collections
        assert len(lines.get_segments()) == len(run.edges)
        assert sum(len(discs.get_offsets()) for discs in dots) == run.nodes
    assert [
        (axes.get_xlabel(), axes.get_xscale(), axes.get_ylabel(), axes.get_yscale())
        for axes in (histogram, likelihood, hub)
    ] == [
        ("degree", "log", "share of nodes", "log"),
        ("nodes, N", "linear", "log P", "linear"),
        ("nodes, N", "linear", "degree", "linear"),
    ]
    assert [text.get_text() for text in hub.get_legend().get_texts()][-2:] == ["γ 3", "γ 2.2"]


@pytest.mark.slow
def test_names_are_escaped_and_output_is_deterministic(recwarn):
    names = ["$x^{$", "_<a & b>", "東京", "Zoë"]
    growth = Growth(PowerLaw(2.5), start=nx.star_graph(names), seed=1)
    for path in ("a.svg", "b.SVG", "a.pdf", "b.pdf"):
        plot(growth, path, "network", follow=1)
    assert {"$x^{$ k=3", "_<a & b> k=1", "東京", "Zoë"} <= set(read_svg_texts("a.svg"))
    assert Path("a.svg").read_bytes() == Path("b.SVG").read_bytes()
    assert Path("a.pdf").read_bytes() == Path("b.pdf").read_bytes()
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and not recwarn


@pytest.mark.slow
def test_title_names_scheme_and_legend_names_theory():
    plot(grow_run("-n 50 --scheme ba --power 0.5"), "a.svg", "histogram")
    texts = read_svg_texts("a.svg")
    assert "theory" in texts and "the ba scheme with power 0.5; 50 nodes" in " ".join(texts)


def test_plot_rejects_invalid_options():
    for options in ({"what": "pie"}, {"scale": "log"}, {"overlay": 3}, {"follow": -1}):
        with pytest.raises(SettingError):
            plot(grow_run(""), "a.png", **options)
    with pytest.raises(FileError):
        plot(grow_run(""), "no/a.png")


def test_svg_export_draws_network():
    growth = grow_run("--gamma 2 -n 40")
    export(growth, Path("g.svg"))
    texts = read_svg_texts("g.svg")
    assert any(text.endswith(f"k={growth.max_degree}") for text in texts)


@pytest.mark.slow
def test_missing_glyphs_are_replaced_with_footnote(monkeypatch):
    monkeypatch.setattr(
        "engine.plotting.text._find_font_family", lambda c: None if c in "北京" else "DejaVu Sans"
    )
    graph = nx.Graph([("北京", "Zoë")])
    axes = Figure().add_subplot()
    plot(graph, ax=axes)
    assert {text.get_text() for text in axes.texts} == {"??", "Zoë"}
    assert "no installed font" in axes.figure.texts[0].get_text()
    plot(graph, "x.svg", "network")  # whose reader has fonts of its own
    assert "北京" in read_svg_texts("x.svg")


@pytest.mark.slow
def test_start_graph_title_names_no_model():
    export(Growth(PowerLaw(2.5), start=nx.karate_club_graph()), "x.svg")
    assert count_svg_edges("x.svg") == [78] and "γ" not in "".join(read_svg_texts("x.svg"))


@pytest.mark.parametrize("task", ["Laying out", "Spreading", "Untangling"])
def test_watcher_can_cancel_layout(task):
    def cancel(progress):
        if progress.task.startswith(task) and progress.total:
            raise KeyboardInterrupt

    growth = grow_run("-n 6 -m 2")
    growth.watcher = cancel
    with pytest.raises(KeyboardInterrupt):
        plot(growth, "x.png", "network")
    assert not Path("x.png").exists()


def test_plot_rejects_invalid_arguments():
    graph = nx.path_graph(3)
    for arguments, options in (
        ([graph], {}),
        ([graph], {"ax": "left"}),
        ([graph, "x.gif"], {}),
        ([graph, "x.png"], {"size": 7}),
        ([[], "x.png"], {}),
        ([nx.Graph(), "x.png"], {}),
        ([7, "x.png"], {}),
        ([[graph, graph]], {"ax": Figure().add_subplot()}),
    ):
        with pytest.raises(SettingError):
            plot(*arguments, **options)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["x.png", "x.pdf", "x.svg", "x.gif", "x.html", None])
def test_labels_allocate_no_pixel_buffers(path, monkeypatch):
    buffers = []
    initialize = RendererAgg.__init__
    monkeypatch.setattr(
        RendererAgg, "__init__", lambda *arguments: buffers.append(1) or initialize(*arguments)
    )
    growth = Growth(PowerLaw(2.5), start=nx.balanced_tree(3, 2))  # one frame, with 13 labels
    plot(growth, path, "network", ax=None if path else Figure().add_subplot())
    assert len(buffers) <= 3


@pytest.mark.slow
def test_plot_of_degree_file_defaults_to_degree_panel():
    Path("k.csv").write_text("degree,count\n1,6\n2,3\n5,1\n")
    plot("k.csv", "x.svg")
    assert "k.csv: the degrees of 10 nodes" in read_svg_texts("x.svg")
    axes = Figure().add_subplot()
    plot("k.csv", ax=axes)
    assert axes.lines[-1].get_xydata().tolist() == [[1, 0.6], [2, 0.3], [5, 0.1]]


def test_plot_refuses_to_replace_its_input():
    Path("g.svg").write_text("0 1\n1 2\n")
    with pytest.raises(SettingError, match="would overwrite"):
        plot("g.svg", "g.svg")
    assert Path("g.svg").read_text() == "0 1\n1 2\n"
