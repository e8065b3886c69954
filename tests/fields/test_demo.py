import numpy as np
import pytest
from scipy.integrate import quad

from ppl_models.fields.electrons import demo


def test_the_demos_form_factor_is_the_transform_of_its_density():
    def transform(q):
        return quad(
            lambda r: 4 * np.pi * r**2 * np.sinc(q * r / np.pi) * demo.density(r),
            0,
            30,
            limit=400,
            epsabs=1e-13,
            epsrel=1e-12,
        )[0]

    assert demo.form_factor(demo.MOMENTA) == pytest.approx(
        [*map(transform, demo.MOMENTA)], rel=1e-6
    )
