"""Each claim of a move's explanation, against numbers computed here from the network alone."""

import math
import random
import re
from collections import Counter

import numpy as np
import pytest

from engine import PowerLaw, check
from engine.events import Ranking
from tests.support.runs import NODE_VARIANTS, VARIANTS, grow_run

pytestmark = pytest.mark.usefixtures("interpreted")

QUOTAS = ["--scheme quota --gamma 2.2", "--scheme quota -m 3", "--scheme sample -m 2"]
OTHERS = [
    "--gamma 4 -m 3",
    "--gamma 1.93",
    "--scheme asymptotic --q 1",
    "--scheme quota --target poisson:5",
    "--target poisson:3",
    "--scheme ba --fitness 3",
    "--scheme ba --ageing 1",
    "--scheme ba --power 2",
    "--scheme ba --power 0",
]
EVERY_SCHEME = [*VARIANTS, *NODE_VARIANTS, *QUOTAS, *OTHERS]
NUMBER = r"(\d+(?:\.\d+)?(?:e-?\d+)?)"
NODE = r"(the hub|a degree-\d+ node)"
TOLERANCE = 1e-9


def explain(growth, move=None):
    event = growth.peek()
    scheme = growth.settings.new_scheme()
    return scheme.explain_move(move or event.move, Ranking(event), growth.graph(), growth.histogram)


class Sentence:
    """The explanation of one move. Each part is removed as it is checked, and none may remain."""

    def __init__(self, growth, move, pattern_counts):
        self.growth, self.move, self.pattern_counts = growth, move, pattern_counts
        self.event, self.ranking = growth.peek(), Ranking(growth.peek())
        self.text = explain(growth, move)
        self.rest = re.sub(r"(?<=\d),(?=\d{3}\b)", "", self.text)
        self.counts = Counter(growth.degrees.tolist())
        self.later = bool(self.consume(", after the rest of the move"))

    def consume(self, pattern):
        """Remove the match of ``pattern``, where @ is a number. Return its numbers, or None."""
        values = re.search(pattern.replace("@", NUMBER), self.rest)
        if not values:
            return None
        self.pattern_counts[pattern] += 1
        self.rest = self.rest.replace(values[0], "", 1)
        return [self._number(text) for text in values.groups()] or [None]

    def _number(self, text):
        if text == "the hub":
            assert self.counts[max(self.counts)] == 1
            return max(self.counts)
        return float(re.search(NUMBER, text)[0])

    def p(self, k):
        return float(self.growth.settings.target.p(int(k)))

    def get_incremented(self, move):
        """Return the degrees of the nodes that gain an edge in ``move``."""
        newest = [int(self.growth.degrees[-1])] if move.kind == "edge" else []
        return Counter([*move.degrees, *newest])

    def apply_move(self, move):
        counts = self.counts.copy()
        counts[len(move.degrees)] += move.kind == "node"
        for k in self.get_incremented(move).elements():
            counts[k] -= 1
            counts[k + 1] += 1
        return counts

    def log_p(self, move):
        counts = +self.apply_move(move)
        terms = (n * math.log(self.p(k)) - math.lgamma(n + 1) for k, n in counts.items())
        return math.lgamma(counts.total() + 1) + sum(terms)

    def compute_demand(self, move, above):
        """Return the target's implied count at degree ``above``, over the actual count + 1."""
        k = above - 1
        assert self.get_incremented(move)[k], "the move lifts no such node"
        count_above, below = self.counts[above], self.counts[k]
        if self.later:  # all of the move but this link
            count_above, below = self.apply_move(move)[above] - 1, self.apply_move(move)[k] + 1
        return below * self.p(above) / self.p(k) / (count_above + 1)

    def compute_rarity(self, move, k):
        assert self.get_incremented(move)[k]
        return self.p(k) / self.p(k + 1)


