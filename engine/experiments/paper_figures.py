"""The paper's eight figures, regrown, and its claims, tested against their data."""

from typing import Any

import numpy as np
import pandas as pd

from engine.experiments.paper_runs import Figure, Flags, NetworkPanel, PaperClaim, RunCache
from engine.measures.baselines import compute_baselines
from engine.measures.degrees import (
    ba_gamma,
    ba_gamma_fit,
    estimate_gamma_from_mean,
    estimate_gamma_mle,
    relative_log_probability,
)
from engine.plotting.charts import Chart, Series, Shape, build_degree_pair_chart, make_series
from engine.plotting.error_bands import build_mean_series, describe_bands
from engine.targets import PowerLaw

BA_GAMMA = 2.47  # the exponent at which the paper compares with Barabási–Albert networks
_NODE_COUNT = 10_000
_OPTIMAL: Flags = {"n": 1000, "gamma": BA_GAMMA}
_BA = _OPTIMAL | {"scheme": "ba"}
_MODELS = {
    "BA": _BA | {"n": _NODE_COUNT},
    "q = 1": _OPTIMAL | {"n": _NODE_COUNT, "q": 1},
    "q = 0.5": _OPTIMAL | {"n": _NODE_COUNT, "q": 0.5},
}
_MODEL_SHAPES: tuple[Shape, ...] = ("square", "dot", "ring")
_CUTOFFS = (20, 100, 200, 300, 400, 900)
_CUTOFF_CASES = {
    "BA": _BA,
    **{f"C_max = {cmax}": _OPTIMAL | {"cmax": cmax} for cmax in _CUTOFFS},
    "greedy": _OPTIMAL,
}
_M_VALUES = range(1, 11)


def build_figure_1(cache: RunCache) -> Figure:
    """Draw greedy networks on either side of the transition."""
    gammas = (1.93, 1.94, 1.95, 2.07, 2.5)
    runs = cache.grow({f"γ = {gamma}": _OPTIMAL | {"gamma": gamma} for gamma in gammas}, "picture")
    hubs = list(runs.max_degree)
    cross_links = list(runs.edges - runs.nodes + 1)  # the edges beyond the N − 1 of a tree
    # The best is that of any histogram that can be connected.
    best = [compute_baselines(PowerLaw(gamma), 1000, 2 * 999).best for gamma in gammas]
    gaps = (np.array(best) - runs.set_index("gamma").log_likelihood).clip(lower=0)
    claims = [
        PaperClaim(
            "A sudden change between γ = 1.93 and 1.94",
            "largest degree falls 5-fold or more",
            f"{hubs[0]}, then {hubs[1]}",
            hubs[0] >= 5 * hubs[1],
        ),
        PaperClaim(
            "A proliferation of cross-links near γ = 2, which then gradually become scarcer",
            "edges beyond a tree's at γ = 1.94, and fewer but still some at 1.95",
            f"{cross_links[1]}, then {cross_links[2]}",
            cross_links[1] > cross_links[2] > 0,
        ),
        PaperClaim(
            "The hub returns as γ rises further",
            "largest degree rises over γ = 1.95, 2.07, 2.5, to N/2 or more",
            ", ".join(map(str, hubs[2:])),
            hubs[2] < hubs[3] < hubs[4] and hubs[4] >= 500,
        ),
        PaperClaim(
            "Greedy growth gives the optimal network",
            "log P within 0.1 of the best possible, at each γ",
            f"short by {gaps.min():.1f} at γ = {gaps.idxmin():g}, "
            f"and up to {gaps.max():.1f} at γ = {gaps.idxmax():g}",
            gaps.max() <= 0.1,
        ),
    ]
    return Figure("Greedy networks, N = 1000", _build_network_panels(runs), claims)


