"""``superstar check``: the whole result for one file, or a table with a row for each of several."""

import argparse
import hashlib
import json
import sys
import textwrap
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine import Check, SettingError, SuperstarError, system
from engine.graph_io.names import replace_unprintable
from engine.graph_io.output_paths import list_input_files, validate_output_paths
from engine.plotting.figure import FigureOptions, get_image_format, write_figure
from engine.settings.options import format_flags
from engine.system.paths import to_absolute_path
from engine.validation import parse_count
from engine.verification.api import create_checker
from engine.verification.ordering import encode_pairs
from engine.verification.report import Report
from engine.verification.result import join_phrases
from superstar_tui.cli.output import clear_progress, print_message, show_progress
from superstar_tui.cli.parser import add_model_flags, get_model_options
from superstar_tui.rendering.glyphs import sanitize_text
from superstar_tui.rendering.tables import format_table

USAGE = "EDGES..."
ABOUT = (
    "Check an edge list from your own program, step by step, and say what it does\n"
    "instead. List the edges in the order made, or number the nodes by birth.\n"
    "Several files get a table, with a row for each.\n"
    "Exit codes: 0 it agrees, 4 it does not, 1 file error, 2 bad arguments."
)
EXAMPLES = (
    "superstar check mine.txt --gamma 2.3\n"
    "superstar check mine.txt --scheme ba -m 3 --plot links.png\n"
    "superstar check *.txt -n 1000 --gamma 2.7 -m 3 --q 0.5\n"
    "python mine.py | superstar check -"
)

EXIT_AGREES = 0
EXIT_UNREADABLE = 1
EXIT_DIFFERS = 4

_VERDICTS = {EXIT_AGREES: "agrees", EXIT_DIFFERS: "does not agree", EXIT_UNREADABLE: "not checked"}
_MAX_LISTED_FILES = 4  # after one caveat; more are only counted


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add this command's flags to ``parser``."""
    add = parser.add_argument
    add("files", metavar="EDGES", nargs="+", help="edge lists, or - for stdin")
    add("-n", "--nodes", metavar="N", help="require exactly N nodes")
    add("--json", action="store_true", help="print JSON instead of text")
    add("--plot", metavar="FILE", help="plot observed against expected links: png, svg or pdf")
    add_model_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    """Check the files in ``arguments``, print the results, and return the exit code."""
    options = get_model_options(arguments)
    file, *others = arguments.files
    plot = arguments.plot
    node_count = None if arguments.nodes is None else parse_count(arguments.nodes)
    if plot is not None:
        get_image_format(plot)
        if others:
            raise SettingError("--plot draws one edge list. Give one file, or leave out --plot.")
        validate_output_paths({"--plot": plot}, [file, *list_input_files(options)])
    with show_progress() as watcher:
        checker = create_checker(options, watcher, node_count)
        if others:
            return _check_files(arguments.files, checker, arguments.json)
        result = checker(_resolve_path(file)).check
    for note in result.notes:
        print_message(f"Note: {note}.")
    if arguments.json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        for sentence in result.sentences:
            _print_wrapped(sentence)
        if _is_replayable(result, file):
            sys.stdout.flush()
            command = f"superstar --replay {system.get_shell().quote(file)} {format_flags(options)}"
            print_message(f"To see it in the app: {command.strip()}")
    if plot is not None:
        _write_plot(result, file, plot)
    return EXIT_AGREES if result.agrees else EXIT_DIFFERS


def _resolve_path(file: str) -> str:
    return str(system.STDIN) if file == "-" else file


def _is_replayable(result: Check, file: str) -> bool:
    """Return whether the app can read ``file`` again, and has a differing step to show."""
    if result.agrees or result.growth is None or file == "-" or not Path(file).is_file():
        return False
    return result.first_difference is None or result.first_difference.step > 0


def _write_plot(result: Check, file: str, plot: str) -> None:
    if charts := result.charts():
        title = f"{Path(file).name}: {result.sentences[0]}"
        write_figure(plot, charts, title, FigureOptions(size=(10, 4.3), dpi=150))
    else:
        print_message(f"{plot} is not written, since no links could be compared with the model's.")


class _Row(NamedTuple):
    """The result for one file. It holds no network, so that many files fit in memory."""

    file: str
    exit_code: int
    summary: str
    fields: dict[str, Any]  # of its JSON object
    node_count: str = ""
    caveats: Sequence[str] = ()
    digest: bytes | None = None  # of its edges


