"""Which panels are visible, and where, for each view and screen size."""

from typing import NamedTuple

from textual.geometry import Region

from engine.measures.scenarios import Scenario
from superstar_tui.rendering.network import compute_scene_size
from superstar_tui.widgets.bars import GoalBar, WhyBar
from superstar_tui.widgets.charts import (
    AttachmentPanel,
    HistogramPanel,
    HubPanel,
    LikelihoodPanel,
    LinksByAgePanel,
    LinksByDegreePanel,
)
from superstar_tui.widgets.degree_table import DegreesPanel
from superstar_tui.widgets.diff import DiffPanel
from superstar_tui.widgets.history import HistoryPanel
from superstar_tui.widgets.measures import DegreePairsPanel, MeasuresPanel, VerdictPanel
from superstar_tui.widgets.moves import MovesPanel
from superstar_tui.widgets.network import NetworkPanel
from superstar_tui.widgets.node_details import NodeDetailsPanel
from superstar_tui.widgets.panel import Panel
from superstar_tui.widgets.seed_comparison import SeedComparisonPanel
from superstar_tui.widgets.watches import WatchesPanel
from superstar_tui.widgets.what_if import WhatIfBar, WhatIfCurvePanel, WhatIfNetworkPanel
from superstar_tui.widgets.why import WhyPanel

Column = dict[type[Panel], int]  # the panels from the top down, and the weights of their heights
Columns = tuple[Column, Column]  # the main column and the side column
Regions = dict[type[Panel], Region]

WHAT_IF_VIEW = "what if"
# The main panel of each view. The number keys and the key bar use this order.
VIEWS: dict[str, type[Panel]] = {
    "plots": NetworkPanel,
    "degrees": DegreesPanel,
    "network": NetworkPanel,
    "history": HistoryPanel,
    "attachment": AttachmentPanel,
    "measures": MeasuresPanel,
    "hub": HubPanel,
    WHAT_IF_VIEW: WhatIfNetworkPanel,
    "watches": WatchesPanel,
    "diff": DiffPanel,
}
LIKELIHOOD_VIEW = "likelihood"  # a lesson's name for the plots view with log P as its main panel
# The panels that a lesson can require.
NAMED_PANELS: dict[str, type[Panel]] = {
    "network": NetworkPanel,
    "moves": MovesPanel,
    "why": WhyPanel,
    "histogram": HistogramPanel,
    "likelihood": LikelihoodPanel,
    "degrees": DegreesPanel,
    "hub": HubPanel,
    "attachment": AttachmentPanel,
    "typical": SeedComparisonPanel,
    "history": HistoryPanel,
    "watches": WatchesPanel,
    "diff": DiffPanel,
}
PANELS: tuple[type[Panel], ...] = (
    MovesPanel,  # the first has the initial focus
    *dict.fromkeys(VIEWS.values()),
    WhyPanel,
    WhyBar,
    GoalBar,
    NodeDetailsPanel,
    HistogramPanel,
    LikelihoodPanel,
    VerdictPanel,
    DegreePairsPanel,
    LinksByDegreePanel,
    LinksByAgePanel,
    WhatIfCurvePanel,
    WhatIfBar,
    SeedComparisonPanel,
)

# Widths, in cells.
_TINY_WIDTH = 58  # below this, not even the plots view has two columns
_NARROW_WIDTH = 72  # below this, only the plots view has two columns
_WIDE_WIDTH = 110  # from this, the table of moves is wider
_EXTRA_WIDE_WIDTH = 150  # from this, the networks stay visible next to the seed comparison
_TABLE_WIDTH = 40
_WIDE_TABLE_WIDTH = 52
_MIN_CURVE_WIDTH = 28  # next to the networks of "what if"
_TWO_LINE_WHY_WIDTH = 76  # from this, Why's sentence gets two lines instead of three
_ONE_LINE_WHY_WIDTH = 157
# Cells per row. In the plots view the network is no wider, so that its own view enlarges it.
_NETWORK_ASPECT_RATIO = 2.6

# Heights, in rows.
_MIN_PANEL_HEIGHT = 6  # with the border
_TWO_PANEL_HEIGHT = 2 * _MIN_PANEL_HEIGHT
_DETAILS_HEIGHT = 8  # for all of a node's details
_MIN_HEIGHT_WITH_WHY = 10
_FOUR_PANEL_HEIGHT = 15  # from this, the plots view has four panels
_MIN_HEIGHT_WITH_GOAL = _FOUR_PANEL_HEIGHT + 3  # with Why's two lines and the goal's one
_TALL_HEIGHT = 28  # from this, a column holds three panels or more


class ViewOptions(NamedTuple):
    """What the user or a lesson has asked to see."""

    view: str = "plots"
    show_arithmetic: bool = False  # the Why panel, instead of only its sentence
    in_lesson: bool = False  # a lesson's text replaces Why's sentence
    required_panels: tuple[
        type[Panel], ...
    ] = ()  # if the view lacks one of these, they replace the view
    is_exclusive: bool = False  # they replace the view even if it has them all
    scenario: Scenario = Scenario()  # of the "what if" view