def check_one_link(sentence, winner, loser):
    if values := sentence.consume("degree @ is short of nodes compared with degree @"):
        need = sentence.compute_demand(winner, values[0])
        assert values[0] == values[1] + 1 and need > 1 - TOLERANCE
        if other := sentence.consume("more than @ is compared with @"):
            assert need > sentence.compute_demand(loser, other[0]) > 1 - TOLERANCE
        elif other := sentence.consume(f"while a link would just make {NODE} rarer"):
            assert (
                sentence.compute_rarity(loser, other[0])
                > 1
                > sentence.compute_demand(loser, other[0] + 1)
            )
        else:
            assert (
                sentence.compute_demand(loser, sentence.consume("but @ is not, compared with @")[0])
                < 1
            )
    elif values := sentence.consume(
        "neither degree @ nor @ is short of nodes compared with the one below"
    ):
        assert sentence.consume("but @ comes nearer") == values[:1]
        assert (
            1
            > sentence.compute_demand(winner, values[0])
            > sentence.compute_demand(loser, values[1])
        )
    elif values := sentence.consume(
        f"moving a node from degree @ to @ costs the fit less than making {NODE}"
    ):
        assert sentence.consume("rarer") and values[1] == values[0] + 1
        assert (
            1
            > sentence.compute_demand(winner, values[1])
            > sentence.compute_demand(loser, values[2] + 1)
        )
        assert sentence.compute_rarity(loser, values[2]) > 1
    elif values := sentence.consume(f"one more link hardly makes {NODE} rarer"):
        assert 1 < sentence.compute_rarity(winner, values[0]) < 1.1
    elif values := sentence.consume(f"one more link makes {NODE} only @ times as rare"):
        assert (
            values[1] == pytest.approx(sentence.compute_rarity(winner, values[0]), rel=0.05)
            and values[1] > 1
        )
        if other := sentence.consume(f"but {NODE} @ times"):
            assert (
                values[1]
                < other[1]
                == pytest.approx(sentence.compute_rarity(loser, other[0]), rel=0.01)
            )
    if values := sentence.consume("and degree @ has enough nodes compared with @"):
        assert sentence.compute_demand(loser, values[0]) < 1


def check_whole_moves(sentence, winner, loser):
    def compute_rarity(move):
        return math.prod(
            sentence.compute_rarity(move, k) for k in sentence.get_incremented(move).elements()
        )

    def compute_log_orderings(move):
        return -sum(math.lgamma(n + 1) for n in sentence.apply_move(move).values())

    owner = "its" if sentence.move is winner else "the winner's"
    if sentence.consume(f"taken together, {owner} links do less to make their nodes rare"):
        assert compute_rarity(winner) < compute_rarity(loser)
    if sentence.consume(f"taken together, {owner} links do more to thin out crowded degrees"):
        assert compute_log_orderings(winner) > compute_log_orderings(loser)
    if winner.kind == loser.kind or sentence.growth.settings.scheme != "likelihood":
        return
    node, edge = sorted((winner, loser), key=lambda move: move.kind == "edge")
    lead = sentence.log_p(node) - sentence.log_p(edge)
    bonus = node.log_q - edge.log_q - lead
    if sentence.consume("the new node fits the target better than the extra link"):
        assert lead > 0
    if sentence.consume("the extra link fits the target better than the new node"):
        assert lead < 0
    if sentence.consume("but the rule gives new nodes a bonus"):
        assert bonus > 0 and winner is node
    elif sentence.consume("but the rule marks new nodes down"):
        assert bonus < 0 and winner is edge
    else:
        assert (lead > 0) == (winner is node)


def check_quotas(sentence, winner, loser):
    def count_missing(move, k, turn=-1):
        """Return the rounded quota minus the nodes above ``k``, including earlier picks."""
        claim = move.claims[turn]
        earlier = [item.degree for item in move.claims[:turn]].count(k)
        assert claim.degree == k and (sentence.later or move.kind == "edge" or not earlier)
        return (
            math.floor(claim.quota + 0.5 + TOLERANCE)
            - (sentence.growth.degrees > k).sum()
            - earlier
        )

    edge = winner if winner.kind == "edge" else loser
    endpoint_degrees = [int(sentence.growth.degrees[-1]), edge.degrees[0]]
    if values := sentence.consume(
        "nodes are missing above degree @ and above @, and one extra link supp"
    ):
        assert sentence.consume("lies both") and values == endpoint_degrees and winner is edge
        assert (
            min(
                count_missing(edge, endpoint_degrees[0], 0),
                count_missing(edge, endpoint_degrees[1]),
            )
            > 0
        )
    elif values := sentence.consume(
        "nodes are missing above degree @, and one extra link lifts two there"
    ):
        assert values * 2 == endpoint_degrees and count_missing(edge, endpoint_degrees[0], 0) >= 2
    elif sentence.consume("an extra link must fill a gap at both its ends"):
        assert winner.kind == "node"
        if values := sentence.consume("but only one node is missing above degree @"):
            assert (
                values * 2 == endpoint_degrees and count_missing(edge, endpoint_degrees[0], 0) == 1
            )
        else:
            (k,) = sentence.consume("but no node is missing above degree @")
            assert count_missing(edge, k, endpoint_degrees.index(k)) <= 0
    elif values := sentence.consume("degrees @ and @ both have enough nodes above them, but @ has"):
        assert sentence.consume("the thinner margin")
        assert max(count_missing(winner, values[0]), count_missing(loser, values[1])) <= 0
        assert values[2] == values[0] and winner.q > loser.q
    else:
        deficit, required = sentence.consume("@ of the @ nodes wanted (?:is|are)") or (1, 1)
        (k,) = sentence.consume("(?:the one node wanted is)? missing above degree @")
        assert (
            deficit == count_missing(winner, k) and abs(required - winner.claims[-1].quota) < 0.51
        )
        if values := sentence.consume("and none above @"):
            assert count_missing(loser, values[0]) <= 0
        else:
            (other,) = sentence.consume("a stronger claim than the lack above @")
            assert count_missing(loser, other) > 0 and winner.q > loser.q


