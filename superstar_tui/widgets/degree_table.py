"""The degree histogram as a table, against the target and against the best histogram."""

from collections import Counter
from collections.abc import Mapping

from rich.text import Text

from engine import Watcher
from engine.formatting import format_number, format_signed
from engine.measures.degrees import build_histogram_rows
from engine.plotting.timeline import round_parts
from engine.simulation.summary import DegreeGap, compute_likelihood_changes, compute_likelihood_gaps
from superstar_tui.rendering.text import create_line, select_fitting
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines
from superstar_tui.widgets.queries import QueryTask, TablePanel
from superstar_tui.workspace.screen_state import ScreenState

_GapsByHistogram = dict[frozenset[tuple[int, int]], dict[int, DegreeGap] | None]

_GAP_DECIMALS = 2
_CHANGE_DECIMALS = 3
_TARGET_COLUMNS = ("N·p_k", "diff.")
_GAP_COLUMNS = ("best", "gap", "change")
_DEFINITIONS = {
    "best": "best: n_k at the best log P for this N",
    "gap": "gap: k's part of best log P − log P",
    "move": "move: what it would add to n_k",
    "change": "change: what it would add to log P",
    "N·p_k": "N·p_k: the n_k that is expected",
    "diff.": "diff.: n_k − N·p_k",
}


