import re
from fractions import Fraction

import numpy as np
import pytest

from mploc_plugin.display import plan_sentences
from mploc_plugin.display.wording import bound_sentences, number, percent, points


def figures(text):
    return [Fraction(found) / 100 for found in re.findall(r"\d+(?:\.\d+)?", text)]


def test_the_bound_is_said_in_words_with_the_gap_on_the_gain():
    assert plan_sentences(0.30, 0.411, 0.41201) == [
        "The chain's share rises from 30.0% to 41.1% (+11.1 points).",
        "No plan can capture more than 41.3%; this one captures 41.1%.",
        "No plan can gain more than 11.3 points, which is at most 1.0% more than this one gains.",
    ]


def test_rounding_never_makes_a_proof_claim_too_much():
    random = np.random.default_rng(3)
    for _ in range(2000):
        before = random.choice([0.0, random.uniform(0, 0.8)])
        share = before + 10 ** random.uniform(-6, -1)
        bound = share + random.choice([0.0, 10 ** random.uniform(-10, -1)])
        on_share, on_gain = bound_sentences(before, share, bound)
        before, share, bound = map(Fraction, (before, share, bound))
        said_bound, said_share = figures(on_share)
        most, gap = figures(on_gain)
        assert bound <= said_bound <= bound + Fraction(1, 1000)
        assert said_share <= said_bound
        assert most >= bound - before
        assert 0 <= gap - (bound - share) / (share - before) <= Fraction(1, 1000)


def test_a_small_gap_does_not_read_as_none():
    said = bound_sentences(0.3678, 0.563745, 0.563998)[0]
    assert said == "No plan can capture more than 56.40%; this one captures 56.37%."


def test_a_bound_is_never_above_the_whole_market():
    assert "more than 100.0%" in bound_sentences(0.0, 0.9, 1.2)[0]


def test_a_small_gain_gets_the_decimals_to_show_it():
    assert "from 7.87% to 8.67% (+0.80 points)" in plan_sentences(0.07873, 0.08671)[0]
    assert "from 7.873% to 7.901%" in plan_sentences(0.07873, 0.07901)[0]


@pytest.mark.parametrize(
    "before, after, status, expected",
    [
        (0.4, 0.4, "complete", "The chain captures 40.0% of the market."),
        (0.0, 0.25, "complete", "The new stores capture 25.0% of the market."),
        (0.4, 0.35, "complete", "falls from 40.0% to 35.0% (−5.0 points)"),
        (0.1, 0.2, "cancelled", "stopped early"),
        (0.1, 0.2, "time_limit", "time limit"),
        (0.1, 0.2, "out_of_reach", "out of reach"),
    ],
)
def test_each_kind_of_result_has_its_sentence(before, after, status, expected):
    assert expected in " ".join(plan_sentences(before, after, None, status))


def test_numbers_have_no_negative_zero_and_no_nan():
    assert number(-0.0004, 1, signed=True) == "0.0"
    assert percent(-1e-9, signed=True) == "0.0%"
    assert points(0.0123) == "+1.23"
    assert number(-1234567.8) == "−1,234,568"
    assert number(0.012345678) == "0.01235"
    assert {number(float("nan")), percent(float("inf")), points(float("nan"))} == {"–"}