class ContentFlags(NamedTuple):
    """The parts of the screen state that affect the layout."""

    has_overlay: bool = False
    is_replay: bool = False
    is_following: bool = False


def compute_regions(options: ViewOptions, width: int, height: int, flags: ContentFlags) -> Regions:
    """Return the region of each visible panel, within ``width`` by ``height`` cells."""
    required = options.required_panels
    # The plots view starts with the goal, unless a lesson is shown or the line cannot be spared.
    min_height = _TALL_HEIGHT + 1 if options.show_arithmetic else _MIN_HEIGHT_WITH_GOAL
    has_space = width >= _NARROW_WIDTH and height >= min_height
    if options.view == "plots" and has_space and not (options.in_lesson or required):
        regions = _layout_view(options, width, height - 1, flags)
        shifted = {panel_type: region.translate((0, 1)) for panel_type, region in regions.items()}
        return {GoalBar: Region(0, 0, width, 1), **shifted}
    regions = _layout_view(options, width, height, flags)
    if not required or (regions.keys() >= set(required) and not options.is_exclusive):
        return regions
    if SeedComparisonPanel in required and width < _NARROW_WIDTH:  # half is too little for it
        required = (SeedComparisonPanel,)
    # The first has a column to itself, but the table of moves stays on its usual side.
    first, *others = sorted(
        required, key=lambda panel: panel is MovesPanel and WhyPanel not in required
    )
    return _layout_columns({first: 1}, dict.fromkeys(others, 1), width // 2, width, height)


def select_seed_panels(width: int) -> tuple[type[Panel], ...]:
    """Return the panels of the seed comparison on a screen of ``width`` cells."""
    if width >= _EXTRA_WIDE_WIDTH:
        return NetworkPanel, SeedComparisonPanel
    return (SeedComparisonPanel,)


def _layout_view(options: ViewOptions, width: int, height: int, flags: ContentFlags) -> Regions:
    """Return the view's two columns, over a Why footer if they have the moves but not Why."""
    if options.view == WHAT_IF_VIEW:
        return _layout_what_if(options, width, height, flags)
    footer: type[Panel] = WhyBar
    footer_height = 0
    is_short = _TWO_PANEL_HEIGHT <= height <= _FOUR_PANEL_HEIGHT
    if options.show_arithmetic and width >= _NARROW_WIDTH and is_short:
        # Under the table Why would be truncated, so it takes the full width.
        footer = WhyPanel
        footer_height = height // 2
        options = options._replace(show_arithmetic=False, required_panels=(MovesPanel,))
    elif height >= _MIN_HEIGHT_WITH_WHY and not options.in_lesson:
        footer_height = 1 + (width < _ONE_LINE_WHY_WIDTH) + (width < _TWO_LINE_WHY_WIDTH)
    main, side = _select_columns(options, width, height - footer_height, flags)
    regions: Regions = {}
    if footer_height and MovesPanel in main | side and WhyPanel not in main | side:
        height -= footer_height
        regions[footer] = Region(0, height, width, footer_height)
    side_width = _WIDE_TABLE_WIDTH
    if MeasuresPanel in main or (DiffPanel in main and MovesPanel not in side):
        side_width = width // 2
    elif width < _WIDE_WIDTH or MovesPanel not in side:
        side_width = _TABLE_WIDTH
    elif list(main) == [NetworkPanel] and LikelihoodPanel in side:
        side_width = max(side_width, width - round(_NETWORK_ASPECT_RATIO * height))
    return regions | _layout_columns(main, side, side_width, width, height)


def _layout_what_if(options: ViewOptions, width: int, height: int, flags: ContentFlags) -> Regions:
    """Return the regions of the networks and the curve, over the sentence and the keys."""
    is_narrow = width < _NARROW_WIDTH
    footer_height = min(4 if is_narrow else 3, height // 2)
    if options.in_lesson and height < _TWO_PANEL_HEIGHT:  # the lesson's text replaces the sentence
        footer_height = min(footer_height, 1)
    height -= footer_height
    main: Column = {WhatIfNetworkPanel: 2}
    side: Column = {}
    if (is_narrow or flags.has_overlay) and height >= _TALL_HEIGHT:
        main[WhatIfCurvePanel] = 1
    elif not is_narrow:
        side[WhatIfCurvePanel] = 1
    side_width = max(_MIN_CURVE_WIDTH, width // 4 if flags.has_overlay else 2 * width // 5)
    footer: Regions = {WhatIfBar: Region(0, height, width, footer_height)}
    return footer | _layout_columns(main, side, side_width, width, height)


def _layout_columns(
    main: Column, side: Column, side_width: int, width: int, height: int
) -> Regions:
    """Return the regions of two columns. ``side`` takes ``side_width`` cells unless it is empty."""
    split = width - side_width if side else width
    regions = {}
    for column, left, right in (main, 0, split), (side, split, width):
        top = cumulative_weight = 0
        for panel_type, weight in column.items():
            cumulative_weight += weight  # rounding the running total leaves no row over
            bottom = round(height * cumulative_weight / sum(column.values()))
            regions[panel_type] = Region.from_corners(left, top, right, bottom)
            top = bottom
    return regions


def _select_columns(options: ViewOptions, width: int, height: int, flags: ContentFlags) -> Columns:
    view = options.view
    is_narrow = width < _NARROW_WIDTH
    is_tall = height >= _TALL_HEIGHT
    table: Column = {MovesPanel: 1}
    if options.show_arithmetic and height >= _MIN_HEIGHT_WITH_WHY:
        table = {MovesPanel: 6, WhyPanel: 7}

    if view == "measures":
        if is_narrow:
            return {MeasuresPanel: 1, VerdictPanel: 1}, {}
        return {MeasuresPanel: 1}, {VerdictPanel: 3, DegreePairsPanel: 5 if is_tall else 2}
    if options.show_arithmetic and is_narrow:
        return table, {}
    if view == "attachment" and flags.is_replay:
        if not options.show_arithmetic:
            table[AttachmentPanel] = 1
        return {LinksByDegreePanel: 1, LinksByAgePanel: 1}, {} if is_narrow else table

    main_panel = VIEWS.get(view, LikelihoodPanel)
    if main_panel is DiffPanel and width < _WIDE_WIDTH:  # two runs' scores need the entire width
        return {DiffPanel: 1}, {}
    if main_panel in (WatchesPanel, DiffPanel) and not options.show_arithmetic:
        if width < _WIDE_WIDTH:  # so do the watches' steps
            return {main_panel: 1}, {}
        if main_panel is DiffPanel:
            return {DiffPanel: 1}, {NetworkPanel: 1, HubPanel: 1} if is_tall else {NetworkPanel: 1}
        return {WatchesPanel: 1}, table | ({NetworkPanel: 1} if is_tall else {})
    # The hub view always has the followed node's details, and the network once a node is chosen.
    details: Column = {}
    wants_details = view == "hub" or (flags.is_following and main_panel is NetworkPanel)
    if wants_details and height >= _TWO_PANEL_HEIGHT and not options.required_panels:
        details[NodeDetailsPanel] = 1
    if view == "network":
        if details and not options.show_arithmetic:
            return _select_network_columns(width, height)
        # A lesson keeps the table visible, unless a pair of networks needs the space.
        keeps_table = MovesPanel in options.required_panels or (
            options.required_panels and not flags.has_overlay
        )
        return {NetworkPanel: 1}, table if not is_narrow and (
            keeps_table or options.show_arithmetic
        ) else {}

    # The side column has the table, over as many other panels as fit.
    side = table
    if is_tall:
        panel_types: list[type[Panel]] = [*table, HistogramPanel, LikelihoodPanel, *details]
        side = {panel_type: 1 for panel_type in panel_types if panel_type is not main_panel}
    elif height >= _TWO_PANEL_HEIGHT and not options.show_arithmetic:
        side = table | (details or {HistogramPanel: 1})
    if view == "plots":
        return _select_plots_columns(side, details, width, height)
    if is_narrow:
        return {main_panel: 2} | details, {}
    return {main_panel: 1, NetworkPanel: 1} if is_tall else {main_panel: 1}, side


def _select_plots_columns(side: Column, details: Column, width: int, height: int) -> Columns:
    main: Column = {NetworkPanel: 1}
    if width < _TINY_WIDTH:
        main[MovesPanel] = 1
        if height >= 2 * _TALL_HEIGHT and not details:
            main[HistogramPanel] = 1
        return main | details, {}
    if height >= _TALL_HEIGHT or width < _NARROW_WIDTH:
        return main, side
    if height < _FOUR_PANEL_HEIGHT:  # only one picture fits, and the histogram must be somewhere
        return main if HistogramPanel in side or details else {HistogramPanel: 1}, side
    # Under the network goes the most important panel that the side column lacks.
    candidates: list[type[Panel]] = [*details, HistogramPanel, LikelihoodPanel]
    lower_panel = next(panel_type for panel_type in candidates if panel_type not in side)
    lower_height = max(round(height / 3), _MIN_PANEL_HEIGHT)
    return {NetworkPanel: height - lower_height, lower_panel: lower_height}, side


def _select_network_columns(width: int, height: int) -> Columns:
    """Put the details next to the network or under it, whichever leaves the larger picture."""
    rows = max(min(_DETAILS_HEIGHT, height // 3), _MIN_PANEL_HEIGHT)
    if compute_scene_size(max(width - _TABLE_WIDTH, 0), height) > compute_scene_size(
        width, height - rows
    ):
        return {NetworkPanel: 1}, {NodeDetailsPanel: 1}
    return {NetworkPanel: height - rows, NodeDetailsPanel: rows}, {}
