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


@pytest.mark.slow
def test_the_demo_covers_its_truth_and_the_papers_cutoff_is_warned_of(run):
    found, fixed = (
        run("demo", "--smc", 0, "--json", *flags).json for flags in ([], ["--cutoff", 8])
    )
    radius, truth = found["quantities"]["rms_radius"], found["truth"]
    assert radius["lower"] < truth["rms_radius"] < radius["upper"]
    assert truth["relative_l2_error"] < 3e-5 and not found["warnings"]
    assert fixed["quantities"]["rms_radius"]["upper"] < truth["rms_radius"]
    assert "against the cut-off 8" in fixed["warnings"][0]
