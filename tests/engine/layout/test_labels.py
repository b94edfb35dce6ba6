"""Label placement."""

import numpy as np

from engine.layout.labels import LabelPlacer

CANVAS = np.array([200.0, 200.0])


def place_first_label(centres, paths=()):
    placer = LabelPlacer(np.array(centres, float), np.full(len(centres), 3.0), paths, CANVAS, 10)
    return placer.place_label(0, 30)


def test_unobstructed_label_is_adjacent_on_right():
    offset, leader_end = place_first_label([(100, 100)])
    assert offset.tolist() == [3 + 1 + 15, 0] and leader_end is None


def test_label_avoids_node_edge_and_canvas_border():
    edge = np.array([(100.0, 100.0), (180.0, 100.0)])
    assert place_first_label([(100, 100), (120, 100)])[0][0] < 0
    assert place_first_label([(100, 100)], [edge])[0][0] < 0
    assert place_first_label([(190, 100)])[0][0] < 0


def test_label_of_surrounded_node_gets_leader_line():
    ring = [(100 + 12 * np.cos(angle), 100 + 12 * np.sin(angle)) for angle in range(7)]
    offset, leader_end = place_first_label([(100, 100), *ring])
    assert (abs(leader_end - 100 - offset) <= (15 + 1e-9, 5 + 1e-9)).all()
    assert np.hypot(*(leader_end - 100)) > 12 + 3
