"""An event's HTML table, against the app's table of moves."""

import re
from xml.etree import ElementTree

import pytest

from tests.support.panels import run_panels
from tests.support.runs import grow_run


def parse_event_table(event):
    root = ElementTree.fromstring(event._repr_html_())
    heading, *rows = ([cell.text or "" for cell in row] for row in root.iter("tr"))
    return [dict(zip(heading, row, strict=True)) for row in rows]


def is_best_first(event):
    return event.move.log_score == max(move.log_score for move in event.candidates)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", ["--scheme quota --gamma 2.1", "--q 0.5", "--scheme ba --fitness 1 -m 2"]
)
async def test_event_html_lists_same_moves_as_app(flags):
    growth = grow_run(f"{flags} -n 10")
    # Find a step that passes over the best score: under a quota, its kind of move is not due.
    for _ in range(200):
        growth.step()
        if not is_best_first(growth.peek()):
            break
    assert not is_best_first(growth.peek())
    async with run_panels(200, 60) as screen:
        await screen.show(growth)
        _, *lines = screen.get_lines("MovesPanel")
    for row, text in list(zip(parse_event_table(growth.peek()), lines, strict=False))[:4]:
        cells = [cell for name, cell in row.items() if cell and name != "by"]
        assert sorted(re.findall(r"[▶#\w.,=%<>~+-]+", text)) == sorted(cells)