def build_figure_2(cache: RunCache) -> Figure:
    """Plot the estimated exponent against the requested one."""
    runs = _scan_gamma(cache, 1.5)
    identity = Series("γ", [1.5, 5], [1.5, 5], "line", 3)
    estimates = [identity, *_build_gamma_series(runs, "gamma_mle")]
    degrees = [
        make_series(name, histogram, _MODEL_SHAPES[index], index)
        for index, (name, histogram) in enumerate(
            zip(_MODELS, cache.grow(_MODELS).histogram, strict=True)
        )
    ]
    errors: Any = (runs.gamma_mle - runs.gamma)[runs.q == 1]
    claims = []
    for span, is_in_span in (("above 2", errors.index > 2), ("from 2.5 up", errors.index >= 2.5)):
        worst = errors[is_in_span].abs().idxmax()
        measured = f"off by {errors[worst]:.3f} at γ = {worst:g}"
        claim = f"The estimate of γ matches γ {span}"
        claims.append(PaperClaim(claim, "MLE within 0.1", measured, abs(errors[worst]) <= 0.1))
    is_lower = errors[errors.index < 2] < 0
    claims.append(
        PaperClaim(
            "Below 2 the estimate is too small",
            "in 90% of runs or more",
            f"in {is_lower.sum()} of {len(is_lower)}",
            is_lower.mean() >= 0.9,
        )
    )
    panels = [
        Chart("(a) Estimated exponent", "γ", "MLE of γ", estimates),
        Chart(f"(b) Degrees at γ = {BA_GAMMA}", "degree", "nodes", degrees, log_x=True, log_y=True),
    ]
    return Figure("The exponent that is reached, N = 10,000", panels, claims)


def build_figure_3(cache: RunCache) -> Figure:
    """Plot the standard measures against γ."""
    runs = _scan_gamma(cache, 1.01)
    names = {
        "assortativity": "(a) Assortativity",
        "clustering": "(b) Clustering",
        "mean_path_length": "(c) Mean path length",
        "degree_entropy": "(d) Degree entropy",
        "link_entropy": "(d) Link entropy",
    }
    panels = [
        Chart(title, "γ", column.replace("_", " "), _build_gamma_series(runs, column))
        for column, title in names.items()
    ]
    greedy = runs[runs.q == 1]
    assortativity: Any = greedy.assortativity[greedy.stop == "reached"]
    peak, height = assortativity.idxmax(), assortativity.max()
    above, below = greedy.clustering[greedy.gamma >= 2].max(), greedy.clustering[1.8]
    claims = [
        PaperClaim(
            "Assortativity peaks at 0 near γ = 2",
            "the peak of whole runs is within 0.02 of 0, and 0.1 of γ = 2",
            f"{height:.3f} at γ = {peak:g}",
            abs(height) <= 0.02 and abs(peak - 2) <= 0.1,
        ),
        PaperClaim(
            "Clustering vanishes near γ = 2",
            "above 0.01 at γ = 1.8, under 0.001 from 2 up",
            f"{below:.3f}, then at most {above:.3g}",
            below > 0.01 and above < 0.001,
        ),
    ]
    return Figure("Measures against γ, N = 10,000", panels, claims)


def build_figure_4(cache: RunCache) -> Figure:
    """Compare Barabási–Albert with greedy and mixed growth."""
    runs = cache.grow(_MODELS, repeats=100 if cache.full else 30)
    panels = [
        _build_spread_chart("a", "assortativity", runs.assortativity),
        _build_spread_chart("b", "mean path length", runs.mean_path_length),
        _build_spread_chart("c", "MLE of γ", runs.gamma_mle),
    ]
    for letter, name in zip("def", _MODELS, strict=True):
        title = f"({letter}) Which degrees link: {name}"
        panels.append(build_degree_pair_chart(runs.degree_pairs[name].iloc[0], title))
    hub, mle, assortativity, path = (
        _compute_means(runs, column)
        for column in ("max_degree", "gamma_mle", "assortativity", "mean_path_length")
    )
    claims = [
        PaperClaim(
            "q = 0.5 is almost the same as q = 1",
            "mean largest degree within a factor of 2, mean MLE within 0.05",
            f"{hub[2]:.0f} against {hub[1]:.0f}; {mle[2]:.2f} against {mle[1]:.2f}",
            0.5 <= hub[2] / hub[1] <= 2 and abs(mle[2] - mle[1]) <= 0.05,
        ),
        PaperClaim(
            "Greedy networks are more disassortative than BA, with shorter paths",
            "both means are lower",
            f"{assortativity[1]:.2f} against {assortativity[0]:.2f}; "
            f"{path[1]:.1f} against {path[0]:.1f}",
            assortativity[1] < assortativity[0] and path[1] < path[0],
        ),
    ]
    return Figure(f"Against Barabási–Albert, γ = {BA_GAMMA}, N = 10,000", panels, claims)


