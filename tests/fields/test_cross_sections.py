from functools import cache

import numpy as np
import pytest
from matplotlib.figure import Figure

import ppl_models as ppl
from ppl_models.fields.electrons.dirac import Beam
from ppl_models.model.grid import Grid

from examples import QUICK, holds, nucleus, parabola, write_table

GRID = Grid(ppl.Axis(0, 16), 16, 96)
DENSITY = 1 / (1 + np.exp((GRID.r - 4.9) / 0.52))
RADIUS = np.sqrt((GRID.widths * DENSITY) @ GRID.r**4 / ((GRID.widths * DENSITY) @ GRID.r**2))
TARGET = {"atomic_number": 40, "mass_number": 90}
FEW = {"families": "bessel-fermi-taper", "cutoff": 12, "max_order": 8, "draws": 400}
FLAGS = (
    "--kernel form-factor --x-is angle --y-is cross-section --atomic-number 40 --mass-number 90 "
    "--families bessel-fermi-taper --cutoff 12 --max-order 8 --draws 400 --outliers no"
).split()


def measure(energy, degrees, scale=1.0, acceptance=0.0):
    beam = Beam(GRID, energy, 40, 90)
    signal = scale * beam.cross_sections(degrees, acceptance, (GRID.widths * DENSITY)[None])[0]
    return degrees, np.random.default_rng(int(energy)).normal(signal, 0.01 * signal), 0.01 * signal


def two_energies(scale=1.0):
    rows = np.hstack([measure(100, np.linspace(35, 100, 10)), measure(250, np.arange(28.0, 80, 3))])
    rows[1:, 10:] *= scale
    return np.repeat([100.0, 250.0], [10, 18]), *rows


@cache
def zirconium():
    energy, *columns = two_energies(1.04)
    data = ppl.cross_section_data(*columns, energy=energy, **TARGET)
    return ppl.fit(data, kernel="form-factor", normalisation=[0, "free"], acceptance=0, **FEW)


def test_two_energies_give_the_radius_and_their_scales_through_two_minima():
    result = zirconium()
    assert holds(result.quantities["rms_radius"], RADIUS, 0.03) and not len(result.data.masked)
    second = result.data_sets[1]
    assert second["name"] == "250 MeV" and abs(second["factor"] - 1.04) < 4 * second["factor_sd"]
    assert result.linearisation["converged"] and "linearised problem" in str(result)


def test_the_plot_has_a_curve_against_the_angle_for_each_energy():
    ax = ppl.plot_fit(zirconium(), Figure().subplots())
    curves = [line.get_xdata() for line in ax.lines if len(line.get_xdata()) == 200]
    assert [(x[0], x[-1]) for x in curves] == [(35, 100), (28, 79)]
    assert (ax.get_xlabel(), ax.get_yscale()) == ("θ (degrees)", "log")


def test_a_saved_fit_predicts_the_same(tmp_path):
    zirconium().save(tmp_path / "result.nc")
    loaded, degrees = ppl.load(tmp_path / "result.nc"), np.array([47.0, 81])
    assert loaded.to_dict() == zirconium().to_dict()
    predicted = loaded.predict_data(degrees, 0).mean
    assert predicted == pytest.approx(zirconium().predict_data(degrees, 0).mean, rel=1e-8)
    assert predicted == pytest.approx(100 * measure(100, degrees)[2], rel=0.03)


def test_fourier_bessel_coefficients_are_the_projections_of_a_density_of_charge_z():
    result = zirconium()
    series, q = result.fourier_bessel(12, 6), np.arange(1, 7) * np.pi / 12

    def coefficient(n):
        found = result.functional(lambda f: f.integral(lambda r: r * np.sin(q[n] * r)))
        return 40 * 2 * q[n] / 12 * found.draws

    draws = np.array([coefficient(n) for n in range(6)])
    assert series.mean == pytest.approx(draws.mean(axis=1), rel=1e-6)
    assert series.covariance == pytest.approx(np.cov(draws), rel=1e-4, abs=1e-15)
    assert series.charge == pytest.approx(40)


def test_the_usual_series_draws_the_solution(fitted):
    series, band = fitted.fourier_bessel(), fitted.solution
    r = band.at[band.at < series.radius]
    rebuilt = np.sinc(np.outer(r, np.arange(1, len(series.mean) + 1)) / series.radius) @ series.mean
    assert np.all(np.abs(rebuilt - band.mean[: len(r)]) < 0.01 * band.mean.max())
    assert fitted.to_dict()["fourier_bessel"]["radius"] == series.radius
    with pytest.raises(ppl.InputError, match="larger radius"):
        fitted.fourier_bessel(0.01)
    with pytest.raises(ppl.InputError, match="form-factor"):
        ppl.fit(*parabola(), kernel="curve", max_order=3, draws=100).fourier_bessel()


