"""Measured files against their published references. They skip where the files are absent."""

import numpy as np
import pytest

import ppl_models as ppl

ROW_COUNTS = {
    "nuclear/carbon12_cross_sections.txt": 37,
    "nuclear/carbon12_form_factor.csv": 24,
    "nuclear/argon40_cross_sections.txt": 16,
    "nuclear/proton_mainz.dat": 77,
    "saxs/glucose_isomerase.dat": 474,
    "saxs/glucose_isomerase.out": 474,
    "nmr/bunter_t1_complex.txt": 32,
    "saxs/lys_saxs.dat": 474,
    "saxs/X4_Xyl-SS-Gt_clean.dat": 682,
    "saxs/apoferritin.txt": 395,
    "nist/Filip.dat": 82,
    "nmr/bunter_t1.csv": 32,
    "nmr/CPMG_graphene.csv": 32,
}


@pytest.mark.parametrize("name", ROW_COUNTS)
def test_every_file_reads_whole(measured, name):
    data = ppl.read_data(measured / name)
    assert len(data) == ROW_COUNTS[name]
    assert data.has_errors or not name.startswith("saxs")


def test_rows_of_ranges_are_named(measured):
    assert "Left out lines" in ppl.read_data(measured / "nuclear/proton_mainz.dat").warnings[0]


def test_gnom_output_gives_the_measured_column(measured):
    raw, gnom = (
        ppl.read_data(measured / f"saxs/glucose_isomerase.{end}") for end in ("dat", "out")
    )
    assert gnom.y == pytest.approx(raw.y, rel=1e-4) and gnom.sigma == pytest.approx(
        raw.sigma, rel=1e-4
    )


@pytest.mark.slow
def test_carbon_from_its_form_factor_and_from_cross_sections(measured, run):
    common = ["--kernel", "form-factor", "--charge", 1, "--json"]
    found = run("fit", measured / "nuclear/carbon12_form_factor.csv", *common).json
    radius, (smc,) = found["quantities"]["rms_radius"], found["smc"]
    assert radius["lower"] < 2.470 < radius["upper"]
    assert (
        smc["agrees"]
        and abs(smc["estimate"] - smc["exact"]) < 0.25
        and smc["standard_error"] < 0.15
    )
    flags = (
        "--columns 1,3,4 --x-is angle --y-is cross-section --energy 374.5 --atomic-number 6 "
        "--mass-number 12 --smc 0 --born"
    )
    raw = run("fit", measured / "nuclear/carbon12_cross_sections.txt", *common, *flags.split()).json
    assert abs(raw["quantities"]["rms_radius"]["mean"] - radius["mean"]) < radius["sd"]


@pytest.mark.slow
def test_argon_gives_its_radius_and_the_published_coefficients(measured, run):
    flags = (
        "--kernel form-factor --x-is angle --y-is cross-section --energy-column 1 "
        "--columns 2,3,4,5 --atomic-number 18 --mass-number 40 --out argon --json"
    )
    found = run("fit", measured / "nuclear/argon40_cross_sections.txt", *flags.split()).json
    radius = found["quantities"]["rms_radius"]
    assert radius["lower"] < 3.427 < radius["upper"] < radius["lower"] + 0.1
    assert found["smc"][0]["agrees"] and not found["warnings"]
    series = ppl.load("argon/result.nc").fourier_bessel(9, 4)
    de_vries = [3.0451e-2, 5.5337e-2, 2.0203e-2, -1.6765e-2]
    assert np.all(np.abs(series.mean - de_vries) < 2 * series.sd)


@pytest.mark.slow
def test_all_of_carbon_gives_a_physical_density_but_not_without_an_acceptance(measured):
    raw = ppl.read_data(measured / "nuclear/carbon12_cross_sections.txt", columns=[1, 3, 4])
    data = ppl.cross_section_data(raw, energy=374.5, atomic_number=6, mass_number=12)
    result = ppl.fit(data, kernel="form-factor")
    haloed = ppl.fit(data, kernel="form-factor", acceptance=0, noise="independent")
    radius, density = result.quantities["rms_radius"], result.solution.mean
    assert len(result.data) == 37 and radius.lower < 2.470 < radius.upper
    assert density.min() > -1e-3 * density.max()
    negative = [any("negative" in w for w in each.warnings) for each in (result, haloed)]
    assert negative == [False, True]
    assert not any("did not settle" in warning for warning in result.warnings)


@pytest.mark.slow
def test_particles_from_an_alv_file(measured, run):
    flags = "--kernel dls --angle 90 --smc 0 --json".split()
    found = run("fit", measured / "dls/alv_eight_angles.ASC", *flags).json["quantities"]
    assert found["rh"]["mean"] == pytest.approx(64.07, rel=0.03)
    assert found["pdi"]["lower"] < 0.072 < found["pdi"]["upper"]


@pytest.mark.slow
def test_glucose_isomerase_in_either_unit(measured):
    data = ppl.read_data(measured / "saxs/glucose_isomerase.dat")
    found = ppl.fit(data, kernel="saxs").quantities
    assert found["rg"].mean == pytest.approx(33.3, rel=0.015)
    assert found["i0"].mean == pytest.approx(0.0611, rel=0.01)
    in_nm = ppl.fit(10 * data.x, data.y, data.sigma, kernel="saxs", unit="1/nm").quantities["rg"]
    assert 10 * in_nm.mean == pytest.approx(found["rg"].mean, rel=1e-3)


@pytest.mark.slow
def test_lysozyme(measured):
    result = ppl.fit(ppl.read_data(measured / "saxs/lys_saxs.dat"), kernel="saxs")
    assert result.quantities["rg"].mean == pytest.approx(13.91, abs=0.2)


@pytest.mark.slow
def test_sandstone_through_a_users_kernel(measured):
    kernel = ppl.Kernel(
        lambda t, T: 2 * np.exp(-t / T) - 1, (0.01, 1e4), log_axis=True, positive=True
    )
    result = ppl.fit(ppl.read_data(measured / "nmr/bunter_t1.csv"), kernel=kernel)
    assert result.quantities["log_mean"].mean == pytest.approx(17.4, rel=0.1)


def test_filip_gives_the_certified_residual_sd(measured):
    data = ppl.read_data(measured / "nist/Filip.dat", columns=[2, 1])
    weak = ppl.Hyperpriors(coefficients=ppl.Gamma(1, 1e12))
    result = ppl.fit(data, kernel="curve", min_order=11, max_order=11, decays="flat", priors=weak)
    residuals = data.y - result.fitted_values
    assert np.sqrt(residuals @ residuals / (82 - 11)) == pytest.approx(
        3.34801051324544e-3, rel=1e-7
    )
