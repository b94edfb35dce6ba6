"""Networks drawn by matplotlib, read back from the artists and the pixels."""

import itertools
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image
from scipy import ndimage

from engine import Growth, PowerLaw, plot
from engine.plotting import animation
from engine.plotting.chart_renderer import BASE_COLOURS
from engine.plotting.figure import draw_panel
from engine.plotting.frames import FILM_RESOLUTION, FrameSequence, Track
from engine.plotting.scene import build_growth_scene
from tests.support.networks import RUN_KINDS, create_run
from tests.support.pictures import compute_segment_distance
from tests.support.runs import grow_run

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]


def draw_frame(scene):
    """Return a film's axes, on which one pixel is one point."""
    axes = Figure((4.8, 5.4), 72).add_axes(animation._NETWORK_AXES)
    draw_panel(axes, scene)
    return axes


@pytest.mark.parametrize("kind", RUN_KINDS)
def test_routed_edges_avoid_other_nodes_when_all_are_labelled(kind):
    track = Track(create_run(kind, 90, 2), "", None)
    FrameSequence("", [track])
    labelled_sizes = []
    for nodes in (9, 24):
        track.run.go_to(nodes=nodes)
        axes = draw_frame(track.build_move_scene(False, track.run.peek(), ()))
        positions = [tuple(axes.transData.transform(text.xy)) for text in axes.texts]
        if len(positions) < nodes:
            continue
        labelled_sizes.append(nodes)
        paths = [
            axes.transData.transform(path).tolist()
            for collection in axes.findobj(LineCollection)
            for path in collection.get_segments()
        ]
        assert len(paths) >= len(track.run.edges)
        for path, position in itertools.product(paths, positions):
            if min(math.dist(position, path[0]), math.dist(position, path[-1])) > 1e-6:
                # The largest marker has a radius of 5.5 points.
                segments = itertools.pairwise(path)
                assert all(compute_segment_distance(position, *ends) > 5.5 for ends in segments)
    assert labelled_sizes


@pytest.mark.parametrize("nodes", [60, 3000])
def test_frame_labels_table_nodes_at_any_size(nodes):
    track = Track(grow_run(f"--scheme ba -m 2 --fitness 1 -n {nodes}"), "", None)
    FrameSequence("", [track])
    track.run.back()
    event = track.run.peek()
    table = [move.nodes[0] for move in event.candidates[:6]]
    axes = draw_frame(track.build_move_scene(False, event, table))
    labelled = {text.get_text().split()[0] for text in axes.texts}
    assert labelled >= {f"#{node}" for node in (*table, *event.move.nodes)}
    assert "closes a loop" in [text.get_text() for text in axes.findobj(Text)]


@pytest.mark.parametrize("has_fonts", [True, False])
def test_frame_has_no_missing_glyphs(has_fonts, monkeypatch):
    from matplotlib.font_manager import FontProperties, findfont
    from matplotlib.ft2font import FT2Font

    if not has_fonts:
        monkeypatch.setattr(
            "engine.plotting.text._find_font_family",
            lambda c: None if c in "北京" else "DejaVu Sans",
        )
    texts = []
    copy_pixels = animation._copy_pixels
    monkeypatch.setattr(
        animation,
        "_copy_pixels",
        lambda figure: texts.extend(figure.findobj(Text)) or copy_pixels(figure),
    )
    growth = Growth(PowerLaw(2.5), start=nx.path_graph(["北京", "Ann"]))
    animation.render_scene(
        build_growth_scene(growth.sketch(), FILM_RESOLUTION, name=growth.graph().name)
    )
    for text in texts:
        fonts = [
            Path(findfont(FontProperties(family=[family]))) for family in text.get_fontfamily()
        ]
        characters = {character for font in fonts for character in FT2Font(str(font)).get_charmap()}
        assert set(map(ord, text.get_text())) <= characters
    all_text = " ".join(text.get_text() for text in texts)
    assert "北京" in all_text or ("??" in all_text and "no installed font" in all_text)


@pytest.mark.parametrize("flags", ["--gamma 2.5", "--gamma 1.94"])
def test_thousand_nodes_are_distinct_in_small_panel(flags):
    figure = Figure((4, 4), dpi=600)
    axes = figure.add_axes((0, 0, 1, 1))
    plot(grow_run(f"-n 1000 {flags}"), ax=axes, bare=True)
    axes.collections[0].remove()  # the edges
    figure.savefig("dots.png")
    assert ndimage.label(np.array(Image.open("dots.png").convert("L")) < 200)[1] == 1000


def test_node_area_is_proportional_to_degree_in_given_axes():
    graph = nx.disjoint_union(nx.star_graph(60), nx.star_graph(4))
    figure = Figure((8, 4), dpi=300)
    left, right = figure.subplots(1, 2)
    plot(graph, ax=left, bare=True)
    for artist in [left.collections[0], *left.texts]:  # the edges and the names
        artist.remove()
    right.set_visible(False)
    figure.savefig("dots.png")
    dots = ndimage.label(np.array(Image.open("dots.png").convert("L")) < 190)[0]
    areas = np.sort(np.bincount(dots.ravel())[1:])
    assert areas * 60 / areas[-1] == pytest.approx(sorted(k for _, k in graph.degree), rel=0.25)

    plot({"star": graph, "ring": nx.cycle_graph(9)}, what="degrees", ax=right)
    star, ring = right.lines[-2:]
    assert ring.get_xydata().tolist() == [[2, 1]] and star.get_color() == BASE_COLOURS[0]
    assert star.get_xydata().tolist() == [[1, 64 / 66], [4, 1 / 66], [60, 1 / 66]]


def test_character_outside_default_font_gets_fallback_font():
    axes = Figure().add_subplot()
    plot(nx.Graph([("ℊ", "Ann")]), ax=axes)  # not in DejaVu Sans, but in the bundled STIX fonts
    families = {text.get_text(): text.get_fontfamily() for text in axes.texts}
    assert len(families["ℊ"]) == len(families["Ann"]) + 1 and not axes.figure.texts


def test_rendered_labels_do_not_overlap_or_leave_axes():
    axes = FigureCanvasAgg(Figure((5, 5), 200)).figure.add_axes((0, 0, 1, 1))
    plot(nx.karate_club_graph(), ax=axes)
    boxes = [text.get_window_extent().padded(-2) for text in axes.texts]
    assert len(boxes) == 34 and all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)
    assert not any(first.overlaps(second) for first, second in itertools.combinations(boxes, 2))
