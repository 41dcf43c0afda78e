import random

import pytest

from mploc_plugin.algorithms.sweep import parse_counts, parse_proportions
from mploc_plugin.reading import LayerError
from mploc_plugin.reading.numbers import NumberFormat, UnreadableNumbers, parse_column
from mploc_plugin.reading.text import tidy


def parse(texts, preference=NumberFormat.DETECT):
    texts = [tidy(text) for text in texts]
    values = parse_column(texts, preference)
    return [values[text] for text in texts]


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        ([" 1200 ", "007"], [1200, 7]),
        (["1,200", "1,200.5"], [1200, 1200.5]),
        (["1,200", "3,5"], [1.2, 3.5]),
        (["1.200", "1.200,5"], [1200, 1200.5]),
        (["1.200", "2.000.000"], [1200, 2e6]),
        (["1.200", "0.500"], [1.2, 0.5]),
        (["1.200", "1234.567"], [1.2, 1234.567]),
        (["1 200", "1\xa0200", "1'200"], [1200] * 3),
        (["12,34,567", "１２"], [1234567, 12]),
        (["1,5E+03", ",5"], [1500, 0.5]),
    ],
)
def test_a_column_settles_its_own_convention(texts, values):
    for preference in NumberFormat:
        assert parse(texts, preference) == values


@pytest.mark.parametrize(
    ("texts", "kind"),
    [
        (["1,200", "850"], "ambiguous"),
        (["1.200"], "ambiguous"),
        (["1.5", "2,5"], "mixed"),
        *[
            ([text], "text")
            for text in ("n/a", "12 34", "1_000", "nan", "inf", "12 m²", "10²", "1.2.3")
        ],
    ],
)
def test_what_cannot_be_settled_is_refused(texts, kind):
    with pytest.raises(UnreadableNumbers) as problem:
        parse(texts)
    assert problem.value.kind == kind


def test_a_column_is_read_right_or_refused_but_never_misread():
    rng = random.Random(1)
    for _ in range(500):
        mark, preference = rng.choice([(".", NumberFormat.POINT), (",", NumberFormat.COMMA)])
        gap, places = rng.choice(["", " ", "." if mark == "," else ","]), rng.randrange(5)
        values = [round(10 ** rng.uniform(-1, 7), places) for _ in range(rng.randint(1, 3))]
        texts = [f"{v:_.{places}f}".replace(".", mark).replace("_", gap) for v in values]
        assert parse(texts, preference) == values
        try:
            assert parse(texts) == values
        except UnreadableNumbers as problem:
            assert problem.kind == "ambiguous"


def test_lists_of_a_sweep():
    assert parse_counts(" 10, 1 - 3;2 7,") == [1, 2, 3, 7, 10]
    for text in ("0, 0.2, 0.4", "0,0.2,.4", "0; 0,2; 0,4", "0 0,2 0,4", "[0.4, 0.2, 0]"):
        assert parse_proportions(text) == [0, 0.2, 0.4]
    for parser, text in [(parse_counts, t) for t in ("", "0", "5-2", "1.5", "1-99999")] + [
        (parse_proportions, t) for t in ("40", "0,2", "-0.1", "half")
    ]:
        with pytest.raises(LayerError):
            parser(text)