def build_figure_5(cache: RunCache) -> Figure:
    """Draw networks from Barabási–Albert, through rising cutoffs, to the greedy optimum."""
    runs = cache.grow(_CUTOFF_CASES, "picture")
    split, uncut = runs.iloc[1], runs.iloc[-1]
    claim = PaperClaim(
        "C_max splits the hub",
        "one hub without it; at C_max = 20, three or more, none above 20",
        "; ".join(f"{row.hubs} of degree up to {row.max_degree}" for row in (uncut, split)),
        uncut.hubs == 1 and split.hubs >= 3 and split.max_degree <= 20,
    )
    panels = _build_network_panels(runs)
    return Figure(f"Networks with a cutoff, γ = {BA_GAMMA}, N = 1000", panels, [claim])


def build_figure_6(cache: RunCache) -> Figure:
    """Plot measures and likelihood against the cutoff."""
    repeats = 100 if cache.full else 30
    runs = cache.grow(_CUTOFF_CASES, repeats=repeats)
    span = (_CUTOFFS[0], _CUTOFFS[-1])
    panels, gap_fractions = [], []
    for letter, column in (("a", "assortativity"), ("b", "mean_path_length")):
        ba_mean, smallest_mean, *_, greedy_mean = _compute_means(runs, column)
        gap_fractions.append((smallest_mean - greedy_mean) / (ba_mean - greedy_mean))
        ba, *with_cutoff, greedy = (list(runs[column][name]) for name in _CUTOFF_CASES)
        series = [
            build_mean_series("BA", dict.fromkeys(span, ba), "dashes", 0),
            build_mean_series("greedy", dict.fromkeys(span, greedy), "line", 1),
            build_mean_series(
                "with C_max", dict(zip(_CUTOFFS, with_cutoff, strict=True)), "dot", 2
            ),
        ]
        label = column.replace("_", " ")
        title = f"({letter}) {label.capitalize()}"
        panels.append(Chart(title, "C_max", label, series, notes=[describe_bands([repeats])]))

    cutoffs = range(15, 1001) if cache.full else [15, *range(20, 1001, 10)]
    (optimum,) = cache.grow({"greedy": _OPTIMAL}, "degrees").histogram
    runs = cache.grow({cmax: _OPTIMAL | {"cmax": cmax} for cmax in cutoffs}, "degrees")
    ratios = runs.histogram.apply(relative_log_probability, args=(optimum, BA_GAMMA))
    level = Series("greedy", [15, 1000], [0, 0], "line", 1)
    for title, values in (
        ("(c) Relative probability", ratios),
        ("(c) The same, near 0", ratios[ratios > -5]),
    ):
        series = [level, make_series("with C_max", values.to_dict(), "dot", 2)]
        panels.append(Chart(title, "C_max", "log of the ratio", series))
    claims = [
        PaperClaim(
            "A small C_max makes networks like BA's",
            "C_max = 20 closes half or more of the gap in assortativity and in path length",
            f"{gap_fractions[0]:.0%} and {gap_fractions[1]:.0%}",
            all(abs(1 - fraction) <= 0.5 for fraction in gap_fractions),
        ),
        PaperClaim(
            "A middling C_max beats the greedy optimum",
            "the best log ratio is above 0.1",
            f"{ratios.max():.2f} at C_max = {ratios.idxmax()}",
            ratios.max() > 0.1,
        ),
    ]
    return Figure(f"Between BA and greedy, γ = {BA_GAMMA}, N = 1000", panels, claims)


