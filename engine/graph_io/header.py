"""Separate a table's titles and header from its rows, and interpret the headings."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from engine.errors import format_option
from engine.graph_io.dialect import get_commented_header
from engine.graph_io.results import AmbiguousInputError, ColumnIndices
from engine.graph_io.table import NUMBER, WHITESPACE, Table

_MAX_TITLE_ROWS = 20
MAX_HEADINGS = 50  # every two are compared, which is slow for a matrix's header
_HEADING_FILLER = re.compile(r"node|vertex|name|label|id$")  # "source id" means "source"
_ENDPOINT_HEADINGS = {
    "source|src": "target|tgt|trg|dest|destination|dst",
    "from|origin": "to|destination",
    "sender|caller|follower|citing|ego": "receiver|recipient|callee|followee|cited|alter",
    "start|init|row": "end|term|col|column",
}
# These may head two columns, but may also be the names of two nodes.
_PAIRED_HEADINGS = re.compile(r"u v|i j|x y|head tail|tail head|(\D+)1(\D*) \1[2]\2|(\D{2,})a \3b")
_ENTITY_HEADING = re.compile(
    r"(?:person|friend|user|item|name|node|vertex|actor|author|paper|gene|protein|parent|child"
    r"|word|synonym|term|page|link|site|city|country|partner|neighbou?r|follower|member|group"
    r"|predator|prey|plant|pollinator|host|parasite|species|employee|manager|winner|loser|label"
    r"|student|teacher|buyer|seller|package|dependency|cue|response|character|hero|comic|club"
    r"|movie|film|product|book|event|song|artist|tag|company|director|symbol|id)s?(?:id|name)?"
)
_WORD = re.compile(r"(?i)(?!(?:n/?a|nan|null|none|inf)$)\W*[^\W\d]")  # and no missing value


class Header(NamedTuple):
    """A table's headings, and the endpoint columns if the headings or the user name them."""

    cells: list[str]
    endpoints: ColumnIndices | None = None

    def get_heading(self, index: int) -> str:
        """Return the normalized heading of the column at ``index``, or an empty string."""
        return normalize_heading("".join(self.cells[index : index + 1]))


def normalize_heading(cell: str) -> str:
    """Return ``cell`` without case, spaces, punctuation or a unit in parentheses."""
    text = cell[:80].lower()
    return re.sub(r"\(.*\)|[\W_]+", "", text) or re.sub(r"[\W_]+", "", text)


def find_heading(headings: dict[int, str], *patterns: str) -> int | None:
    """Return the index of the one of ``headings`` that matches the earliest of ``patterns``."""
    matches = (i for pattern in patterns for i in headings if re.fullmatch(pattern, headings[i]))
    return next(matches, None)


def _find_columns(columns: tuple[int | str, ...], cells: list[str]) -> ColumnIndices | None:
    """Return the indices of the user's ``columns``, looking up names in the header ``cells``."""
    indices = {
        normalize(cell): i for normalize in (normalize_heading, str) for i, cell in enumerate(cells)
    }
    first, second = (
        column - 1
        if isinstance(column, int)
        else indices.get(column, indices.get(normalize_heading(column), -1))
        for column in columns
    )
    return (first, second) if min(first, second) >= 0 else None


def find_endpoint_headings(cells: list[str]) -> ColumnIndices | None:
    """Return the indices of the two ``cells`` that name endpoints, such as source and target."""
    headings = dict(enumerate(_HEADING_FILLER.sub("", normalize_heading(cell)) for cell in cells))
    for source_pattern, target_pattern in _ENDPOINT_HEADINGS.items():
        source, target = (
            find_heading(headings, source_pattern),
            find_heading(headings, target_pattern),
        )
        if source is not None and target is not None:
            return source, target
    return None


def get_shape(name: str) -> str:
    """Return what the names of one scheme have in common, such as n1 and n20, or a and b."""
    return re.sub(r"\d+", "0", re.sub(r"^\D$", "a", name))


def split_header(table: Table) -> tuple[Header, Table]:
    """Return the header of ``table``, and the rows below it."""
    header, body = _find_naming_header(table) or _skip_titles(table)
    if columns := table.source.options.columns:
        header = Header(header.cells, _find_columns(columns, header.cells))
        if not header.endpoints or max(header.endpoints) >= table.width:
            raise table.source.make_error(
                f"{format_option('columns', ','.join(map(str, columns)))} does not fit the first "
                f"row, {table.quote_row(0)}. Give names from the header, or numbers from 1."
            )
    return header, body


def _find_naming_header(table: Table) -> tuple[Header, Table] | None:
    """Find the leading row, or the comment above the rows, that names the endpoint columns."""
    titles: set[str] = set()
    for index, cells in enumerate(table.head[:_MAX_TITLE_ROWS]):
        if endpoints := _match_headings(table, cells):
            if all(titles.isdisjoint(row[:2]) for row in table.head[index + 1 :]):
                return _align_header(table, index, endpoints)
            if not table.source.options.input_format:
                raise suggest_skipping(table, index - 1, "is above a header, and could be an edge")
        if all(map(NUMBER.fullmatch, cells[:2])):
            break
        titles.update(filter(None, cells[:2]))
    cells = get_commented_header(table)
    endpoints = _match_headings(table, cells)
    return endpoints and (Header(cells, endpoints), table)


