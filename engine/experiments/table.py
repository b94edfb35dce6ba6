"""The sweep table: its columns, reading it after a crash or a spreadsheet, and appending rows."""

import codecs
import contextlib
import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args, get_type_hints

from engine.errors import FileError
from engine.formatting import format_count
from engine.graph_io.atomic_write import atomic_write
from engine.graph_io.locking import lock_file
from engine.graph_io.stored_work import SWEEP_TABLE, detect_stored_work
from engine.graph_io.sweep_table import split_rows
from engine.measures.network import Measures
from engine.schemes import SchemeBase
from engine.settings.options import OPTIONS, create_reserved_name_error
from engine.system.paths import is_absolute_path, make_file_error

Row = dict[str, Any]

# The scheme of a row whose command names none. Up to release 0.4 it was every target's default.
IMPLICIT_SCHEME = "likelihood"
FINGERPRINT_DIGITS = 16

MEASURE_COLUMNS = [
    field.name for field in fields(Measures) if field.compare and field.name != "target"
]
# Programs may rely on the positions of these, so every newer column comes after them.
_REQUIRED_COLUMNS = (  # noqa: SIM905
    "n gamma q seed m cmax alpha epsilon scheme target like start node_weight max_edges "
    "stop_below_one repeat stop steps log_likelihood nodes edges components max_degree k_min "
    "gamma_mle gamma_mean assortativity clustering mean_path_length mean_path_length_error "
    "mean_path_length_sampled degree_entropy link_entropy hubs hub_threshold ks_distance "
    "tv_distance error command"
).split()
# Those of later releases keep their positions too. `inputs` stays last, since that cell tells
# whether a row is truncated.
_LATER_COLUMNS = (  # noqa: SIM905
    "gamma_tail k_min_tail gamma_tail_error misses verdict rule columns input_format skip_lines "
    "largest_component file theory_misses power appeal fitness ageing triads"
).split()
_OPTION_TYPES = {option.name: option.type for option in OPTIONS}
COLUMNS = list(
    dict.fromkeys([*_REQUIRED_COLUMNS, *_LATER_COLUMNS, *MEASURE_COLUMNS, *_OPTION_TYPES, "inputs"])
)
# Each column's type, without the None of an undefined value. Other columns hold text.
COLUMN_TYPES: dict[str, Any] = (
    {name: (*get_args(hint), hint)[0] for name, hint in get_type_hints(Measures).items()}
    | _OPTION_TYPES
    | {"n": int, "repeat": int, "steps": int, "log_likelihood": float}
)
_NUMERIC_COLUMNS = [name for name in COLUMNS if COLUMN_TYPES.get(name) in (int, float)]
# These are always under 100, so a comma in one cannot be a thousands separator.
_SMALL_COLUMNS = (  # noqa: SIM905
    "gamma q degree_entropy link_entropy ks_distance tv_distance without_hub attack_to_halve "
    "failure_to_halve outbreak transmission"
).split()
_MAX_HEADER_ROW = 20

_COMMAND = re.compile(r"superstar grow -n \d+ .*--seed (\d+)\b.*", re.DOTALL)
_FINGERPRINT = re.compile(rf"\w+:[0-9a-f]{{{FINGERPRINT_DIGITS}}}")
_GROUPED_INTEGER = re.compile(r"\d{1,3}(?:[.,'’\s]\d{3})+")
_LOCALIZED_TRUE = re.compile("^(true|wahr|vrai|verdadero|vero|waar)$", re.IGNORECASE)
_LOCALIZED_FALSE = re.compile("^(false|falsch|faux|falso|onwaar)$", re.IGNORECASE)


def list_columns(schemes: Iterable[type[SchemeBase]]) -> list[str]:
    """Return ``COLUMNS``, with one more for each parameter of a plug-in among ``schemes``."""
    *columns, last_column = COLUMNS
    for scheme in schemes:
        for parameter in scheme.parameters:
            if parameter.name not in _OPTION_TYPES and parameter.name.lower() in COLUMNS:
                raise create_reserved_name_error(scheme.name, parameter.name)
            columns.append(parameter.name)
    return list(dict.fromkeys([*columns, last_column]))


def get_run_key(command: str) -> str:
    """Return the key of the run that ``command`` grows, which is the same in every release."""
    return command.replace(f" --scheme {IMPLICIT_SCHEME} ", " ")


