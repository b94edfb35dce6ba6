"""Independent measurements of layouts and pictures, and Graphviz's layout to compare with."""

import math
import subprocess
from xml.etree import ElementTree

import numpy as np


def count_crossings_brute_force(points, edges):
    """Return how many pairs of ``edges`` cross, by solving for each intersection of two lines."""
    starts = points[edges[:, 0]]
    steps = points[edges[:, 1]] - starts
    count = 0
    for index, (start, (dx, dy)) in enumerate(zip(starts, steps, strict=True)):
        x, y = (starts[:index] - start).T
        other_dx, other_dy = steps[:index].T
        with np.errstate(all="ignore"):
            determinant = dx * other_dy - dy * other_dx
            own_fraction = (x * other_dy - y * other_dx) / determinant
            other_fraction = (x * dy - y * dx) / determinant
        is_crossing = (np.abs(own_fraction - 0.5) < 0.5) & (np.abs(other_fraction - 0.5) < 0.5)
        count += np.count_nonzero(~np.isin(edges[:index][is_crossing], edges[index]).any(axis=1))
    return count


def format_dot(graph):
    nodes = "".join(f"{node};" for node in range(graph.nodes))
    edges = "".join(f"{u}--{v};" for u, v in graph.edges.tolist())
    return f"graph {{ node [shape=point]; {nodes} {edges} }}"


def compute_sfdp_points(graph):
    output = subprocess.check_output(["sfdp", "-Tplain"], input=format_dot(graph), text=True)
    rows = [line.split() for line in output.splitlines() if line.startswith("node")]
    positions = {int(row[1]): (float(row[2]), float(row[3])) for row in rows}
    return np.array([positions[node] for node in range(graph.nodes)])


def compute_segment_distance(point, start, end):
    """Return the distance from ``point`` to the segment from ``start`` to ``end``."""
    (x, y), (x0, y0), (x1, y1) = point, start, end
    fraction = ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / math.dist(start, end) ** 2
    fraction = min(max(fraction, 0), 1)
    return math.dist(point, (x0 + fraction * (x1 - x0), y0 + fraction * (y1 - y0)))


def compute_clearance(growth):
    """Return the minimum distance from an edge to a third node, relative to the layout's extent."""
    points = growth.sketch().points
    size, points = np.ptp(points, axis=0).max(), points.tolist()
    return min(
        compute_segment_distance(point, points[u], points[v]) / size
        for u, v in growth.edges.tolist()
        for node, point in enumerate(points)
        if node not in (u, v)
    )


def to_edge_set(edge_arrays):
    return {frozenset(pair) for edges in edge_arrays for pair in edges.tolist()}


def read_svg_texts(path):
    return ["".join(text.itertext()) for text in ElementTree.parse(path).iterfind(".//{*}text")]


def count_svg_edges(path):
    """Return the number of edges of each network in the SVG at ``path``."""
    groups = ElementTree.parse(path).iterfind(".//{*}g")
    return [len(group) for group in groups if group.get("id", "").startswith("LineCollection")]
