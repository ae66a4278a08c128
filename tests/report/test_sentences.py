import pandas as pd
import pytest

from tvmrf._report.sentences import LinkMove, Move, describe, describe_outliers
from tvmrf._report.words import listed, move_texts, variable_texts


@pytest.mark.parametrize(
    ("moves", "links", "sentence"),
    [
        (
            [Move("light", "mean", 0.02, 430.1, "lux"), Move("CO2", "slope", 0.01, 2)],
            [],
            "light rose from 0 to 430 lux, and CO2 began to climb.",
        ),
        (
            [Move(name, "scale", 1, 2.1, importance=k) for k, name in enumerate("abc")],
            [],
            "Volatility about doubled in 3 of 4 columns, most clearly in c and b.",
        ),
        (
            [Move("a", "scale", 1, 0.3), Move("b", "scale", 1, 5)],
            [],
            "The volatility of a fell by 70%, and the volatility of b rose 5-fold.",
        ),
        (
            [Move("a", "mean", 0, 1), Move("a", "slope", 0, 1)],
            [],
            "a rose from 0 to 1 and began to climb.",
        ),
        ([Move("a", "scale", 0, 1)], [], "The volatility of a rose from almost nothing."),
        ([Move("a and b", "factor", 2, 1)], [], "The volatility shared by a and b about halved."),
        ([Move("a", "slope", -2, 0.1)], [], "a stopped falling."),
        ([Move("a", "slope", 2, -1)], [], "a turned from climbing to falling."),
        ([Move("a", "slope", -2, -1)], [], "a began to fall more slowly."),
        (
            [Move("a", "slope", 0, 1), Move("b", "slope", 3, 0), Move("c", "slope", 0, 2)],
            [],
            "a and c began to climb, and b stopped climbing.",
        ),
        ([Move("a", "memory", 0.1, 0.9)], [], "a became smoother."),
        (
            [Move(name, "mean", 2, 1) for name in "abcd"],
            [],
            "a fell from 2 to 1, b fell from 2 to 1, and the levels of 2 more columns moved.",
        ),
        (
            [Move("a", "mean", 1, 2, importance=900), Move("b", "scale", 1, 1.1, importance=9)],
            [LinkMove("a", "b", 0, -0.3, importance=9)],
            "a rose from 1 to 2, and the link between a and b appeared (-0.30).",
        ),
        (
            [],
            [LinkMove("a", "b", -0.5, -0.2), LinkMove("a", "c", 0.2, 0)],
            "The link between a and b weakened from -0.50 to -0.20, with 1 more link change.",
        ),
        (
            [],
            [LinkMove("a", "b", -0.004, 0.001, importance=400), LinkMove("a", "c", -0.001, 0.4)],
            "The link between a and c strengthened from 0.00 to 0.40, with 1 more link change.",
        ),
        (
            [Move("vote", "mean", 0.342, 0.787, is_categorical=True)],
            [],
            "vote had a category whose share rose from 34% to 79%.",
        ),
        ([], [LinkMove("a", "b", 40, 0, 1)], "The lagged link from a to b vanished (it was 40)."),
        ([], [], "No single variable or link stands out."),
    ],
)
def test_moves_are_told_in_words(moves, links, sentence):
    assert describe(moves, links, 4) == sentence


def test_outliers_are_told_with_their_side_and_length():
    assert describe_outliers(["a"], [-12.3]) == "a was 12 standard deviations below normal."
    assert describe_outliers(["a", "b"], [4.26, 3], 5) == (
        "In a stretch of 5 rows, a was 4.3 standard deviations above normal, "
        "and b was also unusual."
    )
    assert describe_outliers(["a"], [-9], 1, (20.04, 3.5), "bar") == (
        "a dropped from about 20 to 3.5 bar (9 standard deviations below normal)."
    )
    assert describe_outliers(["a"], [0.1], 1, (0, 1)) == "a behaved unusually."


@pytest.mark.parametrize(
    ("before", "after", "texts"),
    [
        (1e9 + 0.25, 1e9 + 0.75, ("1,000,000,000.25", "1,000,000,000.75")),
        (-0.001, 12345.6, ("0", "12,300")),
        (1.2345e-9, 3.4567e-9, ("1.23e-09", "3.46e-09")),
        (0.0, float("inf"), ("0", "inf")),
    ],
)
def test_a_move_has_the_digits_that_show_it(before, after, texts):
    assert move_texts(before, after) == texts


def test_long_lists_are_counted():
    assert [listed("abcde"[:n]) for n in (0, 1, 2, 4, 5)] == [
        "",
        "a",
        "a and b",
        "a, b, c and d",
        "a, b, c and 2 others",
    ]


def test_a_number_is_called_a_column():
    names = variable_texts(pd.RangeIndex(9), [7, 0])
    assert describe_outliers(names, [5, 3]).startswith("Column 7 was 5 standard deviations above")