class DegreesPanel(TablePanel):
    """n_k against N·p_k and the best n_k, log P by degree, and the highlighted move's effect."""

    _rows: list[tuple[int, int, float]]
    _changes: dict[int, int]
    _best_counts: dict[int, int]
    _gaps: dict[int, float]  # rounded, as are the changes of log P
    _log_p_changes: dict[int, float]

    def __init__(self) -> None:
        super().__init__()
        self._gap_task: QueryTask[_GapsByHistogram] = self.create_task()

    def prepare_rows(self, state: ScreenState, width: int) -> tuple[Lines, int]:
        settings = state.settings
        target = settings.shown_target
        expected = target or settings.new_scheme().get_theory()
        gaps = self._request_gaps(state) if target else {}
        self._changes = dict(state.highlighted.changes if state.highlighted else ())
        changes = compute_likelihood_changes(settings, state.run.histogram, self._changes.items())
        self._log_p_changes = {} if state.concealed else _round_values(changes, _CHANGE_DECIMALS)
        self._best_counts = {k: gap.best_count for k, gap in (gaps or {}).items()}
        self._gaps = _round_values({k: gap.gap for k, gap in (gaps or {}).items()}, _GAP_DECIMALS)
        histogram = dict.fromkeys([*self._changes, *self._gaps], 0) | state.run.histogram
        if expected:
            self._rows = build_histogram_rows(histogram, expected)
        else:
            self._rows = [(k, histogram[k], 0.0) for k in sorted(histogram)]

        totals = {"k": "all", "n_k": str(state.graph.nodes)}
        if self._gaps:
            totals |= {"best": totals["n_k"], "gap": _format_gap(sum(self._gaps.values()))}
        if self._log_p_changes:
            totals["change"] = _format_change(sum(self._log_p_changes.values()))
        digit_count = len(totals["n_k"])
        gap_texts = ["12.34", totals.get("gap", ""), *map(_format_gap, self._gaps.values())]
        change_texts = ["change", *map(_format_change, self._log_p_changes.values())]
        widths = {
            "k": max(len(str(max(histogram))), len("all")),
            "n_k": max(digit_count, len("n_k")),
            "N·p_k": max(
                digit_count, *(len(_format_expected(row[2])) for row in self._rows), len("N·p_k")
            ),
            "diff.": max(digit_count + 1, len("-1000.0")),
            "best": max(digit_count, len("best")),
            "gap": max(map(len, gap_texts)),
            "move": len("move"),
            "change": max(map(len, [totals.get("change", ""), *change_texts])),
        }
        priority = ["k", "n_k", "best", "gap", "change", "move", *_TARGET_COLUMNS]
        if state.in_lesson:  # a lesson begins with the target, and defines the best later
            priority = ["k", "n_k", "move", *_TARGET_COLUMNS, *_GAP_COLUMNS]
        unknown = (() if expected else _TARGET_COLUMNS) + (
            () if target and gaps is not None and not state.concealed else _GAP_COLUMNS
        )
        has_hidden = self.fit_columns(
            {name: size for name, size in widths.items() if name not in unknown}, priority, 2, width
        )
        title = f"Degrees against the {'target' if target else 'theory'}"
        subtitles = [""]
        if "gap" in self._widths:
            subtitles[:0] = ["gap: log P below the best", "gap: to best log P"]
        if has_hidden:
            subtitles = [f"{text}  ←→: more".strip() for text in subtitles]
        self.set_titles(
            title if expected else "Table of degrees",
            select_fitting(subtitles, width - TITLE_MARGIN),
            "Table of degrees",
        )
        heading = [create_line(self.align_cells(), "bold")]
        if "gap" in self._widths:
            heading.append(create_line(self.align_cells(totals), "underline"))
        return heading, len(self._rows)

    def _request_gaps(self, state: ScreenState) -> dict[int, DegreeGap] | None:
        """Return the gaps of ``state``: empty until they are computed, and None without a best."""
        settings = state.settings
        histogram = Counter(state.run.histogram)
        key = frozenset(histogram.items())
        known = self._gap_task.status.result or {}
        # The next step's are prefetched, so that a key needs one repaint.
        next_histogram = histogram + Counter()
        next_histogram.update(dict(state.event.move.changes if state.event else ()))
        histograms = [histogram, +next_histogram] if key in known else [histogram]

        def compute_gaps(_: Watcher) -> _GapsByHistogram:
            result = dict(list(known.items())[-2:])
            for counts in histograms:
                if (counts_key := frozenset(counts.items())) not in result:
                    result[counts_key] = compute_likelihood_gaps(settings, counts)
            return result

        result = self._gap_task.request(state, id(settings), histograms, compute_gaps)
        return (result or {}).get(key, {})

    def draw_row(self, state: ScreenState, index: int) -> Text:
        k, count, expected = self._rows[index]
        cells = {
            "k": str(k),
            "n_k": str(count),
            "N·p_k": _format_expected(expected),
            "diff.": format_signed(count - expected, 1 if max(count, expected) < 1000 else 0),
        }
        if self._gaps:
            cells["best"] = str(self._best_counts.get(k, 0))
            cells["gap"] = _format_gap(self._gaps.get(k, 0))
        if k in self._changes:
            cells["move"] = f"{self._changes[k]:+}"
        if k in self._log_p_changes:
            cells["change"] = _format_change(self._log_p_changes[k])
        return create_line(self.align_cells(cells), "bold" if k in self._changes else "")

    def describe_hidden_rows(self, visible: range) -> str:
        if not (self._gaps and "gap" in self._widths):
            return ""
        rows = self._rows[: visible.start] + self._rows[visible.stop :]
        return f": gap {_format_gap(sum(self._gaps.get(k, 0) for k, *_ in rows))}"

    def draw_footnotes(self, state: ScreenState, width: int, max_height: int) -> Lines:
        notes = [create_line(_DEFINITIONS[name], "dim") for name in _DEFINITIONS]
        pairs = zip(_DEFINITIONS, notes, strict=True)
        return [note for name, note in pairs if name in self._widths and len(note) <= width][
            :max_height
        ]


def _round_values(parts: Mapping[int, float], decimals: int) -> dict[int, float]:
    return dict(zip(parts, round_parts(list(parts.values()), decimals), strict=True))


def _format_expected(count: float) -> str:
    return format_number(count, 3 if count >= 0.01 else 2)


def _format_gap(gap: float) -> str:
    return f"{gap:z.{_GAP_DECIMALS}f}"


def _format_change(change: float) -> str:
    return f"{change:+z.{_CHANGE_DECIMALS}f}"
