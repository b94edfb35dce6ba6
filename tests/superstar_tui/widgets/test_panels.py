"""The text of the table, Why and the other panels, against the engine's numbers."""

import re

import networkx as nx
import pytest

from engine import Growth, PowerLaw, check, like, measure
from engine.formatting import format_distinct_from, format_signed
from engine.measures.baselines import LikelihoodBaselines
from engine.simulation.snapshot import take_snapshot
from engine.simulation.summary import compute_run_baselines
from superstar_tui.rendering.summaries import (
    build_measure_rows,
    describe_followed_node,
    describe_likelihood,
    format_measure_report,
)
from superstar_tui.widgets.background import VerdictCache
from tests.support.panels import capture_state, run_panels
from tests.support.runs import VARIANTS, grow_run

pytestmark = pytest.mark.usefixtures("interpreted")

EVERY_SCHEME = [*VARIANTS, "--scheme quota --gamma 2.2", "--scheme sample -m 3"]


def test_likelihood_caption_qualifies_best_when_typical_exceeds_it():
    growth = grow_run("-n 12")
    baselines = compute_run_baselines(growth.settings, 12)
    assert baselines.typical > baselines.best
    assert (
        "below the best if connected (-5.9)"
        in describe_likelihood(take_snapshot(growth), baselines)[0]
    )


def test_rounded_numbers_keep_their_sign_and_order():
    assert [format_signed(x, 1) for x in (-0.028, 0.004, 0, -1.26)] == [
        "-0.03",
        "+0.004",
        "0",
        "-1.3",
    ]
    assert [format_distinct_from(x, 133) for x in (132.96, 133.4, 120.2)] == [
        "132.96",
        "133.4",
        "120",
    ]


def test_captions_compare_the_run_with_its_baselines():
    run, baselines = take_snapshot(grow_run("-n 1000")), LikelihoodBaselines(-41.18, -54.95, 462)
    assert "1.9 below best, 12 above typical" in describe_likelihood(run, baselines)
    assert describe_likelihood(run, LikelihoodBaselines(None, None, None)) == ["log P is -43.12."]
    assert "Node #1, the hub, has degree 533. The shortfall is 462." in describe_followed_node(
        run, baselines
    )
    assert "No shortfall" in describe_followed_node(run, baselines._replace(shortfall=-5))[0]
    later = take_snapshot(grow_run("-n 10"), followed=40)
    assert describe_followed_node(later, baselines) == ["Node #40 has not arrived yet."]


def test_measure_report_has_a_row_per_measure_and_fits_80_columns():
    growth = grow_run("--gamma 2.2 -m 2 --q 0.5 -n 300")
    measures = measure(growth)
    rows = {name: value for name, value, _ in build_measure_rows(measures)}
    fields = {
        "edges": "edges",
        "largest degree": "max_degree",
        "large nodes": "hubs",
        "γ by likelihood": "gamma_mle",
        "γ by mean degree": "gamma_mean",
        "γ of the tail": "gamma_tail",
        "tail starts at": "k_min_tail",
        "mean path": "mean_path_length",
        "KS distance": "ks_distance",
        "total variation": "tv_distance",
    } | {n: n.replace(" ", "_") for n in ("assortativity", "clustering", "link entropy")}
    for name, field in fields.items():
        assert float(rows[name].split()[0]) == pytest.approx(getattr(measures, field), rel=0.005)
    report = format_measure_report(measures)
    assert max(map(len, report)) < 80 and " ".join(report).endswith(str(growth.verdict()))


@pytest.mark.parametrize("flags", EVERY_SCHEME)
def test_glossary_fits_the_first_screen(flags):
    lines = grow_run(flags).settings.scheme_class.glossary
    assert all(len(line) <= 38 and re.match(r"\w+: ", line) for line in lines)


@pytest.mark.slow
async def test_move_and_degree_tables_show_the_engines_values():
    async with run_panels() as screen:
        await screen.show(grow_run("-n 1000"))
        assert [
            line.rstrip("█▏▎▍▌▋▊▉").split() for line in screen.get_lines("MovesPanel")[1:4]
        ] == [
            ["▶", "node", "k=1", "763", "62.62", "best"],
            ["node", "k=533●", "1", "61.84", "1.2%"],
            ["node", "k=2", "133", "61.20", "2.3%"],
        ]
        await screen.show(grow_run("-n 1000"), "likelihood")
        assert "1.9 below the best possible" in screen.get_text("LikelihoodPanel")
        assert screen.get_text("StatusBar").endswith("N 1,000 nodes 999 edges hub k=533 super-star")
        await screen.show(grow_run("-n 12"), "degrees", followed=3)
        screen.query_one("DegreesPanel").action_toggle_columns()
        text = await screen.render_text()
        assert re.search(r"\b10 +0 +0.0283 +-0.03\b", text) and "◆ #3" in text
        assert re.search(r"node +k=2◆", text) and "●" not in screen.get_text("MovesPanel")
        text = await screen.show(grow_run("-n 6"), concealed=True)
        assert not re.search(r"2\.856|▶ |Beats|Loses|best|█", text)


@pytest.mark.slow
async def test_panels_never_label_a_claim_as_q():
    async with run_panels(160, 48) as screen:
        for flags in ("--scheme quota --gamma 2.2 -n 80", "--scheme sample -m 2 -n 80"):
            growth = grow_run(flags)
            for view in ("plots", "attachment"):
                assert not re.search(r"\b[Qq]\b|greedy", await screen.show(growth, view))
            k, quota, count = (
                getattr(growth.peek().move.claims[-1], n) for n in ("degree", "quota", "count")
            )
            assert f"above degree {k}" in screen.get_text("WhyPanel")
            assert f"claim = {quota:.5g} / ({count} + ½)" in screen.get_text("WhyPanel")
            row = next(line for line in screen.get_lines("MovesPanel") if "▶" in line).split()[3:6]
            assert list(map(float, row)) == pytest.approx(
                [quota, count, quota / (count + 0.5)], 1e-3
            )