def build_figure_7(cache: RunCache) -> Figure:
    """Plot the degree at which hubs begin, and the number of hubs."""
    cut, ba = (cache.grow({0: flags}).iloc[0] for flags in (_OPTIMAL | {"cmax": 25}, _BA))
    leaves, threshold = cut.histogram[1], cut.hub_threshold
    definition = [
        Series("power law", [1, leaves ** (1 / BA_GAMMA)], [leaves, 1], "line", 3),
        Series("hubs from here", [threshold] * 2, [1, leaves], "dashes", 1),
        make_series("BA", ba.histogram, "square", 0),
        make_series("C_max = 25", cut.histogram, "dot", 2),
    ]
    cutoffs, sizes = range(21, 37), range(200, 1201, 25 if cache.full else 100)
    grid = {(cmax, n): _OPTIMAL | {"cmax": cmax, "n": n} for cmax in cutoffs for n in sizes}
    hubs = cache.grow(grid).hubs
    shapes: list[Shape] = ["speck", "cross", "ring", "square", "dot"]
    counts = []
    for index, label in enumerate(["1 hub or none", "2", "3", "4", "5 or more"]):
        points = hubs.index[hubs.clip(1, 5) == index + 1]
        x, y = map(points.get_level_values, (0, 1))
        counts.append(Series(label, list(x), list(y), shapes[index], index))
    by_cutoff, by_size = list(hubs.loc[:, 1000]), list(hubs.loc[25])
    claims = [
        PaperClaim(
            "A higher C_max gives fewer hubs",
            "at N = 1000 the count falls over C_max = 21 to 36, and never rises",
            f"from {by_cutoff[0]} to {by_cutoff[-1]}",
            _is_increasing(by_cutoff[::-1]),
        ),
        PaperClaim(
            "A larger network has more hubs",
            "at C_max = 25 the count rises over N = 200 to 1200, and never falls",
            f"from {by_size[0]} to {by_size[-1]}",
            _is_increasing(by_size),
        ),
    ]
    panels = [
        Chart("(a) Where hubs begin", "degree", "nodes", definition, log_x=True, log_y=True),
        Chart("(b) The number of hubs", "C_max", "N", counts),
    ]
    return Figure(f"Hubs, γ = {BA_GAMMA}", panels, claims)


def build_figure_8(cache: RunCache) -> Figure:
    """Plot γ(m) of Appendix A: as a root, from samples, and by the fitted curve."""
    sizes: dict[int, Shape] = {1000: "ring", 10_000: "square"}
    if cache.full:
        sizes[100_000] = "dot"
    roots = {m: ba_gamma(m) for m in range(1, 31)}
    theory = make_series("Eq. A4", {m: roots[m] for m in _M_VALUES}, "line", 3)
    estimators = {"mean degree": estimate_gamma_from_mean, "MLE": estimate_gamma_mle}
    series = {name: [theory] for name in estimators}
    repeats = 30 if cache.full else 10
    worst = {}
    for colour, (n, shape) in enumerate(sizes.items()):
        runs = cache.grow(
            {m: {"n": n, "m": m, "scheme": "ba"} for m in _M_VALUES}, "degrees", repeats
        )
        for name, estimate in estimators.items():
            values = {
                m: [estimate(counts, m) or 0 for counts in runs.histogram[m]] for m in _M_VALUES
            }
            means = build_mean_series(f"N = {n:,}", values, shape, colour)
            series[name].append(means)
            worst[name] = abs(np.subtract(means.y, theory.y)).max()
    fit = {m: ba_gamma_fit(m) for m in roots}
    fit_error = max(abs(fit[m] - roots[m]) for m in _M_VALUES)
    curves = [make_series("fitted curve", fit, "line", 3), make_series("Eq. A4", roots, "dot", 1)]
    notes = [describe_bands([repeats])]
    panels = [
        Chart(f"(left) BA samples, by {name}", "m", "γ", series[name], notes=notes)
        for name in estimators
    ]
    panels.append(Chart("(right) The fitted curve", "m", "γ", curves))
    claims = [
        PaperClaim(
            "γ(1) ≈ 2.471", "within 0.005", f"{roots[1]:.4f}", abs(roots[1] - 2.471) <= 0.005
        ),
        *(
            PaperClaim(
                f"BA samples agree with γ(m), by {name}",
                "within 0.02 for m = 1 to 10, at the largest N",
                f"off by up to {worst[name]:.3f}",
                worst[name] <= 0.02,
            )
            for name in estimators
        ),
        PaperClaim(
            "γ(m) ≈ 3 − (m + 0.9205)^−0.9932",
            "within 0.002 for m = 1 to 10",
            f"off by up to {fit_error:.4f}",
            fit_error <= 0.002,
        ),
    ]
    return Figure("The exponent of Barabási–Albert networks", panels, claims)


