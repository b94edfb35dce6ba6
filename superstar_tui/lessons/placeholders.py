"""The placeholders in a lesson's text, such as ``{log_p}``. The manual calls them live figures.

A name is only ever looked up in the tables here, so a lesson can run no code.
"""

import difflib
import math
import re
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from rich.text import Text

from engine import Candidate, Settings
from engine.events import Ranking
from engine.formatting import format_from_log, format_number
from engine.measures.baselines import LikelihoodBaselines
from engine.measures.degrees import compute_hub_threshold, compute_link_factor
from engine.simulation.snapshot import RunSnapshot
from engine.simulation.summary import compute_run_baselines
from superstar_tui.rendering.glyphs import format_formula, sanitize_text
from superstar_tui.workspace.screen_state import ScreenState

# A doubled brace, which stands for itself; a name in braces; or an unmatched brace.
PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
UNDEFINED = "(none)"
_MAX_LISTED_DEGREES = 8
_MOVE_PREFIXES = ("move", "next")  # the highlighted move, and the one marked ▶

Value = int | str | None


@lru_cache(maxsize=4)
def _get_baselines(run: RunSnapshot) -> LikelihoodBaselines:
    return compute_run_baselines(run.settings, run.graph.nodes, float(run.log_likelihood[-1]))


def _format_decimal(value: float | None, precision: int = 1) -> str | None:
    return None if value is None else f"{value:.{precision}f}"


def _format_setting(settings: Settings, name: str) -> str | None:
    text = (settings.target.options() or {}).get(name)
    return text and text.removesuffix(".0")


def _count_required_endpoints(run: RunSnapshot) -> int:
    return run.settings.least_degree_sum(run.graph.nodes)


def _count_likeliest_endpoints(run: RunSnapshot) -> int | None:
    shortfall = _get_baselines(run).shortfall
    return None if shortfall is None else _count_required_endpoints(run) - shortfall


def _format_large_degrees(run: RunSnapshot) -> str | None:
    threshold = compute_hub_threshold(run.histogram, run.settings.target) or math.inf
    degrees = []
    for degree, count in run.histogram.items():
        if degree >= threshold:
            degrees += [degree] * min(count, _MAX_LISTED_DEGREES + 1)  # one extra, for the ellipsis
    text = ", ".join(map(str, degrees[::-1][:_MAX_LISTED_DEGREES]))
    if len(degrees) > _MAX_LISTED_DEGREES:
        text += "…"
    return text or None


def _format_probability_ratio(run: RunSnapshot, k: int) -> str | None:
    p_k, p_next = (float(run.settings.target.p(degree)) for degree in (k, k + 1))
    return format_number(p_next / p_k) if p_k else None


def _format_expected_above(run: RunSnapshot, k: int) -> str:
    fraction = run.settings.target.as_given.share_above(np.array([float(k)]))[0]
    return format_number(run.graph.nodes * float(fraction))


def describe_move(move: Candidate) -> str:
    """Return a noun phrase for ``move``."""
    noun = "degrees" if len(move.degrees) > 1 else "degree"
    return f"the {move.kind} move at {noun} {', '.join(map(str, move.degrees))}"


def _format_score_terms(move: Candidate) -> str:
    if move.claims:
        return f"{format_number(move.claims[-1].quota, 4)} / ({move.claims[-1].count} + ½)"
    return " × ".join(format_from_log(f.log_numerator - f.log_denominator) for f in move.factors)


