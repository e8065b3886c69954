import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppl_models.support.wording import measured, with_error, with_interval


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (2.3431, 0.0192, "2.343 ± 0.019"),
        (100.21, 8.0, "100.2 ± 8.0"),
        (100452.0, 123.0, "100450 ± 120"),
        (-4.9851e9, 1.04e7, "-4.985e+09 ± 1.0e+07"),
    ],
)
def test_a_value_is_given_to_the_second_digit_of_its_error(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(1e-12, 1e12), st.floats(1e-9, 1))
def test_rounding_moves_a_value_by_a_small_part_of_its_error(value, share):
    assert abs(float(measured(value, share * value)) - value) <= 0.0501 * share * value


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((2.34312, 2.3161, 2.3704), "2.343 (2.316 to 2.370)"),
        ((0.51234, 0.00123, 812.3), "0.51 (0.0012 to 810)"),
        ((1e-5, -1.234, 1.234), "0 (-1.23 to 1.23)"),
        ((1.0, 1.0, 1.0), "1"),
    ],
)
def test_an_interval_is_rounded_by_its_width_but_keeps_its_decades(figures, text):
    assert with_interval(*figures) == text