FIGURE_BUILDERS = (
    build_figure_1,
    build_figure_2,
    build_figure_3,
    build_figure_4,
    build_figure_5,
    build_figure_6,
    build_figure_7,
    build_figure_8,
)


def _scan_gamma(cache: RunCache, min_gamma: float) -> pd.DataFrame:
    """Return a greedy and a mixed run at each γ from ``min_gamma`` to 5, indexed by γ."""
    coarse = [*range(110, 190, 10), *range(190, 210, 2), *range(210, 501, 10)]
    gammas = [g / 100 for g in (range(101, 501) if cache.full else coarse) if g / 100 >= min_gamma]
    cases = {(q, g): {"n": _NODE_COUNT, "gamma": g, "q": q} for q in (1, 0.5) for g in gammas}
    return cache.grow(cases).droplevel(0)


def _build_gamma_series(runs: pd.DataFrame, column: str) -> list[Series]:
    """Return ``column`` against γ, with separate series for runs that the edge budget ended."""
    is_greedy, is_complete = runs.q == 1, runs.stop == "reached"

    def build_series(label: str, mask: "pd.Series[bool]", shape: Shape, colour: int) -> Series:
        return make_series(label, runs[column][mask].dropna().to_dict(), shape, colour)

    return [
        build_series("q = 0.5", ~is_greedy & is_complete, "ring", 2),
        build_series("q = 0.5, cut short", ~is_greedy & ~is_complete, "up", 2),
        build_series("q = 1", is_greedy & is_complete, "dot", 1),
        build_series("q = 1, cut short", is_greedy & ~is_complete, "cross", 1),
    ]


def _build_network_panels(runs: pd.DataFrame) -> list[NetworkPanel]:
    return [
        NetworkPanel(f"{name}: hub {run.max_degree}", *run.drawing) for name, run in runs.iterrows()
    ]


def _build_spread_chart(letter: str, label: str, values: "pd.Series[float]") -> Chart:
    """Return a histogram of the ``values`` of each model, on shared bins."""
    bins = np.histogram_bin_edges(values, 40)
    centres, series = (bins[1:] + bins[:-1]) / 2, []
    for index, name in enumerate(_MODELS):
        counts = np.histogram(values[name], bins)[0]
        x, y = centres[counts > 0].tolist(), counts[counts > 0].tolist()
        series.append(Series(name, x, y, _MODEL_SHAPES[index], index))
    return Chart(f"({letter}) Spread of {label}", label, "runs", series)


def _is_increasing(counts: list[int]) -> bool:
    return counts[0] < counts[-1] and counts == sorted(counts)


def _compute_means(runs: pd.DataFrame, column: str) -> list[float]:
    """Return the mean of ``column`` for each case of ``runs``."""
    return list(runs[column].groupby(level=0, sort=False).mean())