# The names in the first two tables also exist with the prefix overlay_.
RUN_VALUES: dict[str, Callable[[RunSnapshot], Value]] = {
    "n": lambda run: run.graph.nodes,
    "edges": lambda run: len(run.graph.edges),
    "extra_edges": lambda run: len(run.graph.edges) - run.graph.nodes + 1,
    "step": lambda run: int(run.steps[-1]),
    "gamma": lambda run: _format_setting(run.settings, "gamma"),
    "cmax": lambda run: _format_setting(run.settings, "cmax"),
    "power": lambda run: f"{run.settings.parameters.get('power', 1):g}",
    "seed": lambda run: str(run.settings.seed),
    "score": lambda run: run.settings.scheme_class.score_name,
    "hub": lambda run: max(run.histogram),
    "hub_share": lambda run: f"{max(run.histogram) / (run.graph.nodes - 1):.0%}",
    "large_degrees": _format_large_degrees,
    "followed": lambda run: run.graph.name(run.followed.node) if run.followed.degree else None,
    "followed_degree": lambda run: run.followed.degree,
    "sqrt_n": lambda run: round(math.sqrt(run.graph.nodes)),
    "p": lambda run: format_from_log(run.log_likelihood[-1], 2),
    "log_p": lambda run: _format_decimal(run.log_likelihood[-1], 2),
    "best": lambda run: _format_decimal(_get_baselines(run).best),
    "typical": lambda run: _format_decimal(_get_baselines(run).typical),
    "shortfall": lambda run: _get_baselines(run).shortfall,
    "ends_needed": _count_required_endpoints,
    "ends_likeliest": _count_likeliest_endpoints,
}
# These end in a degree, as in n_3, or in the hub's, as in p_hub.
DEGREE_VALUES: dict[str, Callable[[RunSnapshot, int], Value]] = {
    "n": lambda run, k: run.histogram.get(k, 0),
    "p": lambda run, k: format_number(float(run.settings.target.p(k))),
    "expected": lambda run, k: format_number(run.graph.nodes * float(run.settings.target.p(k))),
    "above": lambda run, k: sum(n for degree, n in run.histogram.items() if degree > k),
    "expected_above": _format_expected_above,
    "climb": _format_probability_ratio,
    "factor": lambda run, k: _format_decimal(
        compute_link_factor(run.histogram, run.settings.target, k), 3
    ),
}
# These follow one of ``_MOVE_PREFIXES``.
MOVE_VALUES: dict[str, Callable[[Candidate, Ranking], Value]] = {
    "": lambda move, _: describe_move(move),
    "_degree": lambda move, _: ", ".join(map(str, move.degrees)),
    "_score": lambda move, ranking: ranking.format_score(move.log_score),
    "_working": lambda move, _: _format_score_terms(move),
    "_behind": lambda move, ranking: ranking.format_deficit(move),
    "_quota": lambda move, _: format_number(move.claims[-1].quota, 4) if move.claims else None,
    "_count": lambda move, _: move.claims[-1].count if move.claims else None,
}


def find_evaluator(name: str) -> Callable[[ScreenState], Value] | None:
    """Return the function that computes the placeholder ``name``, if there is one."""
    name = name.strip().lower()
    prefix, suffix = name[:4], name[4:]
    if prefix in _MOVE_PREFIXES and suffix in MOVE_VALUES:

        def evaluate_move(state: ScreenState) -> Value:
            if not (ranking := state.ranking):
                return None
            move = state.highlighted if prefix == "move" else ranking.event.move
            return MOVE_VALUES[suffix](move, ranking) if move else None

        return evaluate_move

    base_name = name.removeprefix("overlay_")
    stem, _, degree = base_name.rpartition("_")
    has_degree = stem in DEGREE_VALUES and re.fullmatch(r"hub|[1-9][0-9]{0,6}", degree)

    def evaluate_run(state: ScreenState) -> Value:
        run = state.run if base_name == name else state.overlay
        if run is None:
            return None
        if has_degree:
            return DEGREE_VALUES[stem](run, max(run.histogram) if degree == "hub" else int(degree))
        return RUN_VALUES[base_name](run)

    return evaluate_run if has_degree or base_name in RUN_VALUES else None


def format_placeholder(name: str, state: ScreenState) -> str:
    """Return the text of the placeholder ``name`` in ``state``."""
    evaluate = find_evaluator(name)
    value = evaluate(state) if evaluate else None
    if isinstance(value, int):
        return f"{value:,}"
    return UNDEFINED if value is None else value


def render_paragraph(paragraph: str, state: ScreenState) -> Text:
    """Return ``paragraph`` with its placeholders filled from ``state``, and its bold spans."""
    from superstar_tui.lessons.markdown import split_bold_spans  # not needed for the first frame

    text = Text(end="")
    for span, is_bold in split_bold_spans(paragraph):
        style = "bold" if is_bold else ""
        start = 0
        for match in PLACEHOLDER.finditer(span):
            # A doubled brace stands for one.
            value = match[0][0] if match[1] is None else format_placeholder(match[1], state)
            text.append(format_formula(span[start : match.start()]) + sanitize_text(value), style)
            start = match.end()
        text.append(format_formula(span[start:]), style)
    return text


def suggest_placeholder(name: str) -> str | None:
    """Return the placeholder that ``name`` is probably a misspelling of."""
    names = [*RUN_VALUES, *(f"{stem}_1" for stem in DEGREE_VALUES)]
    names += [f"overlay_{base_name}" for base_name in names]
    names += [prefix + suffix for prefix in _MOVE_PREFIXES for suffix in MOVE_VALUES]
    return next(iter(difflib.get_close_matches(name.lower(), names, 1)), None)
