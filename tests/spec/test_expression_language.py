"""What parses as an expression, and what is said of the rest."""

import random
import warnings

import pytest
from reader_files import source

from satgrid_dask.errors import ConfigError
from satgrid_dask.spec.expressions import Name, parse

NAMES = ("no2", "cloud_fraction", "x")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "is empty"),
        ("x +", "invalid syntax"),
        ("(x", "never closed"),
        ("x = 1", "write =="),
        ("x => 1", "The comparisons are"),
        ("x > 1 && x < 2", "Write `and`"),
        ("x > 1 AND x < 2", "lower case"),
        ("(x > 1) | (x < 0)", "Write `or`"),
        ("x > 1 & no2 < 2", "Join conditions with `and`"),
        ("(0 < " * 40 + "x" + " < 2)" * 40, "inside another"),
        ("x ^ 2", r"write \*\*"),
        ("~x", "Write `not`"),
        ("x in (1, 2)", "x == 1 or x == 2"),
        ("x < 0,5", "decimal point"),
        ("1 if x else 0", r"where\(condition"),
        ("x > 1or x", "a space is missing"),
        ("np.sqrt(x)", "without a module"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("hypot(x)", "takes 2 arguments"),
        ("min(x, 1)", r"minimum\(a, b\)"),
        ("x[1.5]", "whole number"),
        ("x[no2]", "whole number"),
        ("x & 1.5", "whole numbers"),
        ("x < 1e999", "too large"),
        ("NO2", "Did you mean 'no2'"),
        ("wind", "with --var"),
        ("x" + " + x" * 60, "more than 50 deep"),
        ("-" * 1900 + "x", "more than 50 deep"),
        ("(" * 900 + "x" + ")" * 900, "nested"),
        ("x or " * 500 + "x", "over 2,000 characters"),
        *((text, "no meaning") for text in ("'x'", "x # y", "x[1:2]", "lambda: 1", "x; x", "µ")),
        *((text, "not one of the forms") for text in ("x.real", "True", "...", "[x]", "abs(*x)")),
        ("open(x)", "no function 'open'"),
    ],
)
def test_a_mistake_is_explained(text, said):
    with pytest.raises(ConfigError, match=said):
        parse("where", text, NAMES)


def test_an_error_points_at_the_place():
    with pytest.raises(ConfigError) as caught:
        parse("where", "no2 > 0 and cloud_fracton < 0.3", NAMES)
    assert str(caught.value).splitlines() == [
        "where: the name 'cloud_fracton' is not known here. Did you mean 'cloud_fraction'?",
        "    no2 > 0 and cloud_fracton < 0.3",
        "                ^^^^^^^^^^^^^",
    ]


def test_any_jumble_parses_or_is_refused_in_words():
    words = "x no2 1 0x1f 2.5 1e3 . + - * / ** & >> < == ( ) [ ] , and or not if abs sum e j _"
    rng, parsed = random.Random(0), 0
    for _ in range(4000):
        text = rng.choice(["", " "]).join(rng.choices(words.split(), k=rng.randint(1, 6)))
        with warnings.catch_warnings(record=True, action="always") as warned:
            try:
                parsed += bool(parse("where", text, NAMES))
            except ConfigError as error:
                assert "^" in str(error), text
        assert not warned, text
    assert parsed > 100


def test_a_line_knows_only_the_lines_above_it():
    with pytest.raises(ConfigError, match=r"\[derive\] a: the name 'b' is not known here"):
        source(derive={"a": "b", "b": "x"})
    trees = source(derive={"a": "pixel", "pixel": "pixel", "b": "pixel"}).derived_trees()
    assert list(trees.values()) == [Name("pixel", True), Name("pixel", True), Name("pixel")]


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"derive": {"x": "1"}}, r"\[derive\]: 'x' clashes"),
        ({"derive": {"lat": "1"}}, "a name that every output uses"),
        ({"derive": {"where": "x > 1"}}, "above the first section"),
        ({"variables": {"x": "y"}}, "already names a gridded variable"),
        ({"variables": {"a-b": "y"}}, "cannot be a name"),
        ({"variables": {"lambda": "y"}}, "cannot be a name"),
    ],
)
def test_names_that_cannot_be_used(keys, said):
    with pytest.raises(ConfigError, match=said):
        source(**keys)