def has_corrupt_numbers(row: Row) -> bool:
    """Return whether a spreadsheet has misread a number in ``row`` as a date, or as thousands."""
    try:
        numbers = {name: float(row[name]) for name in _NUMERIC_COLUMNS if row.get(name)}
    except ValueError:
        return True
    return any(numbers.get(name, 0) >= 100 for name in _SMALL_COLUMNS)


def is_sweep_table(path: Path) -> bool:
    """Return whether ``path`` holds a sweep table, even a damaged one."""
    return detect_stored_work(path) == SWEEP_TABLE


def read_table(path: Path) -> tuple[list[str], dict[str, Row]]:
    """Return the header of the table at ``path``, and by key the rows that did not fail."""
    header, rows = read_rows(path, "use another name for the table")
    return header, {get_run_key(row["command"]): row for row in rows if row["stop"] != "error"}


def read_rows(path: Path, alternative: str) -> tuple[list[str], list[Row]]:
    """Return the header and every row of the table at ``path``, which may be missing.

    A truncated last line is skipped. Any other line that is not a run raises ``FileError``, since
    rewriting the table would lose it. Messages offer ``alternative`` as a fix.
    """
    text = _read_text(path)
    if ",".join(COLUMNS).startswith(text.strip()):
        return [], []
    lines = []
    with contextlib.suppress(csv.Error):  # reported below as a missing header
        lines = split_rows(text)
    unterminated_line = lines[-1][0] if lines and not text.endswith("\n") else None
    lines = [(line_number, cells) for line_number, cells in lines if any(cells)]
    header = _parse_header(path, lines, alternative)
    rows = []
    for line_number, cells in lines[1:]:
        row = {name: cell for name, cell in zip(header, cells, strict=False) if name}
        if line_number != unterminated_line or not _is_truncated(row, header):
            rows.append(_parse_row(row, cells, f"{path}, line {line_number}"))
    return list(filter(None, header)), rows


def _read_text(path: Path) -> str:
    if path.suffix.lower() == ".gz":
        raise FileError(f"Rows cannot be added to the compressed {path}. End the name in .csv.")
    try:
        data = path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise make_file_error("read", path, error) from None
    # Not chardet: the bytes of a path that is not UTF-8 must be written back unchanged.
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeError:  # carriage returns mean that a spreadsheet saved it
            text = data.decode("cp1252" if b"\r" in data else "utf-8", "surrogateescape")
    # A power failure may leave NUL bytes in place of the last rows.
    return re.sub("\r+\n?", "\n", text.rstrip("\0\x1a"))


def _parse_header(path: Path, lines: list[tuple[int, list[str]]], alternative: str) -> list[str]:
    for index, (line_number, cells) in enumerate(lines[:_MAX_HEADER_ROW]):
        header = [cell.lower() if cell.lower() in COLUMNS else cell for cell in cells]
        if not {"command", "stop", "seed"} <= set(header):
            continue
        names = list(filter(None, header))
        if index:
            problem = "there is text above the header. Delete it"
        elif missing := [name for name in _REQUIRED_COLUMNS if name not in header]:
            problem = f"the column {missing[0]} is missing. Put it back"
        elif len(set(names)) < len(names):
            problem = "two columns have the same heading. Rename one"
        else:
            # pandas and R write row numbers first, under no heading.
            return [header[0] or "row", *header[1:]]
        raise FileError(f"{path}, line {line_number}: {problem}, or {alternative}.")
    raise FileError(
        f"{path} exists, and is not a table as a sweep writes it. {alternative.capitalize()}."
    )


def _is_truncated(row: Row, header: list[str]) -> bool:
    """Return whether ``row``, which has no line ending, is incomplete. Some editors omit that."""
    if header[0] != "n" or not row["n"].isdecimal():
        return False  # no sweep began to write this line
    if any(name not in row for name in header if name):
        return True
    if header[-1] == "command":
        return not row["command"].endswith(f"--seed {row['seed']}")
    file_count = sum(is_absolute_path(row.get(name, "")) for name in _OPTION_TYPES)
    return len(_FINGERPRINT.findall(row.get("inputs", ""))) < file_count


def _parse_row(row: Row, cells: list[str], location: str) -> Row:
    """Return ``row``, which holds those ``cells`` that have a heading, as a sweep wrote it."""
    command = _COMMAND.fullmatch(row.get("command", ""))
    if command and sum(map(bool, cells)) > sum(map(bool, row.values())):
        raise FileError(f"{location}: a cell has no heading. Delete it, or move it elsewhere.")
    if not command or not row.get("stop"):
        raise FileError(f"{location}: this is not a run's row. Delete it, or move it elsewhere.")
    has_decimal_comma = any("," in row.get(name, "") for name in _SMALL_COLUMNS)
    row = {name: _normalize_cell(name, cell, has_decimal_comma) for name, cell in row.items()}
    row["seed"] = command[1]  # a spreadsheet keeps only 15 digits of a long one
    if not row.get("repeat", "").isdecimal():
        raise FileError(f"{location}: this row is damaged. Delete it.")
    return row