def check_comparison(sentence):
    alternative = sentence.ranking.get_alternative(sentence.move)
    name = r"(?:node |edge )?(?:k=[\d,×]+|the runner-up|the best move|any new node)"
    if sentence.consume(f"Ties with {name}"):
        assert sentence.move.q == pytest.approx(alternative.q, rel=1e-10)
        winner, loser = (
            (sentence.move, alternative)
            if sentence.move is sentence.event.move
            else (alternative, sentence.move)
        )
        if sentence.consume("and a tie goes to the node move"):
            assert (winner.kind, loser.kind) == ("node", "edge")
        else:
            assert (
                sentence.consume("and a tie goes to the lower degree")
                and winner.degrees < loser.degrees
            )
        return
    wins = bool(sentence.consume(f"(?:Beats|Goes before) {name}"))
    assert wins or sentence.consume(f"(?:Loses to|Comes after) {name}")
    winner, loser = (sentence.move, alternative) if wins else (alternative, sentence.move)
    assert winner is sentence.event.move
    if sentence.move.claims:
        check_quotas(sentence, winner, loser)
    elif values := sentence.consume("its Q is @, against @"):
        assert (
            values == pytest.approx([sentence.move.q, alternative.q], rel=1e-3)
            and values[0] != values[1]
        )
    else:
        check_one_link(sentence, winner, loser)
        check_whole_moves(sentence, winner, loser)


def check_probability(sentence):
    (probability,) = sentence.consume("it had a probability of >?@%")
    by_score = None
    if (
        len(sentence.event.candidates) == sentence.event.candidate_count
        and len(sentence.move.degrees) == 1
    ):
        by_score = 100 * sentence.move.q / sum(move.q for move in sentence.event.candidates)
        assert probability == pytest.approx(by_score, rel=0.05)
    top = max(sentence.event.candidates, key=lambda move: move.q)
    if sentence.consume("the best of any"):
        likeliest = max(move.probability for move in sentence.event.candidates if move is not top)
        assert sentence.move is top or sentence.move.probability >= likeliest - TOLERANCE
    else:
        (best,) = sentence.consume("against >?@% for the likeliest")
        assert best >= probability
        if sentence.consume("The probabilities are in proportion to Q"):
            assert best * sentence.move.q == pytest.approx(probability * top.q, rel=0.1)
    if sentence.consume("A degree's probability is its nodes' share of all the link ends"):
        (k,) = sentence.move.degrees
        assert by_score == pytest.approx(
            100 * k * sentence.counts[k] / sentence.growth.degrees.sum()
        )
    sentence.consume(
        "The probabilities are in proportion to Q|"
        "Each link picks a node in proportion to its degree"
    )


def check_nodes(sentence):
    growth, parameters = sentence.growth, sentence.growth.settings.parameters
    ages = np.arange(growth.nodes, 0, -1.0)
    fitness = growth.fitness if parameters.get("fitness") else np.ones(growth.nodes)
    factors = {
        "having more links": growth.degrees ** float(parameters.get("power", 1))
        + parameters.get("appeal", 0),
        "being fitter": fitness ** parameters.get("fitness", 0),
        "being (?:younger|older)": ages ** -float(parameters.get("ageing", 0)),
    }
    weights = math.prod(factors.values())
    percents = 100 * weights / weights.sum()
    node, probability = sentence.consume("#@ had a probability of >?@%(?: of being picked first)?")
    node = int(node)
    assert node == sentence.move.nodes[0] and probability == pytest.approx(percents[node], rel=0.05)
    leader, trailer = np.argsort(-percents)[:2]
    if sentence.consume("and no node had a better one|ahead of the next best"):
        assert percents[node] == pytest.approx(percents.max())
    else:
        if sentence.consume("It was lucky"):
            assert percents.max() > 50 - TOLERANCE
        if sentence.consume("Most draws go to outsiders, as even"):
            assert percents.max() < 50
        leader, best = sentence.consume("[Tt]he favourite, #@, had (?:just )?>?@%")
        leader, trailer = int(leader), node
        assert percents[leader] == pytest.approx(percents.max()) == pytest.approx(best, rel=0.05)
        assert "thanks" not in sentence.text or node not in sentence.event.move.nodes, (
            "it says why a winner lost"
        )
    leads = {name: values[leader] / values[trailer] for name, values in factors.items()}
    for name, lead in leads.items():
        if sentence.consume(f"(?:mostly )?thanks to {name}"):
            assert lead == max(leads.values()) > 1
    assert "younger" not in sentence.text or leader > trailer
    assert "older" not in sentence.text or leader < trailer


