"""A sweep's closing table and its figures, against the rows as the csv module reads them."""

import csv
import shutil
import statistics
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from engine import measure, read_graph
from engine.experiments import run_curves
from engine.experiments.workers import LocalPool
from superstar_tui.cli.main import run
from superstar_tui.rendering.sweep_summary import format_mean
from tests.support.runs import ROOT

MAP_IN_WORKERS = LocalPool.map
pytestmark = [pytest.mark.usefixtures("in_process"), pytest.mark.slow]


@pytest.fixture
def run_command(capsys):
    def run_command(arguments, code=0):
        assert run(arguments.split()) == code
        return capsys.readouterr().err

    return run_command


@pytest.fixture
def sweep(run_command):
    return lambda flags, code=0: run_command(f"sweep --seed 1 -o t.csv {flags}", code)


@pytest.fixture
def pages(monkeypatch):
    """Capture the pages instead of rendering them."""
    captured = []

    def capture(panels, title, *_):
        captured.append(SimpleNamespace(panels=list(panels), title=title))
        return b""

    monkeypatch.setattr("engine.plotting.figure.render_figure", capture)
    return captured


@pytest.fixture
def plot_charts(run_command, pages):
    def plot_charts(arguments):
        run_command(f"plot {arguments} -o f.png")
        return pages[-1].panels

    return plot_charts


def read_rows():
    with Path("t.csv").open() as file:
        return list(csv.DictReader(file))


def rewrite_table(table, **options):
    with Path("t.csv").open("w", newline="", encoding=options.pop("encoding", None)) as file:
        writer = csv.DictWriter(file, table[0], **options)
        writer.writeheader()
        writer.writerows(table)


def read_column(column, **settings):
    return [float(row[column]) for row in read_rows() if settings.items() <= row.items()]


def get_labelled_series(chart):
    return {series.label: series for series in chart.series if series.label}


def test_second_setting_gets_mean_and_band_per_value(sweep, plot_charts, pages):
    sweep("-n 30 --gamma 2.2,3,2.6 --q 1,0.5 --repeats 3")
    (chart,) = plot_charts("t.csv --show mean_path_length")
    assert (pages[-1].title, chart.x_label) == ("N = 30", "γ")
    assert chart.notes == ["Mean of 3 runs; band: ± 1 standard deviation."]
    assert list(get_labelled_series(chart)) == ["q = 0.5", "q = 1"]
    for line, q in zip(get_labelled_series(chart).values(), ["0.5", "1.0"], strict=True):
        low, high = line.band
        runs = [
            read_column("mean_path_length", gamma=gamma, q=q) for gamma in ("2.2", "2.6", "3.0")
        ]
        assert line.x == [2.2, 2.6, 3]
        assert line.y == pytest.approx(np.mean(runs, axis=1))
        assert np.subtract(high, line.y) == pytest.approx(np.std(runs, axis=1, ddof=1))
        assert np.subtract(line.y, low) == pytest.approx(np.std(runs, axis=1, ddof=1))
    (transposed,) = plot_charts("t.csv --show max_degree --against q --where gamma=3,2.2")
    assert (transposed.x_label, list(get_labelled_series(transposed))) == (
        "q",
        ["γ = 2.2", "γ = 3"],
    )


def test_schemes_are_strips_with_reference_graph_marked(sweep, plot_charts):
    sweep("-n 30 --scheme likelihood,ba --repeats 3 --transmission 0.5")
    nx.write_edgelist(nx.path_graph(4), "path.txt", data=False)
    strips, outbreak, *others = plot_charts(
        "t.csv path.txt --show max_degree,outbreak_size,degrees,attack,failure,outbreak"
    )
    assert strips.x_tick_labels == ["likelihood", "ba"]
    dots = [series for series in strips.series if len(series.x) == 3]
    assert [series.y for series in dots] == [
        read_column("max_degree", scheme=s) for s in strips.x_tick_labels
    ]
    assert [{round(x) for x in series.x} for series in dots] == [{0}, {1}]
    assert get_labelled_series(strips)["path.txt"].y == [2, 2]
    exact = (4 + 6 * 0.5 + 4 * 0.5**2 + 2 * 0.5**3) / 16
    assert get_labelled_series(outbreak)["path.txt"].y == [exact, exact]
    assert all(
        list(get_labelled_series(chart)) == ["likelihood", "ba", "path.txt"] for chart in others
    )


