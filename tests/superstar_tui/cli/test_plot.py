"""``superstar plot`` and ``grow --plot``: what the picture contains, read back from it."""

import os
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
from matplotlib.figure import Figure
from PIL import Image

from engine import save_run
from superstar_tui.cli.main import run
from tests.support.pictures import count_svg_edges, read_svg_texts
from tests.support.runs import grow_run
from tests.support.systems import SUPERSTAR


@pytest.mark.slow
def test_grow_plot_writes_picture_and_edges(capsys):
    assert run(["grow", "-n", "2", "--plot", "sheet.png"]) == 0
    assert capsys.readouterr().out.split() in (["0", "1"], ["1", "0"])
    assert Image.open("sheet.png").convert("L").getextrema()[0] < 50


@pytest.mark.parametrize(
    ("flags", "code", "expected"),
    [
        ("--plot a.jpg", 2, ".png, .svg or .pdf"),
        ("--plot -", 2, "file name"),
        ("--plot no/a.png", 1, "no directory"),
        ("--versus=--q=0", 2, "Add --plot"),
        ("--plot a.svg -o a.svg", 2, "both write"),
    ],
)
def test_grow_rejects_bad_plot_path_before_growing(flags, code, expected, capsys, monkeypatch):
    monkeypatch.setattr("engine.simulation.growth.Growth.go_to", None)
    assert run(["grow", "-n", "9", *flags.split()]) == code
    assert expected in capsys.readouterr().err and not list(Path().iterdir())


@pytest.mark.slow
def test_grow_versus_works_with_missing_matplotlib_backend():
    command = [SUPERSTAR, "grow", "-n", "30", "--versus", "--scheme ba", "--plot", "a.svg"]
    env = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    for backend in (env, env | {"MPLBACKEND": "inline"}):
        process = subprocess.run(command, env=backend, capture_output=True, text=True)
        assert process.returncode == 0 and len(process.stdout.splitlines()) == 29
    assert {"The network: likelihood", "The network: ba"} <= set(read_svg_texts("a.svg"))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [("", "is empty"), ("-n 5", "'-n'"), ("--gamma", "one argument"), ("--q 7", "In --versus")],
)
def test_grow_rejects_bad_versus_flags(flags, expected, capsys):
    assert run(["grow", "-n", "9", "--plot", "a.png", f"--versus={flags}"]) == 2
    assert expected in capsys.readouterr().err and not list(Path().iterdir())


