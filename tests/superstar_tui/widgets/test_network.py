"""The network in the terminal: its cells, its clicks, the zoom and the node details."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from engine.plotting.scene import build_growth_scene
from engine.plotting.zoom_scene import build_zoom_scene, list_move_nodes
from engine.simulation.move_endpoints import get_taken_endpoints
from superstar_tui.rendering.network import NetworkRaster, compute_scene_size
from superstar_tui.widgets.layout import ContentFlags, ViewOptions, compute_regions
from superstar_tui.widgets.network import NetworkPanel, Zoom
from superstar_tui.widgets.node_details import NodeDetailsPanel
from tests.support.driving import launch_app, run_app
from tests.support.networks import RUN_KINDS, create_run
from tests.support.panels import capture_state, run_panels
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")

SIZES = [(38, 8), (78, 18)]  # of the picture at 80×24, in views 1 and 3


def get_network_panel(user):
    return user.app.query_one(NetworkPanel)


def get_panel_text(panel):
    return "\n".join(line.plain for line in panel._lines)


def assert_links_are_clear(scene, size):
    """Paint one link at a time, and look for its dots in the cells of the other nodes."""
    raster = NetworkRaster(scene, *size)
    markers = scene.build_named_markers()
    cells = dict(
        zip(
            (marker.node for marker in markers),
            raster._to_cells(np.array([marker[2:4] for marker in markers])),
            strict=True,
        )
    )
    assert len(set(cells.values())) == len(cells)
    for link in np.vstack(list(scene.edges_by_role.values())):
        edges = {"default": link[None]}
        single = replace(scene, edges_by_role=edges, next_segments=np.zeros((0, 2, 2)))
        dots = NetworkRaster(single, *size)._canvas._dots
        entered = {node for node, (column, row) in cells.items() if dots[row, column]}
        assert entered == set(link.tolist())


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUN_KINDS)
def test_labelled_network_draws_no_link_through_a_third_node(kind):
    labelled_count = 0
    for seed in range(3):
        growth = create_run(kind, 13, seed)
        for nodes, size in zip((8, 13), SIZES, strict=True):
            growth.go_to(nodes=nodes)
            scene = build_growth_scene(growth.sketch(), compute_scene_size(*size))
            painting = NetworkRaster(scene, *size)
            if painting.shows_names:
                labelled_count += 1
                assert_links_are_clear(scene, size)
            else:
                assert not re.search(r"[#n]\d", "".join(line.plain for line in painting.to_lines()))
    assert labelled_count >= 3


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUN_KINDS)
def test_zoom_labels_every_node_and_draws_no_link_through_one(kind):
    growth = create_run(kind, 200, 4)
    endpoints, sketch = get_taken_endpoints(growth.peek()), growth.sketch()
    foci = (list_move_nodes(endpoints, growth.nodes), [sketch.hubs[0].node])
    for focus, (width, height) in itertools.product(foci, SIZES):
        start = len(growth.settings.start.edges)
        scene = build_zoom_scene(
            sketch, focus, height, width / height / 2, start_edges=start, move_endpoints=endpoints
        )
        painting = NetworkRaster(scene, width, height)
        text = "\n".join(line.plain for line in painting.to_lines())
        assert painting.shows_names and set(re.findall(r"#\d+", text)) == set(scene.names.values())
        if width < 40:
            assert_links_are_clear(scene, (width, height))


@pytest.mark.parametrize("following", [False, True])
def test_network_view_enlarges_the_network_at_every_size(following):
    for width, height in itertools.product(range(40, 320, 7), range(10, 90, 3)):
        sides = []
        for view in ("plots", "network"):
            regions = compute_regions(
                ViewOptions(view), width, height, ContentFlags(is_following=following)
            )
            region = regions.get(NetworkPanel)
            sides.append(compute_scene_size(region.width - 2, region.height - 2) if region else 0)
        assert sides[1] > sides[0], (width, height)


@pytest.mark.slow
async def test_forced_move_links_to_the_previewed_endpoint():
    async with run_app("-n 12", (120, 40)) as user:
        assert "◎#" not in user.screen and "+ next" in user.screen  # the hub gets the link
        await user.press("end")
        shown = re.search(r"◎#(\d+)|#(\d+)◎", user.screen)
        await user.press("f")
        assert user.growth.edges[-1, 1] == int(shown[1] or shown[2])


@pytest.mark.slow
async def test_zoom_shows_a_step_of_a_large_run_and_follows_clicks():
    async with run_app("-n 3000") as user:
        assert "click a node" in user.screen and "few links" in user.screen
        await user.press("z")
        graph, ((_, target),) = user.growth.to_networkx(), user.state.event.edges
        labels = dict(re.findall(r"#(\d+) k=([\d,]+)", get_panel_text(get_network_panel(user))))
        assert str(target) in labels and len(labels) > 1
        for node, degree in labels.items():
            assert (
                int(node) in {target, *graph[target]} and degree == f"{graph.degree[int(node)]:,}"
            )

        hub = user.state.run.followed.node
        row = next(row for row, line in enumerate(user.lines) if f"#{hub} k=" in line)
        await user.pilot.click(offset=(user.lines[row].index(f"#{hub} k="), row))
        await user.press()
        assert f"of {graph.degree[hub]:,} neighbours" in user.screen
        assert f"Hub #{hub}" in user.screen and "The hub since step 1," in user.screen
        await user.press("z", "z")
        assert get_network_panel(user).zoom is Zoom.OUT
        await user.press("3", "z", "z")
        assert get_network_panel(user).zoom is Zoom.MOVE
        await user.submit_prompt("w", "77")
        assert "◆#77" in user.screen or re.search(r"#77 k=\d+◆", user.screen)
        assert get_network_panel(user).zoom is Zoom.FOLLOWED


@pytest.mark.slow
async def test_node_details_are_shown_while_a_node_is_followed():
    async with run_app("--scheme ba --fitness 1 -n 40") as user:
        await user.submit_prompt("w", "9")
        growth = user.growth
        (joined,) = [v for u, v in growth.edges.tolist() if u == 9]
        for view in "713":
            await user.press(view)
            card = " ".join(get_panel_text(user.app.query_one(NodeDetailsPanel)).split())
            assert "Node #9" in user.screen and f"Born at step 8; joined #{joined}." in card
            assert f"Fitness {growth.fitness[9]:.3g}" in card
        await user.submit_prompt("g", "3")
        assert "not yet born" in user.screen
        await user.fill("w", node="")
        assert not user.app.query_one(NodeDetailsPanel).display


@pytest.mark.slow
async def test_click_with_an_overlay_selects_the_node_under_the_pointer():
    async with launch_app("--seed 1 -n 12 --versus '--scheme ba'", (120, 40)) as user:
        await user.press("3")
        panel = get_network_panel(user)
        messages = []
        panel.post_message, post = messages.append, panel.post_message
        half = panel.size.width // 2
        labels = [
            (int(match[1]), match.end() - 1, row)
            for row, line in enumerate(panel._lines)
            for match in re.finditer(r"#(\d+)", line.plain[:half])
        ]
        for _, column, row in labels:
            panel.on_click(Click(column, row))
        panel.post_message = post
        assert len(labels) == 12 and [message.node for message in messages] == [
            n for n, *_ in labels
        ]


class Click:
    def __init__(self, x, y):
        self.x, self.y = x, y

    def get_content_offset(self, _):
        return self


@pytest.mark.slow
@pytest.mark.parametrize(("nodes", "view"), [(12, "plots"), (12, "network"), (400, "network")])
async def test_quiz_drawing_does_not_depend_on_the_answer(nodes, view):
    """Two runs agree up to this step, and diverge at the next.

    Beside the table the picture shows the highlighted move, and without it the chosen one.
    """
    one = grow_run(f"--q 0 -n {nodes}")
    other = one.copy()
    event = other.peek()
    other.force(
        next(move for move in event.candidates if move.kind == "node" and move is not event.move)
    )
    other.back()
    drawings = []
    async with run_panels(120, 40) as screen:
        network = screen.query_one(NetworkPanel)
        for growth, concealed, zoom in itertools.product((one, other), (True, False), Zoom):
            await screen.show(growth, view, arithmetic=False, concealed=concealed, followed=1)
            network.zoom = zoom
            screen.dashboard.show(capture_state(growth, None, screen.dashboard.required_parts, 1))
            await screen.render_text()
            lines = [*network._lines, *screen.query_one(NodeDetailsPanel)._lines]
            drawings.append((network._titles, [(line.plain, line.spans) for line in lines]))
    assert "Degree" in str(drawings[0])
    assert drawings[0:3] == drawings[6:9]
    assert drawings[3] != drawings[9]  # outside a quiz, the picture shows the answer