def test_the_command_line_solves_the_dirac_equation_unless_born_is_asked_for(run, tmp_path):
    path = write_table(tmp_path / "zr.csv", *measure(150, np.linspace(25, 100, 20)))
    flags = path, *FLAGS, "--energy", 150, "--smc", 0, "--json"
    found = run("fit", *flags, "--acceptance", 0, "--normalisation", 0).json
    radius = found["quantities"]["rms_radius"]
    assert abs(radius["mean"] - RADIUS) < 4 * radius["sd"] < 0.1 and found["n_points"] == 20
    for more in (["--born"], ["--minima", "0.9"]):
        born = run("fit", *flags, "--charge", 1, *more).json
        assert born["linearisation"] is None and "Born approximation" in born["warnings"][0]


@pytest.mark.parametrize(("z", "a", "has_spin"), [(40, 90, False), (40, 91, True), (39, 90, True)])
def test_a_nucleus_with_a_spin_is_named_before_the_fit(z, a, has_spin, run, tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ppl_models.cli.commands.fit_record", stop)
    path = write_table(tmp_path / "zr.csv", *measure(150, np.linspace(25, 100, 20)))
    flags = *FLAGS, "--energy", 150, "--atomic-number", z, "--mass-number", a
    for more in ([], ["--born"]):
        assert ("Only spin 0" in run("fit", path, *flags, *more).err) == has_spin


@pytest.mark.parametrize(("more", "note"), [({}, "Mott"), ({"born": False}, "Dirac")])
def test_a_batch_in_python_keeps_the_conversion_that_it_was_released_with(more, note):
    options = {"x_is": "angle", "y_is": "cross-section", "energy": 100, **TARGET, **more}
    data = ppl.Data(*measure(100, np.linspace(35, 80, 8)))
    quick = FEW | {"max_order": 3, "outliers": False, "normalisation": 0, "method": "marginal-map"}
    table = ppl.fit_batch([data], kernel="form-factor", electron_options=options, **quick)
    assert note in table["notes"][0]


@pytest.mark.parametrize(
    ("conversion", "options", "message"),
    [
        ({"area_unit": "b"}, {}, "point charge"),
        ({"energy": None}, {}, "--energy"),
        ({}, {"cutoff": 1e4}, "too many partial waves"),
        ({}, {"acceptance": -1}, "half-width"),
        ({}, {"acceptance": 50}, "between 0.05 and 180"),
        ({}, {"resolution": 0.5}, "--acceptance"),
    ],
)
def test_bad_input_is_named(conversion, options, message):
    columns = measure(100, np.linspace(35, 80, 8))
    with pytest.raises(ppl.InputError, match=message):
        data = ppl.cross_section_data(*columns, **{"energy": 100, **TARGET, **conversion})
        ppl.fit(data, kernel="form-factor", **options)


def test_data_of_other_kinds_are_kept_apart():
    columns = measure(100, np.linspace(35, 80, 8))
    first = ppl.cross_section_data(*columns, energy=100, **TARGET)
    other = ppl.cross_section_data(
        columns[0] + 1, *columns[1:], energy=100, **TARGET | {"mass_number": 92}
    )
    born = ppl.form_factor_data(first, x_is="angle", y_is="cross-section", energy=100, **TARGET)
    assert ppl.fit(born, kernel="form-factor", **QUICK).linearisation is None
    with pytest.raises(ppl.InputError, match="different nuclei"):
        ppl.fit([first, other], kernel="form-factor")
    with pytest.raises(ppl.InputError, match="not of one kind"):
        ppl.fit([first, ppl.Data(*nucleus())], kernel="form-factor")
    with pytest.raises(ppl.InputError, match="only to cross sections"):
        ppl.fit(*nucleus(), kernel="form-factor", acceptance=1, **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize("acceptance", [0.0, 2.0])
def test_an_acceptance_is_found_where_there_is_one(acceptance):
    columns = measure(250, np.arange(20.0, 80, 1.5), acceptance=acceptance)
    data = ppl.cross_section_data(*columns, energy=250, **TARGET)
    result = ppl.fit(data, kernel="form-factor", families="bessel-fermi-taper")
    assert (result.hypotheses["acceptance"] > 0.5) == bool(acceptance)
    assert holds(result.quantities["rms_radius"], RADIUS, 0.1)
    if acceptance:
        assert holds(result.quantities["acceptance"], acceptance, 0.3)
