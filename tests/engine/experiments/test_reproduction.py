import csv
from pathlib import Path

import pytest
from PIL import Image

from tests.support.runs import ROOT, run_superstar


@pytest.mark.slow
def test_reproduce_writes_all_figures_and_matches_manual():
    result = run_superstar("reproduce -o out")
    assert result.returncode == 0
    for number in range(1, 9):
        assert f"Figure {number}. " in result.stdout
        assert len(Path(f"out/figure{number}.csv").read_text("utf-8").splitlines()) > 50
        assert Image.open(f"out/figure{number}.png").convert("L").getextrema()[0] < 50
    runs = list(csv.DictReader(Path("out/figure3-runs.csv").read_text("utf-8").splitlines()))
    assert {run["stop"] for run in runs} == {"reached", "edge_budget"}

    claims = list(csv.DictReader(Path("out/claims.csv").read_text("utf-8").splitlines()))
    verdicts = {claim["claim"]: claim["holds"] == "True" for claim in claims}
    assert verdicts["A sudden change between γ = 1.93 and 1.94"]
    assert not verdicts["q = 0.5 is almost the same as q = 1"]
    assert not verdicts["Greedy growth gives the optimal network"]
    assert result.stdout.rstrip().endswith("┘")
    manual = (ROOT / "docs" / "reproduction.md").read_text("utf-8")
    for claim in claims:
        *cells, holds = claim.values()
        verdict = "holds" if holds == "True" else "**does not hold**"
        assert f"| {' | '.join(cells)} | {verdict} |" in manual


@pytest.mark.slow
def test_reproduce_single_figure_in_ascii():
    result = run_superstar("reproduce 1 --ascii -o out")
    assert result.stdout.isascii() and "820, then 90" in result.stdout
    assert {path.stem for path in Path("out").iterdir()} == {"figure1", "figure1-runs", "claims"}
