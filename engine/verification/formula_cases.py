"""Relate the steps of a replay to the cases of a scheme's formula, such as the four of Eq. 5.

A case is the name that the scheme's ``equation`` gives a move. Most schemes have only one.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from engine.arrays import Flags, Ints
from engine.errors import SuperstarError
from engine.kernels.degree_state import EDGE
from engine.kernels.scoring import BEST_DEGREE, BEST_IS_EDGE
from engine.progress import ignore_progress
from engine.schemes.moves import Move
from engine.settings.run_settings import Settings, build_settings
from engine.simulation.growth import Growth
from engine.simulation.step_log import compute_endpoint_degrees, count_links_per_step
from engine.targets import PowerLaw
from engine.verification.replay import Replay, Scores
from engine.verification.result import Finding, join_phrases

# Edge moves begin to win below γ = 2. Greedy runs reach their rarest cases near 1.9 if m = 1, and
# near 1.2 otherwise.
_TRIAL_GAMMAS = (1.8, 1.9, 1.2)
_TRIAL_STEPS = 200  # enough to reach each case, and too few to need the compiler


def describe_differing_cases(
    replay: Replay, scores: Scores, settings: Settings
) -> Iterator[Finding]:
    """Name the case that is in every differing step of ``replay``, or else the commonest ones."""
    rows = scores.rows[scores.differs]
    due_degrees = rows[:, BEST_DEGREE].astype(int)
    is_due_known = settings.target.links > 1 or due_degrees.all()
    if len(_list_cases(settings)) == 1 or not is_due_known:
        return
    moves = _tabulate_moves(settings, replay.flags, replay.degrees)
    cases = _classify_moves(moves, settings)
    taken = cases[scores.differs]
    expected_moves = np.column_stack(
        [rows[:, BEST_IS_EDGE] > 0, due_degrees, moves[scores.differs, 2]]
    )
    expected = _classify_moves(expected_moves, settings)
    common = [
        case for case in {taken[0], expected[0]} if ((taken == case) | (expected == case)).all()
    ]
    if not common:
        [(taken_case, taken_count)] = Counter(taken).most_common(1)
        [(expected_case, expected_count)] = Counter(expected).most_common(1)
        yield Finding(
            f'No one formula is in all of them, but {taken_count:,} took "{taken_case}", and '
            f'{expected_count:,} passed over "{expected_case}".'
        )
        return

    # Of two cases, suspect the one that is seldom correct: the other decides many steps correctly.
    correct_counts = Counter(cases[~scores.differs])
    case, *alternatives = sorted(common, key=lambda case: (correct_counts[case], case))
    subject = "That step" if len(rows) == 1 else f"All {len(rows):,}"
    if case in taken and case in expected:
        # Any two node moves share a case, so differences in both directions identify no cause.
        yield Finding(f'{subject} took "{case}" or passed it over.')
        return
    verb, size, opposite = (
        ("took", "large", "small") if case in taken else ("passed over", "small", "large")
    )
    score_name = settings.scheme_class.score_name
    text = f'{subject} {verb} "{case}", so your {score_name} there is too {size}'
    if alternatives:
        text += f' (or else too {opposite} in its rival, "{alternatives[0]}")'
    yield Finding(f"{text}.", f'"{case}"' if len(rows) > 1 else "")


def describe_untested_cases(replay: Replay, settings: Settings) -> Iterator[Finding]:
    """Name the cases that decided no step of ``replay``, and a run that tests them."""
    cases = _list_cases(settings)
    if len(cases) == 1:
        return
    used = set(_classify_moves(_tabulate_moves(settings, replay.flags, replay.degrees), settings))
    if unused := [case for case in cases if case not in used]:
        names = join_phrases([f'"{case}"' for case in unused], "or")
        text = f"No step was decided by {names}, so an error there may not show."
        # Without γ there is nothing to lower, and --stop-below-one would end such a run at once.
        if type(settings.target) is PowerLaw and not (
            settings.parameters or settings.stop_below_one
        ):
            model = (settings.target, settings.q, settings.scheme, settings.node_weight)
            text += _suggest_run(frozenset(unused), *model)
        yield Finding(text, caveat=text)


@lru_cache(maxsize=16)  # all files of one command need the same suggestion
def _suggest_run(
    cases: frozenset[str], target: PowerLaw, q: float, scheme: str, node_weight: str | None
) -> str:
    """Return a sentence that names a run in which all ``cases`` occur, if a trial finds one."""
    for gamma in _TRIAL_GAMMAS:
        with suppress(SuperstarError):
            settings = build_settings(
                replace(target, gamma=gamma), q, 0, scheme=scheme, node_weight=node_weight
            )
            growth = Growth.from_settings(settings)
            growth.go_to(_TRIAL_STEPS)
            degrees = compute_endpoint_degrees(
                settings.start, growth.step_log.get_edges(growth.steps), ignore_progress
            )
            moves = _tabulate_moves(settings, growth.step_log.get_flags(growth.steps), degrees)
            if cases <= set(_classify_moves(moves, settings)):
                size = f"{growth.nodes:,} nodes or more"
                return f" To test that, check a run of {size} at --gamma {gamma:g}."
    return ""


def _list_cases(settings: Settings) -> list[str]:
    """Return every case of the scheme, by classifying one move of each kind."""
    m = settings.target.links
    moves = [(0, k, m + 1) for k in (m, m + 1)] + [(1, k, m + 1) for k in range(m, m + 4)]
    return list(dict.fromkeys(_classify_moves(np.array(moves), settings)))


def _tabulate_moves(settings: Settings, flags: Flags, degrees: Ints) -> Ints:
    """Return a row per step: 1 for an edge move, its first degree, the newest node's degree."""
    m = settings.target.links
    initial_degree = settings.start.degrees[-1]
    is_edge = flags & EDGE != 0
    link_counts = count_links_per_step(flags, m)
    steps = np.arange(len(flags))
    last_arrival = np.maximum.accumulate(np.where(is_edge, -1, steps))
    newest_after = np.where(last_arrival < 0, initial_degree, m) + steps - last_arrival
    newest_before = np.append(initial_degree, newest_after)[:-1]
    return np.column_stack([is_edge, degrees[np.cumsum(link_counts) - link_counts], newest_before])


def _classify_moves(moves: Ints, settings: Settings) -> np.typing.NDArray[np.object_]:
    """Return the case of each row of ``moves``. The scheme is called once per distinct row."""
    scheme = settings.new_scheme()
    m = settings.target.links
    keys = moves[:, 1].astype(np.int64) << 32 | moves[:, 2] << 1 | moves[:, 0]
    _, first_indices, inverse = np.unique(keys, return_index=True, return_inverse=True)
    # Node moves with several links all have one formula, so any degrees can represent theirs.
    cases = [
        scheme.equation(Move("edge", (k,)) if is_edge else Move("node", (max(k, m),) * m), j)
        for is_edge, k, j in moves[first_indices].tolist()
    ]
    return np.array(cases, object)[inverse]