def test_degree_file_is_marked_in_measures_of_degrees(sweep, plot_charts):
    sweep("-n 30 --repeats 2")
    Path("k.csv").write_text("degree,count\n1,6\n2,3\n4,1\n")
    largest, path_length, *_ = plot_charts("t.csv k.csv")
    assert get_labelled_series(largest)["k.csv"].y == [4, 4]
    assert "k.csv has no such value." in path_length.notes


def test_derived_setting_does_not_count_as_varying(sweep, plot_charts):
    sweep("-n 30 -m 1,2 --cmax 8,12,none")  # m sets the start graph, and cmax sets alpha
    (chart,) = plot_charts("t.csv --show max_degree --against cmax --where m=2")
    level = get_labelled_series(chart)["no C_max"]
    assert (level.x, level.y) == ([8, 12], read_column("max_degree", m="2", cmax="") * 2)
    assert len(plot_charts("t.csv")) == 4


def test_curves_agree_from_stored_and_regrown_graphs(sweep, plot_charts, monkeypatch):
    sweep("-n 40 --scheme ba --repeats 3 --graphs nets")
    graphs = [nx.read_edgelist(row["file"]) for row in read_rows()]
    with monkeypatch.context() as patch:
        patch.delattr(run_curves, "_regrow_graph")
        stored_charts = plot_charts("t.csv --show attack,outbreak,degrees --scale log-log")
    attack, outbreak, degrees = (chart.series[-1] for chart in stored_charts)
    assert attack.y[attack.x.index(1 / 40)] == pytest.approx(np.mean(read_column("without_hub")))
    assert outbreak.y[30] == pytest.approx(np.mean(read_column("outbreak")))
    assert degrees.y[0] == pytest.approx(np.mean([nx.degree_histogram(g)[1] / 40 for g in graphs]))
    Path(read_rows()[0]["file"]).unlink()
    Path(read_rows()[1]["file"]).write_text("0 1\n1 2\n")
    assert plot_charts("t.csv --show attack,outbreak,degrees --scale log-log") == stored_charts


def test_excess_curves_are_subsampled_with_note(sweep, plot_charts):
    sweep("-n 10:23:1")
    (chart,) = plot_charts("t.csv --show attack")
    assert len(get_labelled_series(chart)) == 12
    assert "Shown: 12 of the 14 values of N." in chart.notes


def test_short_runs_are_excluded_from_line(sweep, plot_charts):
    assert "* runs that ended short of N" in sweep("-n 30 --gamma 1.5,2.5,3 --max-edges 40")
    (chart,) = plot_charts("t.csv --show nodes")
    assert get_labelled_series(chart)["ended short of N"].y == read_column("nodes", gamma="1.5")
    assert {30.0} == {y for series in chart.series if not series.label for y in series.y}


def test_rewired_runs_report_disconnection(sweep, plot_charts):
    sweep("-n 60 --scheme ba --repeats 2")
    components, attack = plot_charts("t.csv --show components,attack --rewire")
    assert get_labelled_series(components)["as grown"].y == [1, 1]
    assert min(get_labelled_series(components)["rewired"].y) > 1
    assert "Not connected: 2 of the 2 rewired networks." in attack.notes


