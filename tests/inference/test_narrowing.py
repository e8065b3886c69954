"""ln p(y) of a fit is at least that of any narrower fit, plus the ln prior of the narrowing."""

from math import log
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.special import logsumexp

import ppl_models as ppl

from examples import nucleus

# Each of the two searches may miss 0.05.
SLACK = 0.1
WIDE = {"max_order": 4, "background": "auto", "outskirts": True}
WIDE |= {"families": ["oscillator", "cosine"], "decays": ["power-2", "power-3"]}
# Each with the prior probability that it has in the wide fit.
NARROWINGS = {
    "form-factor": [
        ({"families": "cosine"}, 1 / 2),
        ({"decays": "power-3"}, 1 / 2),
        ({"min_order": 2, "max_order": 3}, 1 / 2),
        ({"cutoff": (6, 12)}, 1 / 2),
        ({"outskirts": False}, 1 / 2),
        ({"background": False}, 7 / 8),
        ({"noise": "independent"}, 0.75 * 0.98),
        ({"noise": "correlated"}, 0.25),
        ({"outliers": False}, 0.8 / 1.2**4),  # two sets have four ends
        ({"normalisation": 0}, 1 / 2),
        ({"normalisation": [0, "free"]}, 1 / 2),
    ],
    "abel": [
        ({"families": "cosine"}, 1 / 2),
        ({"outskirts": False}, 7 / 8),
        ({"outliers": False}, 0.8 / 1.2**2),
        ({"background": True}, 1 / 8),
        ({"background": False}, 7 / 8),
        ({"centre": 0}, 1 / 2),
        ({"centre": "free"}, 1 / 2),
    ],
}


def measurement(kernel, seed):
    """Each of its flaws is absent, faint or clear."""
    rng = np.random.default_rng(seed)
    shift, offset, scale, bad = rng.choice([0, 3, 15], 4) * rng.choice([-1, 1], 4)
    if kernel == "abel":
        x, sigma = np.linspace(-3, 3, 24), np.full(24, 0.02)
        y = rng.normal(np.sqrt(np.pi) * np.exp(-((x - 0.005 * shift) ** 2)), sigma)
    else:
        x, y, sigma = nucleus(seed)
    y += offset * sigma.min() / 3
    y[rng.integers(len(y))] += bad * sigma.max() / 2
    if kernel == "abel":
        return ppl.Data(x, y, sigma), {"cutoff": (2.5, 5), "decays": "power-2", "max_order": 2}
    sets = [ppl.Data(x[i::2], (1 + 0.005 * scale * i) * y[i::2], sigma[i::2]) for i in (0, 1)]
    return sets, {"cutoff": (3, 12), "charge": 1}


@pytest.mark.slow
@pytest.mark.parametrize("kernel", NARROWINGS)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 10_000))
def test_no_narrower_fit_has_more_than_its_share(kernel, seed):
    data, own = measurement(kernel, seed)
    options = WIDE | own | {"kernel": kernel}
    wide, shares = ppl.fit(data, **options).log_evidence, []
    for narrowing, prior in NARROWINGS[kernel]:
        shares.append(ppl.fit(data, **options | narrowing).log_evidence + log(prior) - wide)
        assert shares[-1] < SLACK, narrowing
    # The last two are all there is, so they must also add up. Here the error may have either sign,
    # and each fit integrates the sizes of outliers in a pilot model of its own.
    assert logsumexp(shares[-2:]) == pytest.approx(0, abs=2 * SLACK)


@pytest.mark.slow
def test_a_free_centre_pays_for_its_whole_range():
    data = ppl.read_data(Path(__file__).parents[2] / "examples" / "profile.csv")
    options = {"kernel": "abel", "families": "oscillator", "max_order": 2, "cutoff": (40, 60)}
    free = ppl.fit(data, centre="free", **options)
    centre, signal = free.quantities["centre"], data.x[data.y > data.y.min() + np.ptp(data.y) / 4]
    step, length = centre.sd, np.ptp(signal) + 2 * np.diff(data.x)[0]
    fits = [ppl.fit(data, centre=centre.mean + i * step, **options) for i in range(-4, 5)]
    expected = logsumexp([fit.log_evidence for fit in fits]) + log(step / length)
    assert free.log_evidence == pytest.approx(expected, abs=SLACK)
    assert free.log_evidence < fits[4].log_evidence - 3


@pytest.mark.slow
def test_an_axis_far_from_zero_is_found_though_few_functions_fit_better_without_it(measured):
    """A photoelectron image, whose sharp rings need high orders."""
    data = ppl.read_data(measured / "abel/o2_rows.csv")
    plain = {"decays": "flat", "outskirts": False, "noise": "independent"}
    found = ppl.fit(data, kernel="abel", families="cosine", **plain)
    assert found.hypotheses["centre"] > 0.99
    assert found.quantities["rms_radius"].mean == pytest.approx(332, rel=0.02)
