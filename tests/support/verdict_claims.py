"""Test each sentence of a verdict against the network, and follow its advice."""

import math
import re
import shlex

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, special, stats

from engine.errors import use_flag_names
from engine.simulation.summary import format_dense_warning
from tests.support.runs import grow_run

NUMBER = r"(\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)"
CLAIMS = []


def register_claim(pattern):
    """Register the test of sentences that match ``pattern``, in which @ is a number."""

    def register(test):
        CLAIMS.append((re.compile(pattern.replace("@", NUMBER)), test))
        return test

    return register


def parse_number(text):
    return float(text.replace(",", ""))


def parse_numbers(text):
    return [parse_number(item) for item in re.findall(NUMBER, text)]


def rounds_to(value, text):
    """Return whether ``text`` is ``value`` rounded to the digits that it has."""
    mantissa, _, exponent = text.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    return abs(value - parse_number(text)) <= 0.51 * unit


class Network:
    """A run's measures, computed from its edges alone."""

    def __init__(self, growth):
        self.growth = growth
        self.graph = nx.Graph(growth.edges.tolist())
        self.degrees = sorted((k for _, k in self.graph.degree), reverse=True)
        self.nodes = len(self.degrees)
        self.target = growth.settings.target.as_given
        with use_flag_names():
            self.verdict = growth.verdict()
        ranked = self.degrees
        leads = [j for j in range(1, self.nodes) if ranked[j - 1] >= 4 * max(ranked[j], j)]
        self.stars = max((j for j in leads if ranked[j - 1] > self.nodes / 10), default=0)

    def exponent(self, skip=0, k_min=None):
        k_min = k_min or self.target.k_min
        logs = np.log([k for k in self.degrees[skip:] if k >= k_min])

        def misfit(gamma):
            return gamma * logs.mean() + math.log(special.zeta(gamma, k_min))

        return optimize.minimize_scalar(misfit, bounds=(1.001, 100), method="bounded").x

    def ks(self, skip=0):
        degrees = np.array(self.degrees[skip:])
        k = np.arange(degrees[0] + 1.0)
        above = 1 - np.cumsum(np.bincount(degrees)) / len(degrees)
        return np.abs(above - self.target.share_above(k)).max()

    def compute_percentage(self, k):
        return 100 * self.degrees.count(k) / self.nodes


@register_claim(r"It is a super-star: one node has @ links, and the next has @\.")
def check_one_star(network, hub, second):
    assert network.stars == 1 and [parse_number(hub), parse_number(second)] == network.degrees[:2]


@register_claim(r"It has @ super-stars, with (.*) links(?: each)?; the next has @\.")
def check_several_stars(network, count, links, following):
    stars = network.degrees[: network.stars]
    assert (
        parse_number(count) == network.stars > 1
        and parse_number(following) == network.degrees[network.stars]
    )
    listed = parse_numbers(links.replace(", ", " "))
    assert listed in (stars, [stars[-1], stars[0]]) or set(listed) == set(stars)


@register_claim(
    r"(?:It is (nearly )?a tree|Its mean degree is @), and its (?:two )?largest degrees? (.*)\."
)
def check_no_star(network, nearly, mean, largest):
    assert not network.stars and set(parse_numbers(largest)) == set(network.degrees[:2])
    if mean:
        assert rounds_to(np.mean(network.degrees), mean)
    else:
        assert nx.is_tree(network.graph) != bool(nearly) and np.mean(network.degrees) <= 2.2


@register_claim(r"It matches the target: a (.*?) of @ is within chance(.*)\.")
def check_match(network, name, value, ending):
    assert rounds_to(network.ks() if name == "KS distance" else network.exponent(), value)
    assert not network.verdict.alarming and not network.verdict.misses
    if name == "fitted exponent":
        assert parse_numbers(ending) == [network.target.gamma]


@register_claim(r"It is within chance of the target, but @ nodes tell little\.")
def check_too_small(network, nodes):
    assert parse_number(nodes) == network.nodes < 30 and not network.verdict.misses