def test_rewired_graph_files_report_disconnection(plot_charts):
    nx.write_edgelist(nx.balanced_tree(3, 3), "tree.txt", data=False)
    nx.write_edgelist(nx.karate_club_graph(), "club.txt", data=False)
    attack, failure, outbreak = plot_charts("tree.txt club.txt --rewire --transmission 0.2")
    tree, disconnected, club, connected = get_labelled_series(failure)
    assert (tree, club, connected) == ("tree.txt", "club.txt", "club.txt, rewired")
    assert "not connected" in disconnected and get_labelled_series(failure)[disconnected].y[0] < 1
    curve = get_labelled_series(attack)["club.txt"]
    assert curve.y[curve.x.index(1 / 34)] == 33 / 34
    assert get_labelled_series(outbreak)["T = 0.2"].x == [0.2, 0.2]
    exact = measure("tree.txt", transmission=0.2).outbreak
    assert get_labelled_series(outbreak)["tree.txt"].y[20] == pytest.approx(exact)


def test_spreadsheet_saved_table_gives_same_figure(sweep, plot_charts):
    sweep("-n 20 --gamma 2.2,2.6 --repeats 2")
    before = plot_charts("t.csv --show without_hub,mean_path_length")
    table = [
        {name: cell if name == "command" else cell.replace(".", ",") for name, cell in row.items()}
        for row in reversed(read_rows())
    ]
    rewrite_table(table, delimiter=";", encoding="utf-16")
    assert plot_charts("t.csv --show without_hub,mean_path_length") == before


def test_failed_and_garbled_rows_are_skipped_with_note(sweep, run_command, pages):
    sweep("-n 20 --repeats 3")
    table = read_rows()
    table[0]["stop"] = "error"
    table[1]["mean_path_length"] = "03-Feb"
    rewrite_table(table)
    output = run_command("plot t.csv -o f.png --bare")
    assert "1 run that failed and 1 row with garbled numbers" in output
    assert "For the caption: Each dot is a run. One run each" in output
    rewrite_table(table[:2])
    assert "has no run to draw" in run_command("plot t.csv -o f.png", 1)


def test_released_table_draws_available_columns(run_command, plot_charts):
    shutil.copy(ROOT / "tests/data/sweep-0.1.csv", "t.csv")
    assert [chart.title for chart in plot_charts("t.csv")] == ["Largest degree", "Mean path length"]
    assert list(get_labelled_series(*plot_charts("t.csv --show failure"))) == ["N = 30", "N = 40"]
    assert "an earlier release" in run_command("plot t.csv -o f.png --show without_hub", 2)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", "as in: superstar plot TABLE --where n=9"),
        ("--show max_degre", "Is it max_degree?"),
        ("--where q=0.7", "such as 1, 0.5"),
        ("--where q", "as in q=1"),
        ("--where colour=red", "no setting 'colour'"),
        ("--where q=1 --against m", "Choose n or gamma"),
        ("--where q=1 --show network", "a table has many"),
        ("--where q=1 --transmission 0.9", "different transmissions"),
        ("--where q=1 --show max_degree --transmission 0.9", "for the panel outbreak"),
    ],
)
def test_invalid_plot_request_prints_one_message(sweep, run_command, arguments, expected):
    sweep("-n 9,10 --gamma 2.5,3 --q 1,0.5")
    message = run_command(f"plot t.csv -o f.png {arguments}", 2)
    assert expected in message and message.count("\n") == 1 and not Path("f.png").exists()


def test_damaged_table_is_not_read_as_graph(sweep, run_command):
    sweep("-n 9")
    rewrite_table(
        [{name: cell for name, cell in row.items() if name != "command"} for row in read_rows()]
    )
    assert "not a table as a sweep writes it" in run_command("plot t.csv -o f.png", 1)


def test_plot_runs_no_rule_but_sweep_does(sweep, run_command, pages):
    Path("rule.py").write_text("def weight(nodes):\n    return nodes.degree\n")
    sweep("-n 9 --rule rule.py --plot f.png --show attack")
    assert len(pages) == 1
    assert "runs no code" in run_command("plot t.csv -o f.png --show attack", 1)


