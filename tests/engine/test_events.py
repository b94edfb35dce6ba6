"""An event's payoff table in a notebook."""

from xml.etree import ElementTree

import pytest

from engine import Growth, PowerLaw
from tests.support.runs import grow_run


def parse_html_table(event):
    root = ElementTree.fromstring(event._repr_html_())
    heading, *rows = ([cell.text or "" for cell in row] for row in root.iter("tr"))
    return [dict(zip(heading, row, strict=True)) for row in rows]


def test_event_html_lists_moves_by_descending_q():
    event = grow_run("-n 12").peek()
    rows = parse_html_table(event)
    expected = sorted((move.q for move in event.candidates), reverse=True)
    assert [float(row["Q"]) for row in rows] == pytest.approx(expected, rel=1e-3)
    assert [row[""] for row in rows] == ["▶", "", "", "", ""] and rows[0]["by"] == "Eq. 4, k > 1"


def test_event_html_labels_only_the_papers_payoff_as_q():
    claim, weight = (
        parse_html_table(grow_run(f"-n 12 --scheme {scheme}").peek())[0]
        for scheme in ("quota", "ba")
    )
    expected = float(claim["quota"]) / (float(claim["count"]) + 0.5)
    assert float(claim["claim"]) == pytest.approx(expected, rel=1e-3)
    assert "weight" in weight and "Q" not in claim | weight
    (row,) = parse_html_table(Growth(PowerLaw(2.5), rule=lambda move, state: 7.0).peek())
    assert (row["payoff"], row["Q"][:5]) == ("7.000", "1.073")
