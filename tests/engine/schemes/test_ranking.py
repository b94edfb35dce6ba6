"""The order and the relative scores of a step's candidates."""

import pytest

from engine.events import Ranking
from tests.support.runs import grow_run

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.mark.parametrize("flags", ["-n 12", "-n 300 --gamma 1.9", "-n 80 --scheme quota -m 2"])
def test_ranking_puts_greedy_move_first_and_scales_scores_by_it(flags):
    ranking = Ranking(grow_run(flags).peek())
    assert ranking.rows[0] is ranking.greedy_move
    for move in filter(ranking.is_comparable, ranking.rows):
        assert ranking.compute_relative_score(move) == pytest.approx(move.q / ranking.greedy_move.q)
