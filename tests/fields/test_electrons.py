import numpy as np
import pytest

import ppl_models as ppl

from examples import QUICK_FLAGS, write_table

HBAR_C = 197.327
Q = np.linspace(0.2, 3, 57)
ZERO = 1.82


def form_factor(q):
    return (1 - (q / ZERO) ** 2) * np.exp(-0.7 * q**2)


F = form_factor(Q)


@pytest.mark.parametrize(
    ("x", "x_is"), [(Q, "q"), (Q**2, "q2-fm"), ((Q * HBAR_C / 1000) ** 2, "q2-gev")]
)
@pytest.mark.parametrize(("power", "y_is"), [(1, "magnitude"), (2, "squared")])
def test_every_form_gives_back_the_signed_form_factor(x, x_is, power, y_is):
    y = np.abs(F) ** power
    data = ppl.form_factor_data(x, y, 0.01 * power * y, x_is=x_is, y_is=y_is)
    assert data.y == pytest.approx(form_factor(data.x), rel=1e-4)
    assert data.sigma == pytest.approx(0.01 * np.abs(data.y))
    assert len(data) >= 54 and any("changes sign at q = 1.8" in note for note in data.notes)


def test_a_filled_minimum_is_masked_and_both_can_be_overridden():
    filled = np.hypot(F, 0.004)
    found = ppl.form_factor_data(Q, filled, 0.01 * filled, y_is="magnitude")
    assert len(found.masked) >= 3 and np.all(np.abs(found.masked[:, 0] - ZERO) < 0.3)
    chosen = ppl.form_factor_data(Q, filled, y_is="magnitude", minima=[1.01], mask=[(2.01, 4)])
    assert np.array_equal(chosen.y < 0, chosen.x > 1.01) and chosen.x.max() == pytest.approx(2)


def cross_sections(energy, charge, mass):
    """Angles, and the Born cross section of F = exp(−q²/2), from the invariant Q²."""
    angles = np.linspace(20, 60, 12)
    cosine = np.cos(np.radians(angles))
    scattered = 1 / (1 / energy + (1 - cosine) / (mass * 931.494))
    square = 2 * energy * scattered * (1 - cosine)
    mott = (2 * charge / 137.036 * HBAR_C * scattered / square) ** 2 * (1 + cosine) / 2
    q = np.sqrt(square) / HBAR_C
    return angles, mott * scattered / energy * np.exp(-(q**2)), q


def test_cross_sections_go_through_recoil_mott_and_effective_momentum():
    angles, sections, q = cross_sections(374.5, 6, 12)
    target = {"energy": 374.5, "atomic_number": 6, "mass_number": 12, "area_unit": "mb"}
    data = ppl.form_factor_data(
        angles, 10 * sections, 0.5 * sections, x_is="angle", y_is="cross-section", **target
    )
    assert data.y == pytest.approx(np.exp(-(q**2) / 2), rel=1e-5)
    assert data.x == pytest.approx(1.0108 * q, rel=2e-4)
    assert not data.warnings


def test_a_heavy_target_with_small_errors_is_beyond_the_born_approximation(run, tmp_path):
    angles, sections, _ = cross_sections(250, 20, 40)
    path = write_table(tmp_path / "ca.csv", np.full(12, 250), angles, sections, 0.01 * sections)
    flags = "--x-is angle --y-is cross-section --energy-column 1 --columns 2,3,4 --smc 0 --json"
    flags += " --born"
    found = run(
        "fit", path, *QUICK_FLAGS, *flags.split(), "--atomic-number", 20, "--mass-number", 40
    )
    assert any("Born approximation is too coarse" in warning for warning in found.json["warnings"])


def test_unsigned_data_passed_as_signed_do_not_go_unnoticed():
    result = ppl.fit(
        Q, np.abs(F), 0.01 * np.abs(F), kernel="form-factor", cutoff=8, families="bessel"
    )
    assert any("without changing sign" in warning for warning in result.warnings)
    with pytest.raises(ppl.InputError, match="--x-is"):
        ppl.fit(ppl.Data(Q**2, F, names=("Q2", "F")), kernel="form-factor")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y_is": "cross-section"}, "--x-is angle"),
        ({"x_is": "angle"}, "--energy"),
        ({"x_is": "angle", "energy": 0.4, "atomic_number": 6, "mass_number": 12}, "in MeV"),
        ({"x_is": "angle", "energy": 400, "atomic_number": 6, "mass_number": 12}, "radians"),
        ({"y_is": "magnitude"}, "negative in row"),
        ({"mask": [(0, 9)]}, "every point is masked"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ppl.InputError, match=message):
        ppl.form_factor_data(Q, F, **options)


@pytest.mark.parametrize(
    ("unit", "x_is"),
    [("GeV^2", "q2-fm"), ("fm^-2", "q2-gev"), ("MeV2", "q2-gev"), ("mrad", "angle")],
)
def test_a_unit_in_the_header_must_match_the_kind_of_x(unit, x_is):
    with pytest.raises(ppl.InputError, match="takes it in"):
        ppl.form_factor_data(ppl.Data(Q, F, unit=unit), x_is=x_is)
