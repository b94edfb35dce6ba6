"""Networks in a terminal, and the canvas that they are drawn on."""

import re

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from rich.cells import cell_len

from engine import Growth, PowerLaw
from engine.formatting import format_node_name
from engine.plotting.scene import build_growth_scene
from superstar_tui.rendering.canvas import Canvas
from superstar_tui.rendering.glyphs import GLYPHS
from superstar_tui.rendering.network import NetworkRaster, render_network
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")


@given(st.lists(st.tuples(st.integers(0, 7), st.text("a東e\u0301", max_size=4)), max_size=5))
@example([(0, "東\u0301"), (1, "")])
def test_wide_characters_keep_canvas_width(writes):
    canvas = Canvas(8, 1)
    for column, text in writes:
        canvas.write(0, column, "x" + text)
    assert cell_len(canvas.to_lines()[0].plain) == 8


def test_blocks_are_upright_and_highlight_ends_with_text():
    GLYPHS.braille, canvas = False, Canvas(4, 1)
    canvas.draw_segments(np.array([[(0, 0), (1, 0)], [(2, 3), (2, 3)]], float), "")
    canvas.write(0, 2, "x", "reverse")
    (line,) = canvas.to_lines()
    assert line.plain == "▀▖x " and [tuple(span) for span in line.spans] == [(2, 3, "reverse")]


def count_cells(lines, colour):
    spans = [line.plain[s.start : s.end] for line in lines for s in line.spans if s.style == colour]
    return len("".join(spans).replace(" ", ""))


@pytest.mark.parametrize("seed", [1, 2])
def test_colour_areas_distinguish_network_types(seed):
    def measure_fractions(flags):
        growth = grow_run(flags, seed)
        lines = render_network(growth.sketch(), 38, 11)
        assert f"k={growth.max_degree}" in "".join(line.plain for line in lines)
        cells = np.array([count_cells(lines, colour) for colour in ("red", "magenta", "cyan")])
        return *(cells / cells.sum())[:2], growth.max_degree / growth.nodes

    for flags in ("-n 1000", "-n 1000 --gamma 3", "-n 1000 --scheme ba"):
        hub_neighbours, cross_edges, hub_fraction = measure_fractions(flags)
        assert hub_neighbours == pytest.approx(hub_fraction, abs=0.15) and cross_edges == 0
    assert (
        0.05
        < measure_fractions("-n 1000 -m 3")[1]
        < 0.4
        < measure_fractions("-n 400 --gamma 1.8")[1]
    )


@pytest.mark.parametrize("flags", ["-n 30", "-n 1000", "-n 5000", "--scheme ba -m 2 -n 900"])
def test_one_step_changes_few_cells(flags):
    growth, changed = grow_run(flags), []
    for _ in range(9):
        before = "".join(line.plain for line in render_network(growth.sketch(), 38, 11))
        growth.step()
        after = "".join(line.plain for line in render_network(growth.sketch(), 38, 11))
        changed.append(sum(a != b for a, b in zip(before, after, strict=True)))
    assert np.median(changed) < 15


@pytest.mark.parametrize("size", [(18, 12), (38, 11), (60, 24)])
@pytest.mark.parametrize("seed", range(6))
def test_labels_do_not_overlap_and_click_finds_node(seed, size):
    start = nx.path_graph(["n2", "n1", "x"])
    growth = Growth(PowerLaw(2.5), seed=seed, start=start, scheme="ba")
    growth.run_to(10)
    name = growth.graph().name
    raster = NetworkRaster(build_growth_scene(growth.sketch(), 60, name=name), *size)
    labels = [
        (match[0], raster.find_node_at(match.start(), row))
        for row, line in enumerate(raster.to_lines())
        for match in re.finditer(r"(?<![=\w])[#nx][#\w]*", line.plain)
    ]
    assert len(labels) >= 4 and all(label == format_node_name(name(node)) for label, node in labels)
