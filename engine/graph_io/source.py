"""Open an input file: decompress it, decode it and normalize its line ends."""

import csv
import io
import os
import re
import tarfile
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO

from engine import validation
from engine.errors import FileError, SuperstarError, format_option
from engine.graph_io.options import DEFAULT_READ_OPTIONS, ReadOptions
from engine.progress import Progress, Watcher, ignore_progress
from engine.system.paths import PathLike, make_file_error, open_for_reading, to_absolute_path

CHUNK_SIZE = 1 << 20  # bytes or characters between two progress reports

_MAX_EXCERPT_LENGTH = 50
_MAX_ARCHIVE_DEPTH = 4  # an archive can be crafted to contain itself
_TAR_SIGNATURE = re.compile(rb".{257}ustar(?:\x0000|  \0)", re.DOTALL)
# An OLE container, as in .xls, or a zip with a member that only a workbook has.
_SPREADSHEET_SIGNATURE = re.compile(
    rb"(?s)\xd0\xcf\x11\xe0|PK\x03\x04.*(?:xl/workbook\.|\0content\.xml)"
)
_EDGE_SHEET = re.compile("(?i)edge|link|ties|connection")
_ARCHIVE_EXTENSIONS = re.compile(r"(?:\.(?:gz|bz2|xz|zst|zip|tar|tgz))+$")
_NOT_TEXT = "this is not a text file or a spreadsheet. Export the data as CSV or GraphML."

# What data collections archive beside a graph: documentation, images and node tables.
_AUXILIARY_MEMBER = re.compile(
    r"^(?:\.|readme|licen[cs]e|copying|citation|about|(?:meta|ent|rel)\.)"
    r"|\.(?:html?|md|rst|pdf|png|jpe?g|svg|bib|docx?|py|r|m|clu|vec|nam|types|node_\w+)$"
    r"|\.(?:ini|cfg|conf|url|lnk|ya?ml|toml|log|sh|bat|js|css|tex|gif|db|xsd|dtd|md5|sha\d*)$"
    r"|_(?:coord|nodename|b|x)\.(?:mtx|txt)$|(?:^|[-_.])(?:nodes|nodelist|gprops)\.\w+$"
)
_GRAPH_EXTENSION = re.compile(r"\.(?:edges|mtx|gml|graphml|gexf|net|paj|dl|graph|sif)$")
_PROSE = re.compile(
    rb"(?i)\s*(?:\Z|[a-z: ]*https?://\S+\s*\Z"
    rb"|(?:[^#%\n].*\n){0,5}(?![#%])[^\t\n]* (?:the|of|and) \w+ )"
)


@dataclass
class Source:
    """An input file's text, the options to read it with, and notes on what was assumed."""

    path: Path
    options: ReadOptions = DEFAULT_READ_OPTIONS
    watcher: Watcher = ignore_progress
    text: str = ""
    member: str = ""  # the file that was extracted from an archive
    notes: list[str] = field(default_factory=list)

    @property
    def extension(self) -> str:
        """The lower-case extension, ignoring those of compression and archives."""
        name = (self.member or self.path.name).lower()
        return PurePosixPath(_ARCHIVE_EXTENSIONS.sub("", name)).suffix

    def apply_options(self, options: ReadOptions) -> "Source":
        """Return a copy with ``options``. Skipped lines become blank, to keep line numbers."""
        *skipped, text = self.text.split("\n", options.skip_lines)
        if len(skipped) < options.skip_lines or (skipped and not text):
            option = format_option("skip_lines", options.skip_lines)
            raise self.make_error(f"{option} leaves nothing. Skip fewer lines.")
        return replace(self, options=options, text="\n" * len(skipped) + text, notes=[*self.notes])

    def make_error(self, problem: str, line: int | None = None) -> FileError:
        """Return a ``FileError`` that locates ``problem`` in this file, at ``line`` if given."""
        member = f", {quote_excerpt(self.member)}" if self.member else ""
        return FileError(f"{self.path}{member}{f', line {line}' if line else ''}: {problem}")

    def report_progress(self, offset: int) -> None:
        """Tell the watcher that the text is read up to ``offset``."""
        self.watcher(Progress(f"Reading {self.path.name}", offset, len(self.text)))

    def iterate_tokens(self, pattern: re.Pattern[str]) -> Iterator[re.Match[str]]:
        """Yield the matches of ``pattern`` in the text, and report progress."""
        for count, token in enumerate(pattern.finditer(self.text)):
            if not count % 100_000:
                self.report_progress(token.start())
            yield token

    def make_token_error(self, token: re.Match[str], problem: str) -> FileError:
        """Return a ``FileError`` for ``problem``, at the line of ``token``."""
        return self.make_error(problem, self.text.count("\n", 0, token.start()) + 1)

    def get_line(self, line: int) -> str:
        """Return the text of line number ``line``."""
        return self.text.split("\n", line)[line - 1]

    def quote_line(self, line: int) -> str:
        """Return the start of line number ``line``, quoted for a message."""
        return quote_excerpt(" ".join(self.get_line(line)[:1000].split()))


def quote_excerpt(text: str) -> str:
    """Return ``text`` shortened and escaped for a message."""
    return repr(text if len(text) <= _MAX_EXCERPT_LENGTH else text[:_MAX_EXCERPT_LENGTH] + "...")


