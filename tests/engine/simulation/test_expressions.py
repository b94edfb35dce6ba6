"""The expression language agrees with Python, rejects everything else, and locates each error."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine import SettingError
from engine.simulation.expressions import PRESETS, VARIABLES, Expression, format_candidate
from tests.support.runs import ROOT, grow_run


@pytest.fixture(scope="module")
def growth():
    return grow_run("--gamma 2 --q 0.7 -n 12")


@pytest.mark.parametrize(
    "text",
    [
        "7 // 2 + -7 % 3 - 2 ** -1 * +3 / 4",
        "-2 ** 2 + 1_000 + 1e-3 + 0x10",
        "1 < 2 <= 2 != 3 > 0",
        "3 < 2 < 5",
        "(0 or 5) + (2 and 3) + (0 and 7) + (not 0) + True + True",
        "-True",
        "2 in (1, 2) and 3 not in [1, 2] and not 1 in () and 1 not in ()",
        "abs(-2) + min(1, 5) + max(1, 5)",
        "  1 +\n 2",
    ],
)
def test_constant_expression_equals_python(growth, text):
    assert growth.evaluate_expression(text, [1]).tolist() == [eval(" ".join(text.split()))]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("9 ** 9 ** 9 ** 9", math.inf),
        ("9" * 900, math.inf),
        ("1 / 0", math.inf),
        ("log(0)", -math.inf),
        ("(-8) ** 0.5", math.nan),
        ("n[-1] + n[0] + n[1.5] + n[1e300] + n[2e9] + n[0 / 0] + p[0] + p[0.5] + linked[-1]", 0),
        ("node[0]", math.nan),
        ("edge[1e9]", math.nan),
    ],
)
def test_extreme_value_is_a_float_without_a_warning(growth, text, expected):
    np.testing.assert_equal(growth.evaluate_expression(text, [3]), [expected])


def test_absent_candidate_matches_no_step(growth):
    assert growth.find_steps("node[99] or node[99] < 1 or node[99] >= 1") == []


@pytest.mark.parametrize(
    ("text", "column", "advice"),
    [
        ("Q > 1 and margn < 0.1", 11, "Did you mean margin?"),
        ("q > 1", 1, "Did you mean Q?"),
        ("xyzzy", 1, "Use one of step, N"),
        ("move == 'edg'", 9, "Did you mean 'edge'?"),
        ("winner in ('leaf', 'hubs')", 20, "Did you mean 'hub'?"),
        ("move == edge", 9, "put 'edge' in quotes"),
        ("move == 1", 9, "Use one of 'node', 'edge'"),
        ("move < 'edge'", 1, "equality"),
        ("k == 'edge'", 6, "equality"),
        ("1 + move", 5, "equality"),
        ("k = 1", 3, "write =="),
        ("(k > 1) & (N > 2)", 9, "write and"),
        ("k > 1 || N > 2", 8, "write or"),
        ("k ^ 2", 3, "write **"),
        ("k is 1", 6, "compare with =="),
        ("k in 3", 6, "needs a list"),
        ("n > 3", 1, "n[1]"),
        ("n(1)", 1, "brackets"),
        ("n[1, 2]", 1, "one index"),
        ("N[1]", 1, "no index"),
        ("min(k)", 1, "min(x, y)"),
        ("k + (1", 5, "never closed"),
        ("k <", 4, "syntax"),
        ("Q ≤ 1", 3, "not allowed"),
        ("k\x00", 2, "not allowed"),
        ("k > 0 and " * 30 + "oops", 301, "oops"),
    ],
)
def test_invalid_expression_error_locates_the_mistake(text, column, advice):
    with pytest.raises(SettingError) as error:
        Expression(text)
    message = str(error.value)
    assert f"at column {column}:" in message and advice in message and message.isprintable()


@pytest.mark.parametrize(
    "text",
    [
        "__import__('pathlib').Path('marker').touch()",
        "open('marker', 'w')",
        "().__class__",
        "k.real",
        "(lambda: 1)()",
        "[k for k in (1, 2)]",
        "(k := 1)",
        "f'{k}' == 'a'",
        "1 if k else 2",
        "1if k else 2",
        "n[1:2]",
        "n[1][1]",
        "abs(*k)",
        "abs(x=1)",
        "1 << 99999999999",
        "'a' * 10**9",
        "None",
        "1j",
        "import os",
        "",
        "-" * 999 + "1",
        "(" * 400 + "1" + ")" * 400,
        "n[" * 150 + "1" + "]" * 150,
        "1" + "+1" * 499,
        "1" * 10**6,
        None,
        5,
    ],
    ids=lambda text: str(text)[:20],
)
def test_other_python_is_rejected_and_not_run(growth, text):
    with pytest.raises(SettingError):
        growth.find_steps(text)
    assert not Path("marker").exists()


SYNTAX = "( ) [ ] , 1 2.5 'edge' + - ** % < == = & ! . : and or not in abs"
TOKENS = [*VARIABLES, *SYNTAX.split()]


@given(st.lists(st.sampled_from(TOKENS), max_size=7).map(" ".join) | st.text(max_size=8))
@settings(max_examples=100)
def test_any_text_gives_steps_or_setting_error(growth, text):
    try:
        steps = growth.find_steps(text)
    except SettingError as error:
        assert str(error).isprintable()
    else:
        assert set(steps) <= set(range(1, growth.steps + 1))


@pytest.mark.parametrize("text", PRESETS.values())
def test_preset_is_a_condition(text):
    assert Expression(text).result_type == "bool"


def test_manual_lists_every_variable():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [name for name in VARIABLES if f"`{name}`" not in page and f"`{name}[" not in page] == []


@pytest.mark.parametrize(
    "flags", ["", "-m 3", "--scheme quota -m 2", "--scheme ba -m 3", "--scheme ba --ageing 1"]
)
def test_format_candidate_evaluates_to_its_score(flags):
    growth = grow_run(f"{flags} -n 30")
    event = growth.peek()
    for candidate in event.candidates:
        (score,) = growth.evaluate_expression(format_candidate(candidate), [event.step])
        assert score == pytest.approx(candidate.q, rel=1e-9)