def _check_files(files: Sequence[str], checker: Callable[[str], Report], as_json: bool) -> int:
    """Print the result of ``checker`` for each of ``files``, and return the exit code."""
    rows = []
    files_by_digest = defaultdict[bytes, list[str]](list)
    try:
        for file in files:
            row = _check_file(file, checker)
            rows.append(row)
            if row.digest:
                if identical := files_by_digest[row.digest]:
                    row.fields["notes"].append(f"has the same edges as {identical[0]}")
                identical.append(file)
            if as_json:
                clear_progress()
                print(json.dumps({"file": file} | row.fields), flush=True)
    finally:  # after Ctrl-C, the table has the files that were checked
        clear_progress()
        if not as_json:
            _print_table(rows)
    if not as_json:
        _print_wrapped(_format_totals(rows))
        for identical in files_by_digest.values():
            if len(identical) > 1:
                _print_wrapped(f"Identical edges: {join_phrases(identical)}.")
        for caveat in _iter_caveats(rows):
            _print_wrapped(caveat)
    exit_codes = {row.exit_code for row in rows}
    return EXIT_UNREADABLE if EXIT_UNREADABLE in exit_codes else max(exit_codes)


def _print_wrapped(sentence: str) -> None:
    """Print ``sentence`` in lines of at most 79 characters."""
    print(textwrap.fill(_sanitize(sentence), 79, break_on_hyphens=False, break_long_words=False))


def _check_file(file: str, checker: Callable[[str], Report]) -> _Row:
    try:
        check, summary, caveats, node_count, history = checker(_resolve_path(file))
        fields = check.to_dict() | {"notes": list(check.notes)}
        json.dumps(fields, allow_nan=False)  # a value that JSON cannot hold must fail here
    except Exception as error:  # whatever one file raises, the remaining files are still checked
        cause = _describe_error(error)
        # The row already has the path.
        summary = cause.removeprefix(str(to_absolute_path(file))).lstrip(":, ").partition(". ")[0]
        return _Row(file, EXIT_UNREADABLE, summary.rstrip("."), {"agrees": None, "error": cause})
    # The nodes are indexed by birth, so one history has the same digest in any format.
    digest = hashlib.sha256(np.sort(encode_pairs(np.sort(history.edges))).tobytes()).digest()
    exit_code = EXIT_AGREES if check.agrees else EXIT_DIFFERS
    return _Row(file, exit_code, summary, fields, f"{node_count:,}", caveats, digest)


def _describe_error(error: Exception) -> str:
    if isinstance(error, SuperstarError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for it."
    return f"Superstar failed on it ({type(error).__name__}: {error}). Check it alone for details."


def _sanitize(text: str) -> str:
    return sanitize_text(replace_unprintable(" ".join(text.splitlines())))


def _print_table(rows: list[_Row]) -> None:
    cells = [
        (_sanitize(row.file), _VERDICTS[row.exit_code], row.node_count, _sanitize(row.summary))
        for row in rows
    ]
    print(*format_table([("file", "verdict", "nodes", "finding"), *cells], "<<><"), "", sep="\n")


def _format_totals(rows: list[_Row]) -> str:
    counts = Counter(row.exit_code for row in rows)
    parts = [
        f"{counts[EXIT_AGREES]:,} {'agrees' if counts[EXIT_AGREES] == 1 else 'agree'}",
        f"{counts[EXIT_DIFFERS]:,} {'does' if counts[EXIT_DIFFERS] == 1 else 'do'} not",
    ]
    if counts[EXIT_UNREADABLE]:
        parts.append(f"{counts[EXIT_UNREADABLE]:,} could not be checked")
    return f"Of {len(rows):,} files, {join_phrases(parts)}. Check one alone for its whole result."


def _iter_caveats(rows: list[_Row]) -> Iterator[str]:
    """Yield each caveat of ``rows`` once, with the files that have it."""
    files_by_caveat = defaultdict(list)
    for row in rows:
        for caveat in row.caveats:
            files_by_caveat[caveat].append(row.file)
    for caveat, files in files_by_caveat.items():
        names = join_phrases(files) if len(files) <= _MAX_LISTED_FILES else f"{len(files):,} files"
        yield caveat if len(files) == len(rows) else f"{caveat} ({names})"
