"""What the scenes of a growing network contain, against the graph."""

import itertools

import networkx as nx
import pytest

from engine.formatting import format_node_name
from engine.plotting.frames import FILM_RESOLUTION
from engine.plotting.scene import build_growth_scene
from engine.plotting.zoom_scene import build_zoom_scene, list_move_nodes
from engine.simulation.move_endpoints import EndpointFinder, get_taken_endpoints
from tests.support.networks import RUN_KINDS, create_run
from tests.support.pictures import to_edge_set
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize("flags", ["-n 40 -m 3", "-n 300 -m 3", "-n 900", "-n 90 --gamma 1.6"])
def test_scene_has_every_edge_or_reports_sample_size(flags):
    growth = grow_run(flags)
    sketch, edges = growth.sketch(), to_edge_set([growth.edges])
    for resolution in (40, 100, FILM_RESOLUTION):
        scene = build_growth_scene(sketch, resolution, new_edges=growth.edges[-1:])
        drawn = to_edge_set(scene.edges_by_role.values())
        reported = "" if drawn == edges else f"{len(drawn):,} of {len(edges):,} links"
        assert drawn <= edges and scene.edge_sampling_note == reported
        assert ("cross" in scene.legend_entries) == bool(len(scene.edges_by_role.get("cross", ())))
    assert drawn == edges
    others = [
        subset for role, subset in scene.edges_by_role.items() if role not in ("cross", "last")
    ]
    assert nx.is_tree(nx.Graph(map(tuple, to_edge_set(others))))  # so each cross link closes a loop


@pytest.mark.parametrize("flags", ["-n 3000", "-n 600 -m 2"])
def test_legend_reports_inexact_endpoints_in_large_run(flags):
    growth = grow_run(flags)
    event, graph, newest = growth.peek(), growth.to_networkx(), growth.nodes - 1
    for move in event.candidates:
        endpoints = EndpointFinder(growth, event).find_endpoints(move, growth.degrees)
        excluded = {newest, *graph[newest]} if move.kind == "edge" else set()
        eligible = {node for node, k in graph.degree if k in move.degrees} - excluded
        assert sorted(graph.degree[node] for node in set(endpoints.nodes)) == sorted(move.degrees)
        assert set(endpoints.nodes) <= eligible
        assert endpoints.is_exact == (move is event.move or eligible == set(endpoints.nodes))
        scene = build_growth_scene(growth.sketch(0), 60, move=move, move_endpoints=endpoints)
        assert (scene.legend_entries.get("target") == "could get it") == (not endpoints.is_exact)
        assert sum(marker.is_eligible for marker in scene.node_markers) <= 12


@pytest.mark.slow
@pytest.mark.parametrize("kind", RUN_KINDS)
def test_zoom_scene_matches_graph_and_reports_omissions(kind):
    growth = create_run(kind, 120, 1)
    event, sketch, graph = growth.peek(), growth.sketch(), growth.to_networkx()
    endpoints, name = get_taken_endpoints(event), growth.graph().name
    foci = [list_move_nodes(endpoints, 120), [sketch.hubs[0].node], [0], [7], [119]]
    for focus, rows in itertools.product(foci, (5, 9, 40)):
        start = len(growth.settings.start.edges)
        scene = build_zoom_scene(
            sketch, focus, rows, 2, start_edges=start, name=name, move_endpoints=endpoints
        )
        markers = {marker.node: marker for marker in scene.node_markers if marker.role != "next"}
        neighbours = {node for centre in focus for node in graph[centre]} - set(focus)
        visible = markers.keys() - set(focus)
        assert markers.keys() >= set(focus) and visible <= neighbours
        assert len(visible) >= min(len(neighbours), rows - 1)
        assert (
            visible == neighbours
            or f"{len(visible)} of {len(neighbours)} neighbours" in scene.omissions
        )
        for node, marker in markers.items():
            assert marker.label == f"{format_node_name(name(node))} k={graph.degree[node]}"
        actual = set(map(frozenset, graph.subgraph(markers).edges))
        drawn = to_edge_set(scene.edges_by_role.values())
        assert {edge for edge in actual if edge & set(focus)} <= drawn <= actual
        assert (drawn == actual) == ("some links" not in scene.omissions)
        if focus is foci[0]:
            assert len(scene.next_segments) == len(event.edges)


@pytest.mark.parametrize("resolution", [20, 60, 200])
@pytest.mark.parametrize(
    "flags", ["--gamma 1.9 -n 200", "--scheme ba -m 2 -n 400 --start cycle:9", "--start star:5"]
)
def test_scene_nodes_and_edges_match_graph(flags, resolution):
    growth = grow_run(flags)
    event, graph, sketch = growth.peek(), growth.to_networkx(), growth.sketch()
    hub, newest = sketch.hubs[0].node, growth.nodes - 1
    growth.step()
    node_at = {tuple(point): node for node, point in enumerate(growth.sketch().points.tolist())}

    def find_nodes(points):
        return [node_at[tuple(point)] for point in points.tolist()]

    for move in event.candidates:
        scene = build_growth_scene(sketch, resolution, move=move)
        excluded = {newest, *graph[newest]} if move.kind == "edge" else set()
        eligible = {node for node, k in graph.degree if k in move.degrees} - excluded
        marked = {marker.node for marker in scene.node_markers if marker.is_eligible}
        assert (
            marked
            and marked <= eligible
            and (marked == eligible or " of " in scene.legend_entries["eligible"])
        )
    scene = build_growth_scene(
        sketch, resolution, move_endpoints=get_taken_endpoints(event), new_edges=sketch.edges[-1:]
    )
    lines = {
        role: [tuple(find_nodes(x)) for x in segments]
        for role, segments in scene.segments_by_role.items()
    }
    assert lines.pop("next") == list(event.edges)
    lines["branches"] = [find_nodes(line) for line in sketch.branches]
    assert all(graph.has_edge(*edge) for edges in lines.values() for edge in edges)
    hub_neighbours, others = (
        find_nodes(scene.points_by_role[role]) for role in ("hub_neighbour", "default")
    )
    assert set(hub_neighbours) <= set(graph[hub]) and not set(others) & set(graph[hub])
    stride = int(scene.node_sampling_note.split()[3]) if scene.node_sampling_note else 1
    assert abs(stride * len(hub_neighbours + others) - len(graph)) < stride