def check_sentence(growth, move, pattern_counts):
    sentence = Sentence(growth, move, pattern_counts)
    if sentence.consume("This is the only move there is"):
        assert sentence.event.candidate_count == 1
    elif sentence.consume("This is the only move of its kind"):
        assert [item.kind for item in sentence.event.candidates].count(move.kind) == 1
    elif values := sentence.consume(
        "Drawn to close a triangle: #@ is a neighbour of #@, which the new node"
    ):
        assert sentence.consume("also links to") and set(values) <= set(sentence.event.move.nodes)
        assert sorted(values) in np.sort(growth.edges).tolist()
    elif sentence.event.decided_by == "random":
        taken = (
            move.nodes[0] in sentence.event.move.nodes
            if move.nodes
            else move is sentence.event.move
        )
        assert sentence.consume("Drawn at random" if taken else "Not taken")
        (check_nodes if move.nodes else check_probability)(sentence)
    else:
        check_comparison(sentence)
    assert not sentence.rest.strip(":,. "), f"not checked: {sentence.rest}"
    assert len(sentence.text) <= 155 and not re.search("[_/{]", sentence.text), (
        "too long, or a formula"
    )


@pytest.mark.slow
def test_every_sentence_of_every_scheme_is_true():
    pattern_counts, rng = Counter(), random.Random(1)
    for flags in EVERY_SCHEME:
        growth = grow_run(flags, rng.randrange(100))
        for step in sorted({*range(8), *rng.sample(range(60), 8), *rng.sample(range(600), 6)}):
            growth.go_to(step)
            for move in Ranking(growth.peek()).rows[:25]:
                try:
                    check_sentence(growth, move, pattern_counts)
                except Exception as error:
                    raise AssertionError(
                        (flags, step, move.degrees, explain(growth, move))
                    ) from error
    kinds = [
        "hardly",
        "costs",
        "more than",
        "just make",
        "neither",
        "bonus",
        "marks new",
        "thin out",
    ]
    kinds += ["do less", "lifts two", "only one node", "nearer", "stronger", "lucky", "fitter"]
    kinds += ["outsiders", "younger", "triangle", "Ties", "its Q is", "link ends", "after the rest"]
    assert [kind for kind in kinds if not any(kind in pattern for pattern in pattern_counts)] == []


def test_explanation_says_why_hub_wins_or_loses():
    growth = grow_run("-n 1000")
    assert explain(growth) == (
        "Beats k=533: degree 2 is short of nodes compared with degree 1, while a link would just "
        "make the hub rarer."
    )
    while growth.peek().move.degrees != (growth.max_degree,):
        growth.step()
    assert "one more link hardly makes the hub rarer" in explain(growth)
    assert explain(grow_run("")) == "This is the only move there is."


def test_explanation_probability_is_conditional_unless_replayed():
    growth = grow_run("--q 0.5 -n 40")
    while growth.peek().decided_by != "random":
        growth.step()
    ranking = Ranking(growth.peek())
    fraction = ranking.greedy_move.q / sum(move.q for move in ranking.rows)
    assert ranking.compute_probability(ranking.greedy_move, 0.5) == pytest.approx(fraction)
    assert f"a probability of {100 * fraction:.2g}%" in explain(growth, ranking.greedy_move)

    step = growth.steps
    growth.run_to(60)
    replay = check(growth.edges, PowerLaw(2.5), q=0.5).growth
    replay.go_to(step)
    text = explain(replay, Ranking(replay.peek()).greedy_move)
    assert (
        f"a probability of {50 + 50 * fraction:.2g}%" in text and "greedy and random steps" in text
    )


@pytest.mark.parametrize("flags", EVERY_SCHEME)
def test_goal_fits_one_ascii_line(flags):
    goal = grow_run(flags).settings.new_scheme().goal
    assert len(goal) <= 78 and goal.isascii()
    assert goal.startswith("Rule: " if "--scheme ba" in flags else "Goal: ")
