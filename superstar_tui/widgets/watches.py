"""The watches: expressions plotted against N, over a band that shows what won each step."""

from rich.text import Text

from engine import Watcher
from engine.plotting.timeline import Timeline, ValueCache, build_timeline, list_default_watches
from engine.simulation.expressions import WINNERS
from superstar_tui.rendering.charts import get_shape_symbol
from superstar_tui.rendering.text import select_fitting, wrap_text
from superstar_tui.rendering.timeline import (
    MARGIN,
    WINNER_INITIALS,
    WatchPlot,
    describe_winners,
    get_shades,
)
from superstar_tui.widgets.panel import TITLE_MARGIN, Lines
from superstar_tui.widgets.queries import QueryTask, TimelinePanel, copy_with_watcher
from superstar_tui.workspace.screen_state import ScreenState

_MIN_WIDTH = MARGIN + 12
_MIN_WATCH_HEIGHT = 3  # its caption, and two rows
_FIRST_WATCH_WEIGHT = 2  # of the spare rows, against 1 for each other watch


class WatchesPanel(TimelinePanel):
    """A plot for each watch. Those that do not fit are reached by scrolling."""

    def __init__(self) -> None:
        super().__init__()
        self._cache = ValueCache()
        self._timelines: QueryTask[list[Timeline]] = self.create_task()

    def draw(self, state: ScreenState, width: int, height: int) -> Lines:
        self.column_steps = ()
        last_step = max(state.growth.furthest, state.event.step if state.event else 0)
        timelines = self._request_timelines(state, last_step) if last_step else None
        legend = describe_winners(state.settings, width)
        free_height = height - len(WINNERS) - 1 - len(legend)
        if is_compact := free_height < _MIN_WATCH_HEIGHT:
            legend, free_height = [], height - 2
        if not timelines or width < _MIN_WIDTH or free_height < _MIN_WATCH_HEIGHT:
            self.set_titles("Watches")
            message = "Too small to plot." if timelines else self._timelines.describe_status()
            return wrap_text(message if last_step else "No move is possible.", width, "dim")

        timeline, *overlays = timelines
        plot = WatchPlot(timeline, next(iter(overlays), None), state.graph.nodes, width)
        steps = plot.list_column_steps()
        self.column_steps = [*[steps[0]] * MARGIN, *steps[:-1], state.growth.furthest + 1]
        watch_count = len(timeline.watches)
        count = min(watch_count, free_height // _MIN_WATCH_HEIGHT)
        self._top_row = max(min(self._top_row, watch_count - count), 0)
        spare_height = free_height - count * _MIN_WATCH_HEIGHT
        heights = [_MIN_WATCH_HEIGHT + spare_height // (count - 1 + _FIRST_WATCH_WEIGHT)] * count
        heights[0] += free_height - sum(heights)
        lines: list[Text] = []
        for index, watch_height in enumerate(heights, self._top_row):
            lines += plot.draw_watch(index, state.step + 1, state.settings, watch_height)
        titles = _list_titles(state, timeline, watch_count - count)
        title, subtitle = (
            select_fitting(variants, width - TITLE_MARGIN)
            for variants in (titles, self._list_subtitles(is_compact))
        )
        self.set_titles(title, subtitle, "Watches")
        return [*lines, *plot.draw_band(is_compact=is_compact), plot.draw_axis(), *legend]

    def _request_timelines(self, state: ScreenState, last_step: int) -> list[Timeline] | None:
        expressions = state.watches or list_default_watches(state.settings)
        runs = {state.growth: last_step}
        if (other := state.overlay_growth) and other.furthest:
            runs[other] = other.furthest
        cache = self._cache

        def build_timelines(watcher: Watcher) -> list[Timeline]:
            return [
                build_timeline(copy_with_watcher(run, watcher), expressions, step, cache)
                for run, step in runs.items()
            ]

        subject = (expressions, [run.step_log for run in runs])
        position = (state.step, *runs.values())
        return self._timelines.request(state, subject, position, build_timelines)

    def _list_subtitles(self, is_compact: bool) -> list[str]:
        few, every = get_shades()[1], get_shades()[-1]
        legend = f"won {few} a few steps  {every} all"
        if is_compact:
            legend = "  ".join(map(" ".join, zip(WINNER_INITIALS, WINNERS, strict=True)))
        keys = f"{'' if self.has_focus else 'tab, '}←→: go there"
        return [f"{legend}  {keys}  W: edit", f"{legend}  W: edit", legend]


def _list_titles(state: ScreenState, timeline: Timeline, hidden_count: int) -> list[str]:
    title = f"Watches at step {state.step + 1:,} (▲)"
    if timeline.is_sampled:
        title += ", sampled"
    overlay = f"; {get_shape_symbol('ring')} {state.overlay.label}" if state.overlay else ""
    suffix = f"; {hidden_count} more: ↑↓" if hidden_count else ""
    return [title + overlay + suffix, f"Watches{overlay}{suffix}", title + suffix]