@pytest.mark.slow
def test_importing_app_and_grow_does_not_import_matplotlib():
    code = (
        "import sys, superstar_tui.app, superstar_tui.cli.grow; exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.fixture
def files():
    Path("a.txt").write_text("Ann Bob\nBob Cy\nCy Ann\nCy Di\n")
    Path("b.txt").write_text("0 1\n0 2\n0 3\n4 5\n")
    Path("k.csv").write_text("degree,count\n1,6\n2,3\n5,1\n")


@pytest.mark.slow
def test_plot_draws_each_network_and_one_shared_chart(files):
    save_run(grow_run("-n 60 -m 3"), "c.superstar")
    assert run(["plot", "a.txt", "b.txt", "-o", "x.svg", "c.superstar"]) == 0
    assert count_svg_edges("x.svg") == [4, 4, len(grow_run("-n 60 -m 3").edges)]
    texts = read_svg_texts("x.svg")
    assert {"Ann", "Cy k=3", "a.txt", "b.txt", "c.superstar"} <= set(texts)
    assert texts.count("share of nodes") == 1 and "γ" not in "".join(texts)


@pytest.mark.slow
def test_plot_applies_reading_flags_and_size(files):
    flags = "--largest-component --show network --size 8x6cm --dpi 254"
    for name in ("x.svg", "x.png"):
        assert run(["plot", "b.txt", "-o", name, *flags.split()]) == 0
    assert count_svg_edges("x.svg") == [3] and "b.txt: 4 nodes, 3 edges" in read_svg_texts("x.svg")
    assert Image.open("x.png").size == (800, 600)


@pytest.mark.slow
def test_bare_picture_keeps_names_axes_and_sample_note(files, monkeypatch):
    assert run(["plot", "a.txt", "-o", "x.svg", "--bare"]) == 0
    labels = {text for text in read_svg_texts("x.svg") if not text[0].isdigit()}
    assert labels == {"Ann", "Bob", "Cy", "Di", "degree", "share of nodes"}
    monkeypatch.setattr("engine.plotting.static_scene.MAX_DRAWN", 3)
    assert run(["plot", "a.txt", "-o", "x.svg", "--bare"]) == 0
    assert any(text.startswith("A sample") for text in read_svg_texts("x.svg"))


@pytest.mark.slow
def test_plot_output_is_identical_across_processes():
    nx.write_edgelist(nx.florentine_families_graph(), "g.txt", data=False)
    for seed in "12":
        command = [SUPERSTAR, "plot", "g.txt", "-o", f"{seed}.pdf"]
        env = os.environ | {"PYTHONHASHSEED": seed, "OPENBLAS_NUM_THREADS": seed}
        process = subprocess.run(command, env=env, capture_output=True)
        assert (process.returncode, process.stdout, process.stderr) == (0, b"", b"")
    assert Path("1.pdf").read_bytes() == Path("2.pdf").read_bytes()


@pytest.mark.parametrize(
    ("command", "code", "expected"),
    [
        ("plot a.txt", 2, "-o"),
        ("plot a.txt -o x.jpg", 2, ".png, .svg or .pdf"),
        ("plot a.txt -o x.gif", 2, ".png, .svg or .pdf"),
        ("plot c.txt -o x.png", 1, "c.txt"),
        ("plot runs.csv -o x.png --show max_degree --where q=1", 1, "runs.csv"),
        ("plot a.txt -o x.png --show max_degree", 2, "for the table of a sweep"),
        ("plot a.txt -o no/x.png", 1, "no directory"),
        ("plot a.txt -o link.svg", 2, "would overwrite"),
        ("plot a.txt -o x.png --show pie", 2, "network, degrees"),
        ("plot a.txt -o x.png --show network,hub", 2, "saved run"),
        ("plot a.txt -o x.png --size 7", 2, "7x5"),
        ("plot a.txt -o x.png --size 0x5", 2, "inches"),
        ("plot a.txt -o x.png --dpi 0", 2, "dpi"),
        ("plot a.txt -o x.png --show degrees --size 99x99", 2, "pixels"),
        ("plot a.txt b.txt -o x.png --labels one", 2, "2 names"),
        ("plot k.csv -o x.png --show network", 2, "holds only degrees"),
        ("plot a.txt k.csv -o x.png --show degrees,attack", 2, "holds only degrees"),
        ("plot k.csv -o x.png --rewire", 2, "holds only degrees"),
        ("plot k.csv -o x.png --show hub", 2, "saved run"),
        ("grow -n 9 -o x.pdf", 2, "superstar plot FILE -o x.pdf"),
        ("grow -n 9 -o x.gif", 2, "--plot x.gif"),
    ],
)
def test_plot_rejects_bad_input_with_one_message(command, code, expected, files, capsys):
    Path("link.svg").hardlink_to("a.txt")
    assert run(command.split()) == code
    message = capsys.readouterr().err
    assert expected in message and message.count("\n") == 1
    assert not list(Path().glob("x.*")) and Path("a.txt").read_text().startswith("Ann")


@pytest.mark.slow
@pytest.mark.parametrize("others", [[], ["a.txt"]])
def test_plot_of_degree_file_draws_only_its_distribution(others, files, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    assert run(["plot", *others, "k.csv", "-o", "x.png"]) == 0
    (axes,) = figures[0].axes
    assert axes.lines[-1].get_xydata().tolist() == [[1, 0.6], [2, 0.3], [5, 0.1]]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [*others, "k.csv"]


# A child's peak memory starts from its parent's size, so a small process launches it.
PRINT_PEAK_MEMORY = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True, "
    "check=True); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="ru_maxrss is in KiB only on Linux")
@pytest.mark.parametrize("command", ["plot g.txt -o x.png --dpi 600", "grow -n 50 --plot x.png"])
def test_labelled_picture_takes_under_300_mb(command):
    nx.write_edgelist(nx.les_miserables_graph(), "g.txt", data=False)
    arguments = [sys.executable, "-c", PRINT_PEAK_MEMORY, SUPERSTAR, *command.split()]
    assert int(subprocess.check_output(arguments)) * 1024 < 300e6