@register_claim(
    r"The hubs? .* tail's place: the target expects @ nodes above degree @, and there \w+ @\."
)
def check_hub_replaces_tail(network, expected, degree, observed):
    assert network.stars and "tail" in network.verdict.misses
    assert_tail_count(network, observed, degree, expected)


def assert_tail_count(network, observed, degree, expected):
    assert parse_number(observed) == sum(k > parse_number(degree) for k in network.degrees)
    assert (
        stats.binom.cdf(
            parse_number(observed), network.nodes, parse_number(expected) / network.nodes
        )
        < 0.002
    )
    if not network.verdict.adjusted:
        below = network.target.p(np.arange(1, parse_number(degree) + 1)).sum()
        assert rounds_to(network.nodes * (1 - below), expected)


@register_claim(
    r"(?:It (?:also )?differs (slightly )?(?:from the target|elsewhere)|Beyond chance): (.*)\."
)
def check_differences(network, slightly, clauses):
    assert not network.verdict.alarming and (slightly or network.stars or network.verdict.adjusted)
    assert_clauses(
        network, "the adjusted target" if network.verdict.adjusted else "the target", clauses
    )
    if slightly and "exponent" in network.verdict.misses:
        assert network.exponent() == pytest.approx(network.target.gamma, rel=0.0501)


@register_claim(
    r"(?:It .* the adjusted target: to connect|To connect the nodes), @% have degree @, not @%\."
)
def check_adjusted(network, actual, k, expected):
    k = int(parse_number(k))
    assert rounds_to(network.compute_percentage(k), actual) and rounds_to(
        100 * network.target.p(k), expected
    )
    assert parse_number(actual) != parse_number(expected)


@register_claim(r"The target's shape holds only from degree @ up\.")
def check_shape_from(network, k):
    m = network.target.links
    emptied = (
        network.degrees.count(int(k) - 2) <= 0.06 * network.nodes + m + 1
    )  # but for the last nodes
    assert emptied and int(k) > m + 1


@register_claim(
    r"It misses the target, as any network of @ nodes must: .* about @ of them more than @ .*"
)
def check_out_of_reach(network, nodes, count, max_degree):
    assert (
        parse_number(nodes) == network.nodes == parse_number(max_degree) + 1
        and network.verdict.alarming
    )
    assert rounds_to(
        network.nodes * (1 - network.target.p(np.arange(1, network.nodes)).sum()), count
    )
    assert parse_number(count) >= 1


@register_claim(r"It misses (the target|the adjusted target.*?|its model's theory): (.*)\.")
def check_miss(network, aim, clauses):
    assert network.verdict.alarming
    assert_clauses(network, aim, clauses)


def assert_clauses(network, aim, clauses):
    tail = re.search(rf"a tail of {NUMBER} nodes? above degree {NUMBER} \D*{NUMBER}\)", clauses)
    if tail:
        assert_tail_count(network, *tail.groups())
        clauses = clauses.replace(tail[0], "")
    matches = re.findall(rf"(\w+ \w+) (?:{NUMBER}|none) \((.*?)\)", clauses)
    assert matches or tail
    for name, value, span in matches:
        limits = parse_numbers(span)
        low = 0 if "at most" in span else limits[0]
        high = math.inf if "or more" in span else limits[-1]
        assert not low <= parse_number(value or "inf") <= high
        if name == "largest degree":
            assert parse_number(value) == network.degrees[0] and max(limits) < network.nodes
        elif name == "KS distance":
            assert high <= 1 and (aim != "the target" or rounds_to(network.ks(), value))
        elif value and aim == "the target":
            assert rounds_to(network.exponent(), value)


@register_claim(r"To connect the nodes takes a mean degree of @; the target's is @\.")
def check_too_sparse(network, needed, expected):
    assert parse_number(expected) < parse_number(needed) <= np.mean(network.degrees) + 0.051
    k = np.arange(1, 10**5)
    assert k @ network.target.p(k) <= parse_number(expected) + 0.051


@register_claim(r"The start graph already has a degree of @\.")
def check_start_hub(network, k):
    assert parse_number(k) == network.growth.settings.start.degrees.max()


@register_claim(r"A new node must link to old ones even when they are all full\.")
def check_overfull(network):
    assert not network.target.p(network.degrees[0])


