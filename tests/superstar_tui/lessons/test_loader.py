"""Reading lesson files: what they may say, and how a mistake is reported."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine import FileError
from engine.settings.options import to_options
from superstar_tui.cli.main import run
from superstar_tui.lessons import placeholders
from superstar_tui.lessons.loader import PAGE_SETTINGS, read_lessons
from superstar_tui.lessons.markdown import COMMENT
from tests.support.runs import ROOT

MANUAL = (ROOT / "docs" / "teaching.md").read_text()
EXAMPLE = re.search(r"```markdown\n(.*?)```", MANUAL, re.DOTALL)[1]


def parse_pages(text, encoding="utf-8", name="lesson.md"):
    Path(name).write_bytes(text.encode(encoding))
    return read_lessons(name)


def summarize_pages(pages):
    return [
        (
            to_options(page.settings),
            page.overlay and to_options(page.overlay),
            {k: v for k, v in vars(page).items() if k not in ("settings", "overlay")},
        )
        for page in pages
    ]


@pytest.mark.parametrize("text", ["move == 'edge'", "`move == 'edge'`", "move == ‘edge’"])
def test_read_lessons_keeps_the_quotes_of_expressions(text):
    (page,) = parse_pages(f"# A\n- break: {text}; Q < 1\n- watch: n[1]\n- filter: {text}\nText.")
    assert page.breakpoints == ("move == 'edge'", "Q < 1")
    assert (page.watches, page.history_filter) == (("n[1]",), "move == 'edge'")


def test_read_lessons_parses_manual_example():
    first, second = parse_pages(EXAMPLE)
    assert (first.lesson, first.title, first.index, first.page_count) == ("Hubs", "The hub", 0, 2)
    assert (first.nodes, first.highlight, first.overlay) == (500, "hub", None)
    assert (first.view_options.view, second.view_options.view) == ("hub", "plots")
    assert to_options(second.settings) == {"gamma": "2.7", "seed": "1"}
    assert float(to_options(second.overlay)["gamma"]) == 3
    assert [choice.is_correct for choice in second.choices] == [False, True]
    assert second.answer == ("Its hub has {overlay_hub} links, against {hub}.",)


@pytest.mark.parametrize(
    ("old", "new", "encoding"),
    [
        ("\n", "\r\n", "utf-8-sig"),
        ("\n", "  \r", "utf-16"),
        ("\n\n", "\n", "utf-8"),
        ("\n- ", "\n  * ", "utf-8"),
        ("\n- ", "\n• ", "utf-8"),
        ("\n- ", "\n-", "utf-8"),
        ("# ", "#", "utf-8"),
        ("- gamma: 2.7", "- γ = 2.7 <!-- steep\nenough -->", "utf-8"),
        ("- n: 500", "- **N**:\u00a0`500`", "utf-8"),
        ("gamma 3", "--gamma=3", "utf-8"),
        ("view: hub", 'View: "Hub"', "utf-8"),
    ],
)
def test_read_lessons_accepts_equivalent_syntax(old, new, encoding):
    assert summarize_pages(parse_pages(EXAMPLE.replace(old, new), encoding)) == summarize_pages(
        parse_pages(EXAMPLE)
    )


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ("# Hubs", "Hubs", 1, "begins with its title"),
        ("gamma: 2.7", "gama: 2.7", 3, "Did you mean gamma?"),
        ("gamma: 2.7", "gamma: 0.5\n- q: 0.5", 3, "above 1"),
        ("gamma: 2.7", "gamma: 2.7\n- q: 7\n- cmax: 50", 4, "q"),
        ("gamma: 2.7", "gamma:", 3, "has no value"),
        ("gamma: 2.7", "gamma 2.7", 3, "holds settings"),
        ("- gamma: 2.7", "gamma: 2.7", 3, "right under its heading"),
        ("gamma: 2.7", "like: gone.csv", 3, "from the lesson's directory"),
        ("n: 500", "n: lots", 4, "lots"),
        ("n: 500", "step: 1e8", 4, "to 1,000,000"),
        ("n: 500", "n: 5e7\n- follow: 3", 4, "to 1,000,000"),
        ("n: 500", "n: 500\n- play: 5e7", 5, "to 1,000,000"),
        ("n: 500", "n: 500\n- start: complete:9000", 5, "2 to 2,000"),
        ("n: 500", "n: 1", 4, "start graph"),
        ("n: 500", "n: 500\n- N: 6", 5, "line 4 too"),
        ("n: 500", "n: 500\n- step: 6", 5, "Keep one"),
        ("n: 500", "n: 500\n- only: 5 to 9", 5, "outside"),
        ("n: 500", "n: 500\n- rule: mine.py", 5, "never runs code"),
        ("gamma 3", "rule mine.py", 15, "never runs code"),
        ("gamma 3", "gamma 1", 15, "above 1"),
        ("view: hub", "view: hubs", 8, "must be plots or"),
        ("highlight: hub", "highlight: edge 99", 9, "no move edge 99"),
        ("highlight: hub", "follow: 500", 9, "0 to 499"),
        ("{shortfall}", "\n{shortfal}", 12, "Did you mean {shortfall}?"),
        ("{N}", "{N.__class__}", 11, "no figure"),
        ("{N}", "{N!r:>9}", 11, "no figure"),
        ("{N}", "{N", 11, "no partner"),
        ("{N}", "{overlay_N}", 11, "needs an overlay"),
        ("to step.", "to step.\n- view: network", 12, "right under its heading"),
        ("to step.", "to step.\n> Yes.", 12, "no quiz"),
        ("to step.", "<!-- to step.", 11, "never ends"),
        ("## A question", "## Empty\n## A question", 13, "no text"),
        ("[x]", "[ ]", 19, "the right one marked"),
        ("[ ]", "[x]", 20, "line 19 is marked [x] too"),
        ("view: hub", "show: hub, table", 8, "show lists some of network"),
        ("view: hub", "show: hub\n- quiz: move", 8, "Add moves"),
        ("view: hub", "play: 500", 8, "more than n"),
        ("view: hub", "play: 600\n- quiz: move", 8, "stand still"),
        ("gamma 3", "gamma 3\n- versus: q 0", 16, "Keep one"),
        ("gamma 3", "gamma 3\n- diff: q 0", 16, "Keep one"),
        ("view: hub", "watch: Q; margn", 8, "Did you mean margin?"),
        ("view: hub", "watch: move", 8, "is text"),
        ("view: hub", "watch: weight[1]", 8, "scores degrees"),
        ("view: hub", "break: open('ran', 'w')", 8, "the only functions"),
        ("view: hub", "filter: N.__class__", 8, "use only numbers"),
    ],
)
def test_lesson_error_names_file_and_line(old, new, line, message):
    Path("mine.py").write_text("open('ran', 'w')")
    with pytest.raises(FileError, match=rf"lesson\.md, line {line}: .*{re.escape(message)}"):
        parse_pages(EXAMPLE.replace(old, new, 1))
    assert not Path("ran").exists()


def test_unclosed_comments_are_scanned_once():
    text = "# Hubs\n<!-- a\nb -->\n" + "<!--\n" * 2000
    # A search that failed at one of them would begin again at the next, and read on to the end.
    assert [match.span() for match in COMMENT.finditer(text)] == [(7, 19), (20, len(text))]
    with pytest.raises(FileError, match="line 4: this comment never ends"):
        parse_pages(text)


def test_read_lessons_decodes_code_pages():
    assert parse_pages("# Été\n\nDéjà vu.", "cp1252")[0].text == ("Déjà vu.",)
    assert parse_pages("# Hubs\n\n最大的节点", "gbk")[0].text == ("最大的节点",)


def test_lesson_error_precedes_terminal_check(capsys):
    Path("bad.md").write_text("# Title\n- gama: 3\n\nText")
    assert run(["--tour", "bad.md"]) == 1
    assert "bad.md, line 2" in capsys.readouterr().err


def test_directory_is_read_in_order_with_relative_paths():
    Path("week").mkdir()
    Path("week/path.csv").write_text("source,target\nAda,Bo\nBo,Cy\n")
    Path("week/2.md").write_text("# Two\n- like: path.csv\n\nText\n\n## More\n- like: none\n\nText")
    Path("week/1.md").write_text("# One\n- start: path.csv\n- follow: Cy\n\nQ: text")
    one, two, more = read_lessons("week")
    assert (one.lesson, one.follow, one.text) == ("One", 2, ("Q: text",))
    assert two.settings.target.weights == {1: 2, 2: 1}
    assert "like" not in to_options(more.settings)


@given(
    st.lists(st.tuples(st.integers(0, len(EXAMPLE)), st.text("#-[]{}>:=,.*`\n x0²", max_size=3)))
)
def test_corrupted_lesson_is_read_or_rejected_with_line(edits):
    text = EXAMPLE
    for index, replacement in edits[:3]:
        text = text[:index] + replacement + text[index + 1 :]
    try:
        assert all(page.text for page in parse_pages(text))
    except FileError as error:
        assert 1 <= int(re.search(r"lesson\.md, line (\d+): ", str(error))[1]) <= 40


def test_manual_lists_every_setting_and_placeholder():
    names = [*placeholders.RUN_VALUES, *(f"{stem}_3" for stem in placeholders.DEGREE_VALUES)]
    names += [f"move{rest}" for rest in placeholders.MOVE_VALUES]
    expected = [
        *(f"`{{{name}}}`" for name in names),
        *(f"`{name.replace('_', '-')}`" for name in PAGE_SETTINGS),
    ]
    assert [name for name in expected if name not in MANUAL] == []
