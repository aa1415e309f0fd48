"""The numbers that labels stand for."""

import pytest

from popsyn_db._plan.controls.ranges import read_range

NUMBERS = [-1, 0, 4, 4.5, 5, 7, 8, 25, 34, 35, 10_000]


@pytest.mark.parametrize(
    ("labels", "held"),
    [
        (["7", "07", "7.0", "7 persons"], [7]),
        (["-1"], [-1]),
        (["4.5"], [4.5]),
        (["25-34", "25_34", "25 to 34", "25_to_34", "25 – 34 years"], [25, 34]),
        (["34+", "34 or more", "34plus", "34_plus", ">=34", "34 years and over"], [34, 35, 10_000]),
        (["over 34", ">34"], [35, 10_000]),
        (["under 5", "<5", "Under_5", "Less than 5"], [-1, 0, 4, 4.5]),
        (["<=4", "4 or less", "up to 4"], [-1, 0, 4]),
        (["$10,000 to $14,999", "10k+"], [10_000]),
    ],
)
def test_a_label_holds_the_numbers_that_it_says(labels, held):
    for label in labels:
        whole = read_range(label)
        assert [n for n in NUMBERS if whole.holds(read_range(str(n)))] == held, label


@pytest.mark.parametrize(
    "label", ["", "total", "nan", "inf", "34-25", "1-2-3", "1,5", "7x", "9" * 400]
)
def test_anything_else_is_no_range(label):
    assert read_range(label) is None
