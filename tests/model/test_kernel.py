import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl

from examples import holds, transform

X = np.linspace(0.05, 0.95, 7)


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        (lambda x, r: np.cos(40 * x * r), np.sin(40 * X) / (40 * X)),
        (lambda x, r: np.cos(9000 * x * r), np.sin(9000 * X) / (9000 * X)),
        (lambda x, r: r < x, X),
        (lambda x, r: r < x**2 / 3, X**2 / 3),
        (lambda x, r: np.abs(x - r), X**2 - X + 0.5),
        (lambda x, r: np.exp(-(((x - r) / 1e-4) ** 2)), np.full(7, 1e-4 * np.sqrt(np.pi))),
        (lambda x, r: x / np.sqrt(r), 2 * X),
    ],
    ids=["smooth", "oscillating", "jump", "hidden jump", "kink", "spike", "singular"],
)
def test_quadrature_of_users_kernels(response, expected):
    found = transform(ppl.Kernel(response, (0, 1)), np.ones_like, X)
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-11)


@given(st.floats(0.01, 0.99))
def test_a_jump_is_found_wherever_it_is(place):
    found = transform(ppl.Kernel(lambda x, r: r < place * x, (0, 1)), np.ones_like, X)
    assert found == pytest.approx(place * X, abs=1e-9)


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (lambda x, r: x / r, "does not converge"),
        (lambda x, r: np.sqrt(x - r), "does not converge"),
        (lambda x, r: np.exp(1j * x * r), "complex"),
        (lambda x, r: x if x > r else r, "numpy.vectorize"),
    ],
)
def test_a_kernel_that_cannot_be_integrated_is_refused(response, message):
    with pytest.raises(ppl.InputError, match=message):
        transform(ppl.Kernel(response, (0, 1)), np.ones_like, X)


def test_a_users_kernel_and_family_deconvolve():
    def sines(j, u):
        return np.sin(np.pi * j * u)

    blur = ppl.Kernel(lambda x, r: np.exp(-(((x - r) / 0.2) ** 2)), (-1, 2))
    x = np.linspace(-1, 2, 40)
    data, truth = ppl.simulate(x, [1, 0.5, -0.7], kernel=blur, family=sines, sigma=0.002)
    result = ppl.fit(data, kernel=blur, families=[sines, "b-spline"], max_order=10)
    assert str(result.best) == "sines k=3"
    assert holds(result.quantities["total"], truth.integral()[0], 0.02)