def open_source(
    path: PathLike, options: ReadOptions = DEFAULT_READ_OPTIONS, watcher: Watcher = ignore_progress
) -> Source:
    """Return the text of ``path``. A spreadsheet becomes tab-separated text."""
    source = Source(to_absolute_path(path), options, watcher)
    try:
        with open_for_reading(source.path) as file:
            _validate_size(source, os.fstat(file.fileno()).st_size)
            data = _read_stream(source, file)
    except OSError as error:
        raise make_file_error("read", source.path, error) from None
    data = _extract_content(source, data)
    if _SPREADSHEET_SIGNATURE.match(data):
        with _report_corruption(source):
            text = _convert_spreadsheet(source, data)
    else:
        text = _decode_text(source, data)
    # Concatenated files have inner byte-order marks, and an accent has two Unicode spellings.
    text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    source.text = re.sub("\r\r?\n|\r", "\n", text) if "\r" in text else text
    return source


def read_text(path: PathLike) -> str:
    """Return the decoded text of ``path``, with ``\\n`` line ends."""
    return open_source(path).text


def _decode_text(source: Source, data: bytes) -> str:
    import chardet

    data = data.removesuffix(b"\x1a")  # DOS's end-of-file mark
    encoding = chardet.detect(data, max_bytes=len(data) + 1)["encoding"]
    try:
        text = data.decode(encoding or "utf-8").rstrip("\0")
    except (UnicodeError, LookupError):
        raise source.make_error(_NOT_TEXT) from None
    if "\0" in text:
        raise source.make_error(_NOT_TEXT)
    if encoding and not encoding.lower().startswith(("utf", "ascii")):
        source.notes.append(
            f"not UTF-8, so read as {encoding} (if names look wrong, save it as UTF-8)"
        )
    return text


def _convert_spreadsheet(source: Source, data: bytes) -> str:
    """Return the sheet of ``data`` that is named for edges, or else its longest, as text."""
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [
        workbook.get_sheet_by_name(name, load_merged_cells=False) for name in workbook.sheet_names
    ]
    sheet = max(
        sheets, key=lambda sheet: (bool(sheet.end and _EDGE_SHEET.search(sheet.name)), sheet.height)
    )
    if (sheet_count := sum(bool(sheet.end) for sheet in sheets)) > 1:
        source.notes.append(f"read only the sheet {sheet.name!r}, of {sheet_count}")
    text = io.StringIO()
    csv.writer(text, "excel-tab").writerows(
        [int(cell) if isinstance(cell, float) and cell.is_integer() else cell for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    )
    return text.getvalue()


def _validate_size(source: Source, size: int) -> None:
    if size > validation.MAX_FILE_BYTES:
        limit = validation.MAX_FILE_BYTES / 2**30
        raise source.make_error(f"this is over the limit of {limit:g} GiB. Use a smaller graph.")


def _read_stream(source: Source, stream: IO[bytes]) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(CHUNK_SIZE):
        if not buffer.tell() and not chunk.strip(b"\0"):  # /dev/zero would never end
            raise source.make_error(_NOT_TEXT)
        buffer.write(chunk)
        _validate_size(source, buffer.tell())
        source.watcher(Progress(f"Opening {source.path.name}"))
    return buffer.getvalue()


@contextmanager
def _report_corruption(source: Source) -> Iterator[None]:
    """Convert the errors of the decompression and spreadsheet libraries, which share no base."""
    try:
        yield
    except Exception as error:
        if isinstance(error, SuperstarError | MemoryError):
            raise
        problem = f"this is truncated, corrupt or encrypted ({quote_excerpt(str(error))})."
        raise source.make_error(f"{problem} Fetch it again, or extract it first.") from None


def _extract_content(source: Source, data: bytes) -> bytes:
    """Return ``data`` decompressed, or the one graph in it if it is an archive."""
    from xopen import xopen

    # The watcher cancels by raising, which must not be reported as corruption.
    silent = replace(source, watcher=ignore_progress)
    for _ in range(_MAX_ARCHIVE_DEPTH):
        with _report_corruption(source):
            data = _read_stream(silent, xopen(io.BytesIO(data), "rb", threads=0))
            if _TAR_SIGNATURE.match(data):
                tar = tarfile.TarFile(fileobj=io.BytesIO(data))
                names = [member.name for member in tar if member.isfile()]
                stream = _select_member(source, names, tar.extractfile)  # type: ignore[arg-type]
            elif data.startswith((b"PK\3\4", b"PK\5\6")):
                archive = zipfile.ZipFile(io.BytesIO(data))
                if _SPREADSHEET_SIGNATURE.match(data):
                    _validate_size(source, sum(member.file_size for member in archive.filelist))
                    return data
                names = [name for name in archive.namelist() if not name.endswith("/")]
                stream = _select_member(source, names, archive.open)
            else:
                return data
            data = _read_stream(silent, stream)
    raise source.make_error("this has too many nested archives. Extract it first.")


def _select_member(
    source: Source, names: list[str], open_member: Callable[[str], IO[bytes]]
) -> IO[bytes]:
    """Open the only one of ``names`` that could be a graph."""
    if "run.json" in names:
        raise source.make_error("this is a saved run. Give it to --resume, or export its graph.")
    # In karate.gml and karate.txt, the second describes the first.
    descriptions = {
        _GRAPH_EXTENSION.sub(".txt", name) for name in names if _GRAPH_EXTENSION.search(name)
    }
    candidates = [
        name
        for name in names
        if len(names) == 1
        or not (
            _AUXILIARY_MEMBER.search(PurePosixPath(name).name.lower())
            or name in descriptions
            or (name.endswith(".txt") and _PROSE.match(open_member(name).read(2000)))
        )
    ]
    if len(candidates) != 1:
        listing = ", ".join(map(quote_excerpt, (candidates or names)[:4]))
        raise source.make_error(
            f"this archive has {len(candidates):,} files that could be graphs ({listing}). "
            "Extract it and name one file."
        )
    source.member = candidates[0]
    return open_member(source.member)
