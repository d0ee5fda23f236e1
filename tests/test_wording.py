import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesharvest.wording import interval, number, percent, probability


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((1234.5, 812.3, 2650.0), "1,200 (810 to 2,600)"),
        ((102.62, 101.1, 104.3), "102.6 (101.1 to 104.3)"),
        ((400.0, 300.0, math.inf), "400 (300 to unbounded)"),
        ((1.025441, math.nan, math.nan), "1.025"),
    ],
)
def test_an_interval_shows_no_false_precision(values, expected):
    assert interval(*values) == expected


@given(st.floats(1e-12, 1, exclude_max=True))
def test_a_possible_event_is_never_shown_as_impossible_or_certain(share):
    assert percent(share) not in ("0%", "0.0%", "100%", "100.0%")


def test_an_outcome_that_no_draw_had_is_a_bound():
    assert [probability(share) for share in (0, 0.42, 1)] == ["under 0.5%", "42%", "over 99.5%"]


@given(st.floats(-1e20, 1e20).filter(lambda value: abs(value) > 1e-20))
def test_a_number_reads_back_to_three_figures(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=0.0051, abs=0)
