import random

from engine.experiments.chart_layout import filter_rows
from engine.experiments.groups import group_rows


def create_row(flags, stop="reached", scheme="likelihood"):
    return {"command": f"superstar grow {flags} --seed 1", "stop": stop, "scheme": scheme}


def test_group_rows_matches_dictionary_grouping_in_first_appearance_order():
    generator = random.Random(1)
    expected = {}
    rows = []
    for index in range(200):
        n, gamma, stop = map(generator.choice, ([9, 100], [2.5, 3, 10], ["reached", "edge_budget"]))
        rows.append(create_row(f"-n {n} --gamma {gamma:.1f}", stop) | {"index": index})
        expected.setdefault((str(n), str(gamma), stop != "reached"), []).append(rows[-1])
    actual = [((*g.settings.values(), g.is_incomplete), g.rows) for g in group_rows(rows)]
    assert actual == list(expected.items())


def test_group_rows_accepts_paths_that_are_not_utf8():
    rows = [create_row(f"-n {n} --like {name}") for n, name in [(9, "\udcff"), (10, "\udcfe")] * 2]
    assert [group.settings for group in group_rows(rows)] == [
        {"like": "\udcff"},
        {"like": "\udcfe"},
    ]
    assert filter_rows(rows, ["like=\udcff"]) == rows[::2]


def test_named_and_implicit_likelihood_form_one_group():
    rows = [create_row("-n 9 --like a"), create_row("-n 9 --like a --scheme likelihood")]
    assert [(group.settings, group.rows) for group in group_rows(rows)] == [({}, rows)]