def _normalize_cell(column: str, cell: str, has_decimal_comma: bool) -> str:
    """Return ``cell`` as a sweep writes it, where a spreadsheet has ``TRUE`` or ``0,25``."""
    column_type = COLUMN_TYPES.get(column)
    if cell == "NA" and column in COLUMNS:  # R's empty cell
        return ""
    if column_type is bool:
        return _LOCALIZED_FALSE.sub("False", _LOCALIZED_TRUE.sub("True", cell))
    if column_type not in (int, float) or not cell or cell.isdecimal():
        return cell
    if column_type is int and _GROUPED_INTEGER.fullmatch(cell):
        return re.sub(r"\D", "", cell)
    digits = re.sub(r"['’\s]", "", cell).replace("−", "-")
    if has_decimal_comma and "," in digits:
        digits = digits.replace(".", "").replace(",", ".")
    digits = digits.replace(",", "")
    with contextlib.suppress(ValueError):
        number = float(digits)
        return str(int(number)) if column_type is int and number.is_integer() else digits
    return cell


def encode_rows(
    rows: Iterable[Mapping[str, Any]], columns: Sequence[str] = COLUMNS, *, header: bool = True
) -> bytes:
    """Return ``rows`` as CSV with these ``columns``. An undefined value is an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    if header:
        writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="surrogateescape")


def update_table(
    path: Path,
    rows: dict[str, Row],
    new_rows: Iterable[Row],
    keys: Iterable[str],
    columns: Sequence[str],
) -> None:
    """Append each of ``new_rows`` to ``path``, and then sort it: other sweeps' rows, then ``keys``.

    ``rows`` holds the finished rows by key, and iterating over ``new_rows`` adds to it.
    """

    def rewrite() -> None:
        content = encode_rows(rows.values(), columns)
        if not path.exists() or path.read_bytes() != content:
            with atomic_write(path) as file:
                file.write(content)

    try:
        with lock_file(path):
            # The file may be truncated, saved by a spreadsheet, or extended by another sweep.
            header, stored_rows = read_table(path)
            columns = list(dict.fromkeys([*columns, *header]))
            rows |= stored_rows | rows
            rewrite()
            with path.open("ab", buffering=0) as file:
                for row in new_rows:
                    _append_line(file, encode_rows([row], columns, header=False))
            for key in keys:
                rows[key] = rows.pop(key)
            rewrite()
    except OSError as error:
        raise make_file_error("write", path, error) from None


def _append_line(file: io.FileIO, line: bytes) -> None:
    """Append all of ``line`` to ``file``, or on a full disk none of it."""
    size = file.seek(0, os.SEEK_END)
    try:
        while line:
            line = line[file.write(line) :]
    except OSError:
        file.truncate(size)
        raise


def read_runs(paths: Sequence[Path]) -> tuple[list[Row], list[str]]:
    """Return the usable rows of the tables at ``paths``, each run once, and notes on the rest."""
    rows_by_key = {}
    notes = []
    for path in paths:
        _, rows = read_rows(path, "sweep into a new table")
        finished = [row for row in rows if row["stop"] != "error"]
        usable = list(filter(_is_usable, finished))
        skipped = " and ".join(
            f"{format_count(count, noun)} {reason}"
            for count, noun, reason in (
                (len(rows) - len(finished), "run", "that failed"),
                (len(finished) - len(usable), "row", "with garbled numbers"),
            )
            if count
        )
        if not usable:
            detail = skipped and f", only {skipped}"
            raise FileError(f"{path} has no run to draw{detail}. Run its sweep again.")
        if skipped:
            notes.append(f"left out of {path.name}: {skipped}")
        for row in usable:
            # This path is relative to where the sweep ran, which is often the table's directory.
            graph_path = path.parent / row.get("file", "")
            if graph_path.is_file():
                row["file"] = str(graph_path)
            rows_by_key[get_run_key(row["command"])] = row
    return list(rows_by_key.values()), notes


def _is_usable(row: Row) -> bool:
    has_size = all(row.get(name, "").isdecimal() for name in ("nodes", "edges", "max_degree"))
    return has_size and not has_corrupt_numbers(row)
