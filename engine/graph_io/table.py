"""Split delimited text into a table of cells, with Arrow."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints, Mask
from engine.graph_io.source import CHUNK_SIZE, Source

# Arrow's own allocator reserves a gigabyte of address space, which breaks under ulimit -v.
os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")

NUMBER = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
WHITESPACE = " "  # as a delimiter, any run of spaces and tabs
EMPTY = 0  # the code of an empty or missing cell

_HEAD_ROW_COUNT = 200
_HEAD_CELL_COUNT = 100_000
# The apostrophe that keeps a spreadsheet from evaluating a cell.
_FORMULA_GUARD = "^'('*[=+@-])"


@dataclass(frozen=True)
class Table:
    """Rows of cells, which may differ in length. Equal cells have the same integer code.

    A code below ``len(words)`` is an index into ``words``. The code ``len(words) + n`` is the
    number n, so that the usual node ids are never hashed or held as text.
    """

    source: Source
    delimiter: str
    words: Any  # an Arrow array of strings
    numbers: Floats  # the value of each code, or NaN
    codes: Ints  # the cells, row by row
    starts: Ints  # each row's first index in ``codes``
    widths: Ints  # each row's number of cells, including empty ones
    lines: Ints  # each row's line number
    has_row_labels: bool = False  # whether a colon followed each row's first cell

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, rows: slice | Mask | Ints) -> Table:
        return replace(
            self, starts=self.starts[rows], widths=self.widths[rows], lines=self.lines[rows]
        )

    @cached_property
    def width(self) -> int:
        """The number of cells in the longest row."""
        return int(self.widths.max(initial=0))

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, without trailing empty cells. They are enough to detect a layout."""
        sample = self[: min(_HEAD_ROW_COUNT, 3 + _HEAD_CELL_COUNT // (self.width + 1))]
        rows, columns, codes = sample.get_filled_cells()
        head: list[list[str]] = [[] for _ in sample.lines]
        for row, column, text in zip(
            rows.tolist(), columns.tolist(), self.get_texts(codes), strict=True
        ):
            head[row] += [""] * (column - len(head[row])) + [text]
        return head

    def get_row(self, index: int) -> list[str]:
        """Return the cells of the row at ``index``, without trailing empty ones."""
        return self[index:][:1].head[0]

    def get_column(self, index: int) -> Ints:
        """Return the codes of the column at ``index``, with ``EMPTY`` for a short row."""
        codes = self.codes.take(self.starts + index, mode="clip")
        codes[self.widths <= index] = EMPTY
        return codes

    def get_columns(self, indices: Iterable[int]) -> Ints:
        """Return the columns at ``indices``, side by side."""
        return np.column_stack(list(map(self.get_column, indices)))

    def get_numbers(self, codes: Ints, default: float) -> Floats:
        """Return the values of ``codes``: ``default`` for an empty cell, and NaN for a word."""
        return np.where(codes == EMPTY, default, self.numbers[codes])

    def get_texts(self, codes: Ints) -> list[str]:
        """Return the text of each of ``codes``."""
        offset = len(self.words)
        words = iter(self.words.take(_wrap_indices(codes[codes < offset])).to_pylist())
        return [str(code - offset) if code >= offset else next(words) for code in codes.tolist()]

    def find_codes(self, pattern: str) -> Ints:
        """Return the codes of the words that match the regular expression ``pattern``."""
        import pyarrow.compute as pc

        return np.flatnonzero(_to_mask(pc.match_substring_regex(self.words, f"^(?:{pattern})$")))

    def get_filled_cells(self) -> tuple[Ints, Ints, Ints]:
        """Return the row index, the column index and the code of every non-empty cell."""
        rows = np.repeat(np.arange(len(self)), self.widths)
        columns = np.arange(len(rows)) - (np.cumsum(self.widths) - self.widths)[rows]
        codes = self.codes[self.starts[rows] + columns]
        is_filled = codes != EMPTY
        return rows[is_filled], columns[is_filled], codes[is_filled]

    def count_filled_cells(self) -> Ints:
        """Return the number of non-empty cells in each row."""
        if self.codes.all():
            return self.widths
        totals = np.concatenate([[0], np.cumsum(self.codes != EMPTY, dtype=np.int32)])
        counts: Ints = totals[self.starts + self.widths] - totals[self.starts]
        return counts

    def quote_row(self, index: int) -> str:
        """Return the row at ``index`` as the file has it, quoted for a message."""
        return self.source.quote_line(self.lines[index])

    def reject_rows(self, is_invalid: Mask, expected: str, rows: Ints | None = None) -> None:
        """Raise ``FileError`` for the first row that ``is_invalid``, naming what was ``expected``.

        If the first axis of the mask is not the rows, ``rows`` maps it to them.
        """
        if is_invalid.any():
            row = int(np.nonzero(is_invalid)[0][0])
            row = row if rows is None else rows[row]
            problem = f"expected {expected}, not {self.quote_row(row)}. Correct the row."
            raise self.source.make_error(problem, self.lines[row])

    def parse_nodes(self, codes: Ints, node_count: int, rows: Ints | None = None) -> Ints:
        """Return indices from 0 for ``codes``, which must number ``node_count`` nodes from 1."""
        values = self.numbers[codes]
        is_valid = (values >= 1) & (values <= node_count) & (values == values.round())
        self.reject_rows(~is_valid, f"node numbers from 1 to {node_count:,}", rows)
        return values.astype(np.int32) - 1

    def transpose(self) -> Table:
        """Return the columns as rows, all of which count as being on the first line."""
        self.reject_rows(self.count_filled_cells() != self.width, f"{self.width:,} cells per row")
        indices = np.arange(self.width)
        return replace(
            self,
            codes=self.codes[np.add.outer(indices, self.starts)].ravel(),
            starts=indices * len(self),
            widths=np.full(self.width, len(self)),
            lines=np.full(self.width, self.lines[0]),
        )


def split_table(
    source: Source, text: str, delimiter: str = WHITESPACE, *, quote: str = "", first_line: int = 1
) -> Table:
    """Return the non-blank rows of ``text``, which starts at ``first_line`` of ``source``.

    Cells are separated by ``delimiter``, and may be enclosed in ``quote``.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    separator = delimiter
    if quote and quote in text:
        text, separator = "\n".join(_unquote_lines(source, text, delimiter, quote)), "\0"
    # A number up to this limit is its own code, so the code tables stay smaller than the text.
    max_number = len(text) // 4
    word_chunks, number_chunks, width_chunks = [_wrap_text("")], [], []
    for chunk in _iterate_chunks(source, text):
        lines = pc.split_pattern(_wrap_text(chunk), "\n").values
        if separator == WHITESPACE:
            split = pc.ascii_split_whitespace if chunk.isascii() else pc.utf8_split_whitespace
            rows = split(pc.utf8_trim_whitespace(lines))
            cells = rows.values
        else:
            rows = pc.split_pattern(lines, separator)
            cells = pc.utf8_trim_whitespace(rows.values)
        if "'" in chunk and delimiter != WHITESPACE:
            cells = pc.replace_substring_regex(cells, _FORMULA_GUARD, r"\1")
        lengths = np.from_dlpack(pc.binary_length(cells))
        is_number = _to_mask(pc.ascii_is_decimal(cells)) & (lengths < 10)
        is_number &= ~_to_mask(pc.starts_with(cells, "0")) | (lengths == 1)  # 007 is not 7
        numbers = np.full(len(cells), -1, np.int32)
        digits = cells if is_number.all() else cells.take(_wrap_indices(np.flatnonzero(is_number)))
        numbers[is_number] = np.from_dlpack(digits.cast("int32"))
        numbers[numbers > max_number] = -1
        word_chunks.append(cells.take(_wrap_indices(np.flatnonzero(numbers < 0))))
        number_chunks.append(numbers)
        width_chunks.append(np.from_dlpack(pc.list_value_length(rows)))

    encoded = pa.chunked_array(word_chunks).dictionary_encode()
    words = encoded.chunk(0).dictionary
    codes = np.concatenate(number_chunks)
    values = np.concatenate([np.full(len(words), np.nan), np.arange(codes.max() + 1)])
    is_word = codes < 0
    codes += len(words)
    codes[is_word] = np.concatenate([np.from_dlpack(part.indices) for part in encoded.chunks])[1:]
    is_numeric = pc.match_substring_regex(words, f"^{NUMBER.pattern}$")
    decimals = pc.replace_substring(words.filter(is_numeric), ",", ".").cast("float64")
    values[np.flatnonzero(_to_mask(is_numeric))] = np.from_dlpack(decimals).clip(-1e300, 1e300)
    widths: Ints = np.concatenate(width_chunks)
    starts = (np.cumsum(widths) - widths).astype(np.int32)
    line_numbers = np.arange(first_line, first_line + len(widths), dtype=np.int32)
    table = Table(source, delimiter, words, values, codes, starts, widths, line_numbers)
    return table if codes.all() else table[table.count_filled_cells() > 0]


def _iterate_chunks(source: Source, text: str) -> Iterator[str]:
    """Yield ``text`` in chunks of complete lines, and report progress."""
    start = 0
    while (end := text.find("\n", start + CHUNK_SIZE)) >= 0:
        yield text[start:end]
        source.report_progress(end)
        start = end + 1
    yield text[start:].rstrip("\n")


def _unquote_lines(source: Source, text: str, delimiter: str, quote: str) -> Iterator[str]:
    """Yield each line of ``text`` with its cells unquoted and separated by NUL."""
    lines = text.split("\n")
    if delimiter == WHITESPACE:
        lines = [line.replace("\t", " ").strip() for line in lines]
    dialect: dict[str, Any] = {"delimiter": delimiter, "quotechar": quote, "skipinitialspace": True}
    # The extra line makes an unclosed quote on the last line span two.
    reader = csv.reader([*lines, ""], **dialect)
    start = 0
    try:
        for cells in reader:
            extra_line_count = reader.line_num - start - 1
            if extra_line_count:
                # A cell may span lines, but only a strict parse tells that from a stray quote.
                next(csv.reader(lines[start : reader.line_num], strict=True, **dialect))
            yield "\0".join(cells) + "\n" * extra_line_count
            start = reader.line_num
    except csv.Error:
        problem = f"the quotes in {source.quote_line(start + 1)} are unbalanced. Close them."
        raise source.make_error(problem, start + 1) from None


# pyarrow.array and Array.to_numpy import pandas, which takes longer than reading a small file.
# These three convert through buffers instead.
def _wrap_text(text: str) -> Any:
    import pyarrow as pa

    data = text.encode()
    offsets = np.array([0, len(data)], np.int32)
    return pa.StringArray.from_buffers(1, pa.py_buffer(offsets), pa.py_buffer(data))


def _wrap_indices(indices: Ints) -> Any:
    import pyarrow as pa

    buffers = [None, pa.py_buffer(indices.astype(np.int32))]
    return pa.Array.from_buffers(pa.int32(), len(indices), buffers)


def _to_mask(array: Any) -> Mask:
    return np.from_dlpack(array.cast("uint8")).view(np.bool_)
