"""GIF films, and writing one from the command line."""

import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence

from engine import SettingError, plot
from engine.plotting import animation
from engine.plotting.chart_renderer import BASE_COLOURS
from engine.plotting.charts import NETWORK, NEW, TARGET
from superstar_tui.cli.main import run
from tests.support.runs import grow_run

pytestmark = pytest.mark.slow


def read_gif_frames(path):
    with Image.open(path) as film:
        return [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(film)]


def find_colour(pixels, colour):
    return (pixels == ImageColor.getrgb(BASE_COLOURS[colour])).all(axis=-1)


def test_gif_marks_new_edges_and_keeps_chart_axes_fixed():
    plot(grow_run("-n 6"), "a.gif")
    frames = read_gif_frames("a.gif")
    networks, charts = zip(*(np.hsplit(frame, 2) for frame in frames), strict=True)
    assert [find_colour(network, NEW).any() for network in networks] == [False, *[True] * 4]
    assert len({find_colour(chart, NETWORK).tobytes() for chart in charts}) == 5
    target = find_colour(charts[0], TARGET).sum()
    for chart in charts[1:]:  # all that differs is a few dots
        assert (chart != charts[0]).any(axis=-1).sum() < 400 < target


def test_gif_of_start_graph_has_one_frame_and_chart_film_is_rejected():
    plot(grow_run(""), "a.gif", "network")
    assert len(read_gif_frames("a.gif")) == 1
    with pytest.raises(SettingError, match="sheet or the network"):
        plot(grow_run(""), "a.gif", "hub")


GROW = ["grow", "-n", "4", "--plot", "a.gif", "-o", "a.csv", "--json", "--save", "a.superstar"]


def test_interrupt_during_gif_keeps_other_outputs(monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(animation, "draw_panel", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(GROW)
    assert json.loads(capsys.readouterr().out)["nodes"] == 4
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.superstar"]


def test_full_disk_keeps_existing_gif(monkeypatch, capsys):
    def sync_if_small(descriptor):
        if os.fstat(descriptor).st_size > 10_000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", sync_if_small)
    Path("a.gif").write_text("old")
    assert run(GROW) == 1
    out, error = capsys.readouterr()
    assert json.loads(out)["nodes"] == 4 and "a.gif" in error and Path("a.gif").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.gif", "a.superstar"]