@register_claim(r"It (?:ignores the target, and )?matches its .*largest degree (?:of )?(.*?)\)?\.")
def check_fits_theory(network, span):
    limits = parse_numbers(span)
    assert (
        limits[0] <= network.degrees[0] <= limits[-1] < network.nodes
        and network.verdict.theory_misses == []
    )


@register_claim(r"Superstar knows no theory .*|Its model ignores the target, and has no theory .*")
def check_no_theory(network):
    assert network.verdict.theory is None and not network.verdict.alarming


def apply_advice(flags, advice):
    """Return ``flags`` changed as ``advice`` says."""
    tokens = shlex.split(flags)
    options = dict(zip(tokens[::2], tokens[1::2], strict=True))
    change = advice.removeprefix("Try ").partition(": it ")[0]
    change = change.replace("a higher --gamma, such as", "--gamma")
    new, *dropped = re.split(r" in place of |(?: and )?leaving out ", change)
    for flag in re.findall(r"--[a-z-]+", " ".join(dropped)):
        del options[flag]
    if "quota" in new and options.get("--q") == "1":  # the default, which a run does not remember
        del options["--q"]
    options |= dict(zip(new.split()[::2], new.split()[1::2], strict=True))
    return shlex.join(word for pair in options.items() for word in pair)


def check_advice(flags, advice):
    """Follow ``advice`` with another seed, and test what it promised."""
    growth = grow_run(apply_advice(flags, advice), seed=2)
    assert growth.stop == "reached" and ", but " in advice
    if "stays sparse" in advice:
        assert not growth.dense
        return
    network = Network(growth)
    assert not network.verdict.alarming
    assert ("apart from its" in advice) <= bool(network.stars)
    percentages = re.search(r"about (\d+)% have degree (\d+), not (\d+)%", advice)
    assert bool(percentages) == network.verdict.adjusted or network.ks() < 0.01
    if percentages:
        actual, k, expected = map(int, percentages.groups())
        assert network.compute_percentage(k) == pytest.approx(actual, abs=2)
        assert 100 * network.target.p(k) == pytest.approx(expected, abs=0.51)


def check_verdict(flags, seed=1):
    """Test all that ``grow`` says of this run. Returns the names of the claims that it made."""
    growth = grow_run(flags, seed)
    network = Network(growth)
    sentences = list(network.verdict.sentences)
    if growth.dense:
        with use_flag_names():
            warning = (
                format_dense_warning(growth) if growth.stop == "reached" else growth.explain_stop()
            )
        sentences += re.findall(r"Try .*?, but [^.]*\.", warning)
    claim_names = []
    for sentence in sentences:
        try:
            claim_names.append(_check_sentence(network, flags, sentence))
        except AssertionError as error:
            raise AssertionError(f"{flags}: {sentence}") from error
    assert claim_names[0] in ("one_star", "several_stars", "no_star")
    assert ("super-star" in network.verdict.brief) == bool(network.stars)
    assert ("misses" in network.verdict.brief) == network.verdict.alarming
    if growth.settings.traits.uses_target and "out_of_reach" not in claim_names:
        text = " ".join(line for line in network.verdict.sentences if not line.startswith("Try "))
        patterns = {
            "exponent": r"fitted exponent \S+ \(",
            "ks": r"KS distance \S+ \(",
            "max_degree": r"largest degree \S+ \(",
            "tail": r"\btail\b",
        }
        named = [name for name, pattern in patterns.items() if re.search(pattern, text)]
        assert named == network.verdict.misses, (flags, text)
    if not (network.verdict.alarming or network.verdict.misses) and "shape_from" not in claim_names:
        assert [len(item) < 80 for item in network.verdict.sentences] == [True, True], sentences
    return claim_names


def _check_sentence(network, flags, sentence):
    if sentence.startswith("Try "):
        check_advice(flags, sentence)
        return "dense_advice" if "sparse" in sentence else "advice"
    for pattern, test in CLAIMS:
        if matches := pattern.fullmatch(sentence):
            test(network, *matches.groups())
            return test.__name__.removeprefix("check_")
    raise AssertionError("no test knows this sentence")