def test_regrowing_rejects_changed_or_missing_input(sweep, run_command):
    Path("s.txt").write_text("0 1\n1 2\n")
    sweep("-n 9 --start s.txt")
    Path("s.txt").write_text("0 1\n0 2\n")
    assert "s.txt has changed" in run_command("plot t.csv -o f.png --show attack", 1)
    Path("s.txt").unlink()
    assert "s.txt is missing" in run_command("plot t.csv -o f.png --show attack", 1)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--plot f.doc", ".png"),
        ("--plot f.png --show nothing", "no panel 'nothing'"),
        ("--plot f.png -n 9,10 --q 1,0.5 --gamma 2,3", "3 settings vary"),
        ("--show max_degree", "Add --plot"),
        ("--transmission 0.1,0.2", "one number"),
        ("--transmission 2", "from 0 to 1"),
    ],
)
def test_sweep_rejects_invalid_flags_before_growing(sweep, flags, expected):
    assert expected in sweep(flags, 2) and not list(Path().iterdir())


def test_table_keeps_single_transmission(sweep):
    sweep("-n 20 --transmission 0.6 --graphs nets")
    sweep("-n 20 --repeats 2 --graphs nets")
    expected = [measure(read_graph(row["file"]), transmission=0.6).outbreak for row in read_rows()]
    assert read_column("outbreak") == expected
    assert "for transmission 0.6, not 0.3" in sweep("-n 20 --transmission 0.3", 2)


def test_summary_shows_mean_and_deviation(sweep):
    last = sweep("-n 50 --scheme quota,ba --repeats 4").splitlines()[-1].split()
    largest = read_column("max_degree", scheme="ba")
    assert last[0] == "ba"
    assert float(last[1]) == pytest.approx(statistics.mean(largest), abs=0.5)
    assert float(last[3]) == pytest.approx(statistics.stdev(largest), rel=0.2)


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([], "-"),
        ([2.5], "2.5"),
        ([7, 7], "7 ± 0"),
        ([1, 2, 3], "2.0 ± 1.0"),
        ([9, 15, 21], "15 ± 6"),
    ],
)
def test_format_mean_rounds_to_deviation(values, text):
    assert format_mean(values) == text


def test_summary_does_not_recommend_scheme_in_use(sweep):
    output = sweep("-n 40 --scheme likelihood,quota,sample --repeats 2")
    assert "In 2 of 3 combinations (likelihood and quota)" in output
    assert "--scheme sample" not in output


def test_like_takes_default_size_from_each_file(sweep, plot_charts, pages):
    nx.write_edgelist(nx.karate_club_graph(), "club.txt", data=False)
    nx.write_edgelist(nx.balanced_tree(2, 3), "tree.txt", data=False)
    sweep("--like club.txt,tree.txt --scheme ba,quota")
    assert sorted(read_column("nodes")) == [15, 15, 34, 34]
    (chart,) = plot_charts("t.csv --show max_degree")
    assert chart.x_tick_labels == ["ba", "quota"] and "N" not in pages[-1].title


def test_figure_explains_its_bands(sweep):
    sweep("-n 30 --gamma 2.5,3 --repeats 2 --plot f.svg --show max_degree,degrees,attack")
    assert (
        Path("f.svg").read_text("utf-8").count("Mean of 2 runs; band: ± 1 standard deviation.") == 2
    )


def test_parallel_curves_match_serial(sweep, plot_charts, monkeypatch):
    sweep("-n 30 --scheme ba --repeats 3")
    serial = plot_charts("t.csv --show failure")
    monkeypatch.setattr(LocalPool, "map", MAP_IN_WORKERS)
    monkeypatch.setattr(run_curves, "_MIN_PARALLEL_EDGES", 0)
    assert plot_charts("t.csv --show failure") == serial
