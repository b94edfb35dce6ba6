"""Decompression, archives, encodings and spreadsheets."""

import bz2
import gzip
import io
import lzma
import random
import re
import tarfile
import zipfile
from itertools import pairwise

import pytest

from engine import FileError, Growth, PowerLaw, read_graph, save_run, validation
from tests.support.graph_files import get_error_message, get_named_edges, write_file


def create_zip(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def create_tar(members):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return bz2.compress(data.getvalue())


@pytest.mark.parametrize("compress", [create_zip, create_tar])
def test_only_graph_in_archive_is_selected(compress):
    for members in (
        {"k/README.k": b"About", "k/meta.k": b"name: k", "k/out.k": b"1 2\n"},
        {"k.txt": b"About k", "k.net": b"*Vertices 2\n*Edges\n1 2\n", "__MACOSX/._k.net": b"\0"},
        {"k.csv": b"1,2\n", "Url.txt": b"https://example.org/k?a=1,2\r\n", "desktop.ini": b"a b"},
        {"k.txt": b"1 2\n", "source.txt": b"Source: http://example.org\n", "empty.txt": b""},
        {"k.txt": b"1 2\n", "about": b"Karate\nThe ties of a club, from 1977.\n"},
        {"edges.txt.gz": gzip.compress(b"1 2\n")},
    ):
        assert get_named_edges(read_graph(write_file(compress(members)))) == [("1", "2")]
    with pytest.raises(FileError, match=r"2 files that could be graphs.*'a.edges', 'b.csv'"):
        read_graph(write_file(compress({"a.edges": b"1 2\n", "b.csv": b"1,2\n"})))


@pytest.mark.parametrize(
    "compress",
    [
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda d: create_zip({"g": d}),
        lambda d: create_tar({"g": d}),
    ],
)
def test_size_limit_applies_after_decompression(monkeypatch, compress):
    monkeypatch.setattr(validation, "MAX_FILE_BYTES", 20_000)
    with pytest.raises(FileError, match="over the limit"):
        read_graph(write_file(compress(b"1 2\n" * 10_000)))


def test_saved_run_is_rejected_as_graph():
    save_run(Growth(PowerLaw(2.5), seed=1), "run.superstar")
    with pytest.raises(FileError, match=r"saved run.*--resume"):
        read_graph("run.superstar")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "Zoë Søren Müller O’Neil Conceição"),
        ("cp1250", "Łukasz Paweł Małgorzata Józef Michał"),
        ("cp1251", "Иван Пётр Мария Ольга"),
        ("cp866", "Иван Пётр Мария Ольга"),
        ("cp932", "田中 鈴木 佐藤 ポール"),
    ],
)
def test_legacy_encoding_is_detected_and_noted(encoding, names):
    edges = list(pairwise(names.split()))
    graph = read_graph(write_file("".join(f"{u} {v}\n" for u, v in edges).encode(encoding)))
    assert get_named_edges(graph) == edges
    assert "not UTF-8" in graph.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0\0", "corrupt"),
        (b"\x28\xb5\x2f\xfd\0", "corrupt"),
        (b"\x93NUMPY\1\0v\0{'descr': '<i8'}" + bytes(range(200)), "not a text file"),
        (b"PAR1\x15\4\x15" + random.Random(1).randbytes(500), "not a text file"),
        (b"<!doctype html>\n<html>", "not a graph|malformed"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 9\n", "Git LFS"),
        (b"n,command,repeat,node_weight,max_edges,gamma_mle,ks_distance\n1,2\n", "sweep table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_file_gives_one_line_error(content, message):
    assert re.fullmatch(f".*({message}).*", get_error_message(write_file(content)))


def create_ods(sheets):
    """Return an OpenDocument workbook of ``sheets``, which maps names to rows."""

    def format_cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    tables = [
        f'<table:table table:name="{name}">'
        + "".join(
            f"<table:table-row>{''.join(map(format_cell, row))}</table:table-row>" for row in rows
        )
        + "</table:table>"
        for name, rows in sheets.items()
    ]
    return create_zip(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"<office:spreadsheet>{''.join(tables)}</office:spreadsheet>",
        }
    )


def test_spreadsheet_with_node_sheet_is_read_from_edge_sheet():
    edges = [("Source", "Target", "Weight"), (1, "Lee, Ann", 0.5), (2, 1, 3), ("Bo", 7, 0)]
    graph = read_graph(write_file(create_ods({"Nodes": [("Id", "Age"), (1, 30)], "Edges": edges})))
    assert get_named_edges(graph) == [("1", "Lee, Ann"), ("2", "1")]
    assert "sheet 'Edges'" in graph.notes[0]
