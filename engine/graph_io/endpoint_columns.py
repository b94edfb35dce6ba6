"""Select the endpoint columns of a table whose header does not name them.

An edge's endpoints come from one set of ids, so each pair of columns is scored by how far they
hold the same ids. The first two are read unless another pair clearly beats them.
"""

import math
import re
from functools import cached_property
from itertools import combinations, starmap

import numpy as np

from engine.errors import format_option
from engine.graph_io.dialect import ARROW
from engine.graph_io.header import Header, get_shape
from engine.graph_io.options import DEGREE_FORMATS
from engine.graph_io.results import AmbiguousInputError, ColumnIndices, Reading
from engine.graph_io.table import EMPTY, Table

_MAX_COLUMNS = 16
_MAX_SUGGESTED_PAIRS = 3  # each is tried on the whole file
_SAMPLE_ROW_COUNT = 100_000
_MIN_ROW_COUNT = 10  # fewer rows show any pattern by chance
_MAX_CATEGORY_COUNT = 10  # a rating, a layer or an edge type has at most this many values
_MAX_WEIGHT = 100  # a count or a percentage is seldom larger
_MIN_OVERLAP = 0.2  # even the two columns of a tree share this fraction of their ids
_CLEAR_MARGIN = 2
_NARROW_MARGIN = 0.7
# Years, and Unix times from 1985 to 2050 in seconds, milliseconds, microseconds and nanoseconds.
_TIME_RANGES = [(1800, 2050), *((5e8 * 1000**power, 25e8 * 1000**power) for power in range(4))]
_DATE = re.compile(
    r"(?i)(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2\d{4}|\d\d?/\d\d?/\d\d|\d\d?:\d\d"
    r"|(?:\d\d?[ -])?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ -]\d+,?)"
    r"(?:[ T:].*)?"
)
_EDGE_ATTRIBUTE_HEADING = re.compile(
    r"t|ts|time\w*|\w*time|date\w*|\w*date|day|week|month|year|season|layer|step|weight|score"
    r"|index|idx|row\w*|(?:edge|link|tie|interaction|transaction|message)(?:id|no|number|index)?"
)
_NODE_ATTRIBUTE_HEADING = re.compile(
    r"(?:node)?(?:label|name|type|class|community|cluster|age|sex|gender|x|lat\w*)"
)
_ITEM_HEADING = re.compile(
    r"(?:item|movie|film|product|book|group|event|club|song|artist|tag|plant|paper)s?(?:id)?"
)