def suggest_skipping(table: Table, index: int, cause: str) -> AmbiguousInputError:
    """Return the question whether to skip ``table`` down to row ``index``, because of ``cause``."""
    line = int(table.lines[index])
    message = f"{table.quote_row(index)} {cause}."
    return AmbiguousInputError(message, line, "edgelist", line=line)


def _match_headings(table: Table, cells: list[str]) -> ColumnIndices | None:
    """Return the columns that ``cells`` name as endpoints, or that the user has named by them."""
    columns = table.source.options.columns or ()
    if str in map(type, columns):
        return _find_columns(columns, cells)
    cells = cells[:MAX_HEADINGS]
    # Spaces also split a title, or a heading such as "Source Node", into several cells.
    is_prose = len(cells) > len(table.head[-1]) or re.search(r" from \w+ to ", " ".join(cells))
    if is_prose and table.delimiter == WHITESPACE:
        return None
    headings = list(map(normalize_heading, cells))
    shapes = {get_shape(cell) for row in table.head[-9:] if row != cells for cell in row[:9]}
    for first, second in combinations(range(len(cells)), 2):
        # friend1, friend2, friend3 head a list of neighbours, and x, y, z a position.
        if (
            _PAIRED_HEADINGS.fullmatch(f"{headings[first]} {headings[second]}")
            and not {re.sub("b$", "c", headings[second].replace("2", "3")), "z"}.intersection(
                headings[second + 1 :]
            )
            and get_shape(cells[first]) not in shapes
        ):
            return find_endpoint_headings(cells) or (first, second)
    return find_endpoint_headings(cells)


def _align_header(
    table: Table, index: int, endpoints: ColumnIndices | None
) -> tuple[Header, Table]:
    """Return the row at ``index`` as a header, allowing for row names that have no heading."""
    cells, body = table.get_row(index), table[index + 1 :]
    row_names = {row[0] for row in body.head if len(row) > len(cells) > 1 and row[0].isdecimal()}
    if len(row_names) == len(body.head) > 1:
        top, below = map(table.source.get_line, table.lines[index : index + 2])
        # R quotes its row names, and pandas indents the header.
        if top[0] == " " or top[0] == below[0] == '"':
            return Header(["", *cells], endpoints and (endpoints[0] + 1, endpoints[1] + 1)), body
        return Header([]), body  # the extra cell may be the first or the last
    return Header(cells, endpoints), body


def _skip_titles(table: Table) -> tuple[Header, Table]:
    """Skip the leading rows that are unlike the data. The last of them is the header."""
    count = 0
    while count < min(_MAX_TITLE_ROWS, len(table) - 1) and _is_title(table, count):
        count += 1
    if not count:
        return Header([]), table
    if count > max(3, len(table) - count):
        raise table.source.make_error("this reads as prose, not as rows. Give a file of edges.")
    if not re.search(r"(?i)\bk\b|deg", table.quote_row(count - 1)):  # a degree table's is no guess
        table.source.notes.append(f"took {table.quote_row(count - 1)} as a heading")
    return _align_header(table, count - 1, None)


def _is_title(table: Table, index: int) -> bool:
    """Return whether the row at ``index`` is a title or a header, and not an edge."""
    options = table.source.options
    cells, below = table.get_row(index), table[index + 1 :].head
    if len(cells) > 2 and not cells[0] and below[-1][0]:
        return True  # pandas and R leave the heading of their row numbers empty
    if not any(map(_WORD.match, cells[:2])) or cells[-1].startswith("{"):
        return False
    if index and len(cells) == len(table.head[index - 1]) and NUMBER.fullmatch(cells[-1]):
        return False  # below a header, a row with one bad cell is reported and not skipped
    # Whether each cell occurs only in this row, and in copies of it.
    is_unique = [
        np.count_nonzero(table.codes == code) <= cells.count(cell) * (1 + below.count(cells))
        for cell, code in zip(cells[:9], table.codes[table.starts[index] :], strict=False)
    ]
    heads_numbers = [
        _WORD.match(cell) and NUMBER.fullmatch(value)
        for cell, value in zip(cells, below[-1], strict=False)
    ]
    if all(is_unique[:2]) and (any(heads_numbers) or len(cells) not in map(len, below)):
        return True
    if any(is_unique[:2]) and (any(heads_numbers[2:]) or cells[0].lower() == "id"):
        return True
    is_like_data = any(
        NUMBER.fullmatch(a) and NUMBER.fullmatch(b) for a, b in zip(cells, below[-1], strict=False)
    )
    if options.input_format or is_like_data or len(set(cells)) < len(cells) or "," in cells[-1]:
        return False
    # Only the words themselves are left to tell a header from an edge.
    shapes = {get_shape(cell) for row in below for cell in row[:9]}
    is_unlike = all(is_unique) and not shapes.issuperset(map(get_shape, cells[:2]))
    are_entities = all(_ENTITY_HEADING.fullmatch(normalize_heading(cell)) for cell in cells[:2])
    # Among lower-case words, "parent child" may be one more edge.
    if are_entities and is_unlike and below[4:] and not re.fullmatch("[a-z]+", below[-1][0]):
        return True
    if (are_entities and any(is_unique)) or (is_unlike and not options.skip_lines):
        raise suggest_skipping(table, index, "could be a header or an edge")
    return False
