import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.filters import parse_filter

seeded = settings(derandomize=True, database=None, deadline=None)
OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
numbers = st.integers(-(2**63), 2**63) | st.floats(allow_nan=False, allow_infinity=False)
gaps = st.sampled_from(["", " ", "   ", "\t", "\u00a0"])


def parsed(conditions):
    return [(c.mask, c.operator, *c.operands) for c in parse_filter("v", conditions).comparisons]


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ("< 80", [(None, "<", 80)]),
        (">=.4", [(None, ">=", 0.4)]),
        ("≥ −1E-3", [(None, ">=", -0.001)]),
        ("x != 3", [(None, "!=", 3)]),
        ("= 08", [(None, "==", 8)]),
        (0, [(None, "==", 0)]),
        (0.25, [(None, "==", 0.25)]),
        ("1600 < xch4 < 2200", [(None, ">", 1600), (None, "<", 2200)]),
        ("5 >= X > -5", [(None, "<=", 5), (None, ">", -5)]),
        ("in 0, 1", [(None, "in", 0, 1)]),
        ("not in 2, 3", [(None, "!=", 2), (None, "!=", 3)]),
        ("x & 3 NOT IN [1]", [(3, "!=", 1)]),
        ("IN [2]", [(None, "in", 2)]),
        ("x in (1,2)", [(None, "in", 1, 2)]),
        ("& 3 == 0", [(3, "==", 0)]),
        ("x & 0x18 in 0, 0b1000", [(24, "in", 0, 8)]),
        ("<60 ; >10", [(None, "<", 60), (None, ">", 10)]),
        ("> 1 and < 2", [(None, ">", 1), (None, "<", 2)]),
        (["> 1", "& 1 != 0"], [(None, ">", 1), (1, "!=", 0)]),
        ("== 2016072718293471", [(None, "==", 2016072718293471)]),
    ],
)
def test_forms(conditions, expected):
    assert parsed(conditions) == expected


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ("> 0,75", "decimal point"),
        ("1,600 < x < 2,200", "decimal point"),
        ("", "no condition"),
        ([], "no condition"),
        (True, "none of the forms"),
        ("> nan", "none of the forms"),
        ("> 1e999", "too large"),
        ("< 1 or > 5", "none of the forms"),
        ("not in 1 2", "none of the forms"),
        ("not > 1", "none of the forms"),
        ("1 < x > 0", "none of the forms"),
        ("> 75%", "none of the forms"),
        ("abs(x) < 1", "none of the forms"),
        ("22 < x < 2", "no value lies"),
        ([0, 1], "in 0, 1"),
        ("& 24 == 1", "not shifted"),
        ("__import__('os').getcwd()", "none of the forms"),
    ],
)
def test_refusals_name_the_variable_and_the_cause(conditions, cause):
    with pytest.raises(ConfigError, match=f"PRODUCT/qa.*{cause}"):
        parse_filter("PRODUCT/qa", conditions)


def test_the_label_shows_the_condition():
    assert parse_filter("a/qa", ["1<x<=2.5", "&1==0"]).label == (
        "filter a/qa > 1 and <= 2.5 and & 1 == 0"
    )


@seeded
@given(st.sampled_from(list(OPERATORS)), numbers, gaps, gaps)
def test_any_number_comes_through_exactly(sign, number, outer, inner):
    (comparison,) = parse_filter("v", f"{outer}{sign}{inner}{number!r}{outer}").comparisons
    assert (comparison.operator, comparison.operands) == (sign, (number,))
    assert type(comparison.operands[0]) is type(number)


@seeded
@given(st.lists(st.integers(-3, 3), min_size=3, max_size=3), *[st.sampled_from(["", "="])] * 2)
def test_a_range_means_what_it_does_in_python(three, first, second):
    x, (low, high) = three[0], sorted(three[1:])
    expected = OPERATORS[f"<{first}"](low, x) and OPERATORS[f"<{second}"](x, high)
    for text in (f"{low}<{first}x<{second}{high}", f"{high} >{second} x >{first} {low}"):
        assert all(OPERATORS[sign](x, limit) for _, sign, limit in parsed(text)) == expected


@settings(seeded, max_examples=500)
@given(
    st.lists(st.sampled_from([*"<>=!&;,.-+ ex019()", "in", "0x", "and"]), max_size=9) | st.text()
)
def test_any_text_is_refused_or_reads_back_from_its_label(pieces):
    try:
        result = parse_filter("v", "".join(pieces))
    except ConfigError as error:
        assert str(error).startswith("The filter v = ")
    else:
        assert parse_filter("v", result.label.removeprefix("filter v")) == result