class Column:
    """Statistics of the column at ``index`` of ``table``."""

    def __init__(self, table: Table, index: int, heading: str = "") -> None:
        self.index = index
        self.heading = heading
        codes = table.get_column(index)
        self.is_present = np.zeros(len(table.numbers), np.bool_)  # for each code
        self.is_present[codes] = codes != EMPTY
        self.distinct_count = int(self.is_present.sum())
        self.is_unique = self.distinct_count == len(codes)
        self.codes = codes[:_SAMPLE_ROW_COUNT].astype(np.int64)
        self.values = table.numbers[self.codes]
        increments = np.diff(self.values)
        self.is_sorted = bool((increments >= 0).all())
        self.is_counter = len(codes) > 2 and (increments == 1).all()

        filled = self.codes[self.codes != EMPTY]
        self.texts = table.get_texts(filled[:: 1 + len(filled) // 50])
        numbers = self.values[~np.isnan(self.values)]
        self.is_numeric = 2 * len(numbers) > len(filled)
        self.is_decimal = self.is_numeric and bool((numbers != numbers.round()).mean() > 0.1)
        self.high: float = numbers.max(initial=-np.inf)
        is_time = self.is_numeric and any(
            low <= numbers.min() and self.high <= high for low, high in _TIME_RANGES
        )
        # Ids seldom increase in multiples of a fixed interval, as a clock does.
        interval = np.gcd.reduce(increments.clip(0, 1e18).astype(int)) if self.is_sorted else 0
        is_clock = interval >= 5 and self.distinct_count > 3
        is_date = all(map(_DATE.fullmatch, self.texts))
        self.is_measurement = self.is_decimal or is_time or is_clock or is_date
        self.is_categorical = self.distinct_count <= min(
            max(len(codes) / 4, 1), _MAX_CATEGORY_COUNT
        )


class ColumnPair:
    """How well the columns ``first`` and ``second`` would serve as the endpoints of edges."""

    def __init__(self, first: Column, second: Column) -> None:
        self.first, self.second = first, second
        self.indices = first.index, second.index
        self.row_count = len(first.codes)
        self.shared_count = int((first.is_present & second.is_present).sum())
        id_count = first.distinct_count + second.distinct_count - self.shared_count
        self.overlap = self.shared_count / max(id_count, 1)  # the Jaccard index
        self.loop_count = int((first.codes == second.codes).sum())

    @cached_property
    def distinct_count(self) -> int:
        """The number of distinct edges."""
        u, v = self.first.codes, self.second.codes
        keys = np.sort((np.minimum(u, v) << 32 | np.maximum(u, v))[u != v])
        return int(np.count_nonzero(np.diff(keys, prepend=-1)))  # faster than np.unique

    @cached_property
    def score(self) -> float:
        """Overlap × the fraction of rows that are not self-loops × √(distinct edges)."""
        edge_fraction = 1 - self.loop_count / self.row_count
        return self.overlap and self.overlap * edge_fraction * math.sqrt(self.distinct_count)

    @property
    def is_independent(self) -> bool:
        """Whether the two are equal about as often as if shuffled. Endpoints seldom are."""
        first, second = (
            np.bincount(column.codes, minlength=len(column.is_present))
            for column in (self.first, self.second)
        )
        expected = first @ second / self.row_count
        return bool(expected / 4 < self.loop_count <= 4 * expected + 2)

    @property
    def is_growth(self) -> bool:
        """Whether each row links a known node to another, or to the next new number."""
        low, high = np.sort([self.first.values, self.second.values], axis=0)
        newest = np.maximum.accumulate(high)[:-1]
        is_simple = (
            high[0] < 4 and not self.loop_count and self.distinct_count == self.row_count > 3
        )
        return is_simple and bool(
            ((low[1:] <= newest) & (high[1:] <= newest + 1) & (low[1:] >= 0)).all()
        )


def select_endpoint_columns(table: Table, header: Header) -> ColumnIndices:
    """Return the first two columns of ``table``, or raise ``AmbiguousInputError``."""
    indices = range(min(table.width, _MAX_COLUMNS))
    columns = [Column(table, index, header.get_heading(index)) for index in indices]
    if columns[0].is_unique and header.cells[:1] == [""]:
        del columns[0]  # the row numbers of pandas and R
    # Empty columns and arrows are dropped.
    columns = [column for column in columns if not all(map(ARROW.fullmatch, column.texts))]
    if len(columns) < 2:
        return 0, 1
    first, second, *others = columns
    default = ColumnPair(first, second)
    id_columns = [column for column in columns if not _is_edge_attribute(column, default, others)]
    is_suspect = id_columns[:2] != [first, second]
    # Long ids look like Unix times, so those are scored too if the first columns are suspect.
    scored = columns if is_suspect or first.is_counter else id_columns
    rivals = [
        pair for pair in starmap(ColumnPair, combinations(scored, 2)) if _beats(pair, default)
    ]
    rivals.sort(key=lambda pair: -pair.score)
    readings: list[Reading] = [pair.indices for pair in rivals[:_MAX_SUGGESTED_PAIRS]]
    is_node_header = first.is_unique and _NODE_ATTRIBUTE_HEADING.fullmatch(second.heading)
    if is_suspect and id_columns[1:] and not is_node_header:
        # The endpoints of a star or of a two-mode graph share no id, so they have no score.
        readings.append((id_columns[0].index, id_columns[1].index))
    if others and _are_neighbors(default, others[0]):
        # Row numbers outgrow the ids beside them, but the nodes of an adjacency list do not.
        readings.insert(len(readings) if others[0].high < first.high * 0.6 else 0, "adjlist")
    cause = f"it is not clear which two columns of {table.quote_row(0)} are the nodes."
    is_rejected = is_node_header or (is_suspect and (first.is_decimal or second.is_decimal))
    if not readings and (is_rejected or _is_node_table(default)):
        cause = (
            "this looks like a table of nodes, not of edges. Give a file of edges, or name the "
            f"endpoints with {format_option('columns')}. A table of degrees can go to --target."
        )
        if not others:  # a count may exceed the number of rows, but a node's degree cannot
            readings += DEGREE_FORMATS[:: -1 if second.high < first.distinct_count else 1]
        elif not (second.is_unique or others[0].is_categorical or is_rejected):
            readings.append((second.index, others[0].index))  # the numbered rows of two modes
    elif not readings:
        if not _has_separate_numbering(default):
            return default.indices
        cause = "the two columns seem to number two kinds of node separately."
        raise AmbiguousInputError(cause, "bipartite", "edgelist")
    readings += [] if is_rejected else [default.indices]
    raise AmbiguousInputError(cause, *readings, line=table.lines[0])


def _is_edge_attribute(column: Column, default: ColumnPair, others: list[Column]) -> bool:
    """Return whether ``column`` holds a time, a weight, a type or a label, and not node ids."""
    first, second = default.first, default.second
    if _EDGE_ATTRIBUTE_HEADING.fullmatch(column.heading):
        return True
    # Later columns that could hold ids, unless their numbers are as small as weights.
    varied = [
        other
        for other in others
        if not (other.is_measurement or other.is_categorical or other.is_sorted)
    ]
    # A step or a layer before the endpoints often equals the first of them.
    max_loop_count = 0 if column.is_categorical and varied else max(default.row_count / 2, 3)
    if column is first and others and default.loop_count > max_loop_count:
        return True
    if column in others:
        return column.is_measurement
    if default.overlap >= _MIN_OVERLAP:
        return column.is_decimal and bool(others)
    if first.is_measurement or second.is_measurement:
        return column.is_measurement
    has_spare_ids = any(not np.median(other.values) <= _MAX_WEIGHT for other in varied)
    # A label repeats whenever the id before it does.
    if (
        has_spare_ids or others[1:]
    ) and default.distinct_count == first.distinct_count < default.row_count:
        return column is second
    if has_spare_ids and first.is_counter and not (second.is_unique or second.is_categorical):
        return column is first  # it numbers the rows
    # A type is a repeated word beside two numbers, as in "3 cites 7" or "e 3 7".
    numeric_count = sum(other.is_numeric for other in (first, second, *others[:1]))
    is_type = not column.is_numeric and numeric_count == 2
    is_star = first.is_unique or second.is_unique
    return column.is_categorical and (is_type or (has_spare_ids and not is_star))


def _beats(rival: ColumnPair, default: ColumnPair) -> bool:
    """Return whether ``rival`` is clearly more likely than ``default`` to be the endpoints."""
    first, later = default.first, rival.second
    if later is default.second or later.is_decimal or rival.first.is_decimal:
        return False
    has_fewer_loops = default.loop_count > 0 == rival.loop_count
    is_after_step = first.is_sorted and rival.first is not first
    # A step equals a node by coincidence, and endpoints seldom equal each other. A growth log
    # may have its step before the endpoints or after them.
    if is_after_step and (
        (has_fewer_loops and rival.overlap >= _MIN_OVERLAP)
        or (later.is_numeric and rival.is_growth and not later.is_counter)
    ):
        return True
    if later.is_numeric:
        # Weights and steps share values with numeric ids by coincidence.
        is_small = later.high <= _MAX_CATEGORY_COUNT or rival.row_count < _MIN_ROW_COUNT
        has_counter = later.is_counter or rival.first.is_counter
        if (
            rival.overlap < (0.5 if is_small else _MIN_OVERLAP)
            or has_counter
            or rival.is_independent
        ):
            return False
    is_weak = has_fewer_loops or (is_after_step and first.is_counter)
    return rival.score > (_NARROW_MARGIN if is_weak else _CLEAR_MARGIN) * default.score


def _are_neighbors(default: ColumnPair, third: Column) -> bool:
    """Return whether ``third``, like the second column, has a neighbour of each row's node."""
    outer = ColumnPair(default.first, third)
    return (
        default.first.is_unique
        and default.row_count >= _MIN_ROW_COUNT
        and min(outer.overlap, default.overlap)
        > max(outer.overlap, default.overlap, _MIN_OVERLAP) / 2
        and not (outer.loop_count or ColumnPair(default.second, third).loop_count)
        and not (third.is_sorted or third.high > default.first.high or default.second.is_counter)
    )


def _is_node_table(pair: ColumnPair) -> bool:
    """Return whether ``pair`` is a node and its attribute, a histogram, or two categories."""
    first, second = pair.first, pair.second
    if not first.is_unique:
        return (
            first.is_categorical
            and second.is_categorical
            and pair.row_count >= max(_MIN_ROW_COUNT, 2 * pair.distinct_count)
            and (not pair.shared_count or pair.is_independent)
        )
    # With one row for each node, the graph must be a star, a tree, a ring or a matching.
    if second.distinct_count == 1 or pair.row_count < 4:
        return False
    is_short = pair.row_count < _MIN_ROW_COUNT and first.is_numeric == second.is_numeric
    if not (first.is_numeric and second.is_numeric):
        is_matching = (is_short and not first.heading) or len(
            set(map(get_shape, first.texts + second.texts))
        ) == 1
        # A name may be its own label, so only the other shared names show edges.
        return pair.shared_count <= pair.loop_count and not (is_matching and not pair.loop_count)
    if pair.shared_count and (second.values <= first.values + 1).all():
        return bool(second.is_categorical and pair.loop_count)  # else each links to an older node
    head, tail = np.array_split(second.values, 2)
    if first.is_sorted and head.mean() > 3 * tail.mean() and second.high > 5:
        return True  # the counts of a histogram decay
    has_one_root = second.distinct_count - pair.shared_count == 1
    return not (has_one_root or second.is_unique or (is_short and not first.is_counter))


def _has_separate_numbering(pair: ColumnPair) -> bool:
    """Return whether the columns of ``pair`` seem to number two kinds of node independently."""
    first, second = columns = pair.first, pair.second
    if not (pair.shared_count and first.is_numeric and second.is_numeric):
        return False
    if sum(bool(_ITEM_HEADING.fullmatch(column.heading)) for column in columns) == 1:
        return True
    are_dense = all(column.distinct_count > 0.9 * column.high for column in columns)
    low, high = sorted(column.distinct_count for column in columns)
    is_long = pair.row_count >= max(_MIN_ROW_COUNT, 2 * high)
    return are_dense and is_long and low < 0.9 * high and pair.is_independent