@pytest.mark.slow
async def test_move_table_shows_a_rules_payoff_and_its_error():
    def payoff(move, state):
        return 1 / (9 - state.nodes) * move.degrees[0] * (move.kind == "node")

    growth = Growth(PowerLaw(2.5), seed=1, rule=payoff)
    growth.run_to(7)
    async with run_panels() as screen:
        await screen.show(growth)
        heading, row = (line.split() for line in screen.get_lines("MovesPanel")[:2])
        cells = dict(zip(heading, row[1:], strict=False))
        assert (float(cells["payoff"]), cells["Q"]) == (3, f"{growth.peek().move.q:.4g}")
        growth.run_to(9)
        await screen.show(growth, "attachment")
        assert "ZeroDivisionError" in screen.get_text("MovesPanel")


@pytest.mark.slow
async def test_replay_panels_mark_both_moves_and_use_node_names(tmp_path):
    user_run = grow_run("-n 10")
    due, replayed_move = user_run.peek().move, user_run.force(("edge", (1,))).move
    path = tmp_path / "mine.edges"
    path.write_text("".join(f"[n{a}] [n{b}]\n" for a, b in user_run.edges.tolist()))
    async with run_panels(160, 48) as screen:
        growth = check(path, PowerLaw(2.5)).growth
        text = await screen.show(growth)
        assert [line.split()[:2] for line in screen.get_lines("MovesPanel")[1:3]] == [
            ["✓", "node"],
            ["▶", "edge"],
        ]
        why_text = screen.get_text("WhyPanel")
        assert f"Yours: edge move, k=1, Q = {replayed_move.q:.4g}" in why_text
        assert f"Due: node move, k={due.degrees[0]}, Q = {due.q:#.4g}" in why_text
        assert "Your move loses to the due one: " in why_text
        assert "◉[n9]" in text or "[n9]◉" in text
        assert "Last: node [n9] joined node [n" in text
        text = await screen.show(growth, "history")
        assert "[n9]–[n" in text and "DIFFERS" in text
        await screen.show(growth, "hub")
        assert not re.search(
            r"node #?\d", screen.get_text("HubPanel") + screen.get_text("LastMove")
        )


@pytest.mark.slow
async def test_measures_view_shows_the_data_and_the_overlay():
    growth = Growth(like(nx.karate_club_graph()), scheme="quota", seed=1)
    growth.run_to(34)
    other = grow_run("-n 50")
    async with run_panels() as screen:
        await screen.show(growth, "measures", overlay=other)
        edges = len(growth.edges)
        assert f"{edges} edges (data 78) hub k={growth.max_degree} (data 17)" in screen.get_text(
            "StatusBar"
        )
        table = screen.get_text("MeasuresPanel")
        assert table.startswith(f"now γ 2.5, lik… nodes 34 50 in the data 34 edges {edges} 49")
        assert screen.get_text("VerdictPanel") == str(growth.verdict())
        other.run_to(60)
        await screen.show(growth, "measures", overlay=other)
        assert "nodes 34 60" in screen.get_text("MeasuresPanel")
        await screen.show(grow_run("--gamma 2.6 --q 0 -n 3000"))
        assert "misses" in screen.get_text("StatusBar")


@pytest.mark.slow
async def test_move_table_scales_bars_by_probability_and_repaints_the_cursor():
    growth = grow_run("--scheme ba -n 40")
    async with run_panels(100, 24) as screen:
        await screen.show(growth, "history")
        widest = screen.get_lines("MovesPanel")[1].count("█")
        for row in screen.get_lines("MovesPanel")[1:4]:
            weight, probability, bar = re.search(r"(\S+) +(\d+)% (█*)", row).groups()
            assert float(weight) / 78 == pytest.approx(int(probability) / 100, abs=0.006)
            best = max(move.q for move in growth.peek().candidates)
            assert abs(len(bar) - widest * float(weight) / best) <= 1

        growth = grow_run("-m 2 -n 12")
        await screen.show(growth, "history")
        assert screen.get_text("HistoryPanel").count("{}–{}".format(*growth.edges[-1])) == 1

        def find_highlighted_rows():
            rows = screen.screen._compositor.render_strips()
            return [y for y, row in enumerate(rows) if any(s.style.reverse for s in row if s.style)]

        before = find_highlighted_rows()
        await screen.pilot.press("up")
        assert find_highlighted_rows() == [before[0], before[1] - 1]


async def test_verdict_cache_misses_for_another_run_or_a_distant_step():
    verdicts = VerdictCache()
    verdicts.repaint_delay = verdicts.debounce_delay = 0
    growth = grow_run("-n 100")
    state = capture_state(growth, None, ())
    await verdicts.update(state, True, lambda: None)
    assert verdicts.get_verdict(state) == growth.verdict() and 100 in verdicts.get_baselines(state)
    other = capture_state(grow_run("--gamma 3 -n 100"), None, ())
    assert (verdicts.get_baselines(other), verdicts.get_verdict(other)) == ({}, None)
    growth.step()
    assert 101 in verdicts.get_baselines(capture_state(growth, None, ())), (
        "ready before the next key"
    )
    growth.run_to(200)
    assert verdicts.get_verdict(capture_state(growth, None, ())) is None
