"""Recoveries, and the phasing of complex relaxation data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ppl_models as ppl
from ppl_models.fields.phasing import phased

from examples import holds, write_table

T = np.geomspace(1, 1000, 24)
DECAY = np.exp(-T / 80)
ONE_LINE = {"families": "lines", "max_order": 1, "draws": 400}
FLAGS = "--families lines --max-order 1 --draws 400 --smc 0 --json".split()


def noisy(signal, seed=0):
    return np.random.default_rng(seed).normal(signal, 0.003)


def turned(signal, degrees, seed=0):
    return (noisy(signal, seed) + 1j * noisy(0 * T, seed + 1)) * np.exp(1j * np.radians(degrees))


def as_complex(z, **more):
    return ppl.Data(T, z.real, conditions={"imaginary": z.imag}, **more)


@pytest.mark.parametrize(("total", "sign"), [(2, 1), (1.7, 1), (1, 1), (2, -1)])
def test_inversion_and_saturation_give_the_time_with_a_free_offset(total, sign):
    result = ppl.fit(T, sign * noisy(1 - total * DECAY), kernel="recovery", **ONE_LINE)
    found = result.quantities
    assert holds(found["log_mean"], 80, 0.05) and holds(found["total"], total, 0.03)
    assert abs(found["background"].mean - (1 - total)) < 4 * found["background"].sd
    assert any("sign was reversed" in note for note in result.notes) == (sign < 0)


@given(st.floats(-360, 360), st.sampled_from([DECAY, 1 - DECAY, 1 - 2 * DECAY, 1 - 1.6 * DECAY]))
def test_phasing_gives_back_the_signal_with_its_sign(degrees, signal):
    found = phased(as_complex(turned(signal, degrees)))
    assert np.abs(found.y - signal).max() < 0.02 and not found.conditions


def test_a_drifting_phase_is_warned_of():
    assert not phased(as_complex(turned(DECAY, 30))).warnings
    (warning,) = phased(as_complex(turned(DECAY, 30 + T / 2))).warnings
    assert "phase changes" in warning


def test_each_data_set_has_its_own_phase(tmp_path):
    sets = [as_complex(turned(DECAY, degrees, degrees), sigma=0.003) for degrees in (20, 200)]
    result = ppl.fit(sets, kernel="laplace", background=False, normalisation=0, **ONE_LINE)
    assert holds(result.quantities["log_mean"], 80, 0.03)
    result.save(tmp_path / "r.nc")
    assert ppl.load(tmp_path / "r.nc").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("time,unused,Real,Imaginary", ""),
        ("t (ms),Y,Re,Im", ""),
        ("", "--columns 1,3 --imaginary-column 4"),
    ],
)
def test_files_arrays_and_frames_of_complex_data_agree(run, tmp_path, header, flags):
    z = turned(1 - 2 * DECAY, 115)
    path = write_table(tmp_path / "a.csv", T, 0 * T, z.real, z.imag, header=header)
    found = run("fit", path, "--kernel", "recovery", *FLAGS, *flags.split()).json
    frame = pd.DataFrame({"time": T, "imag": z.imag, "real": z.real})
    for given_as in ((T, z), (frame,)):
        expected = ppl.fit(*given_as, kernel="recovery", **ONE_LINE)
        assert found["log_evidence"] == pytest.approx(expected.log_evidence)
    assert not found["warnings"] and holds(expected.quantities["log_mean"], 80, 0.05)


def test_other_kernels_say_that_they_leave_the_imaginary_part(tmp_path):
    path = write_table(tmp_path / "a.csv", T, noisy(T), noisy(-T), header="x,real,imag")
    result = ppl.fit(ppl.read_data(path), kernel="curve", max_order=2, draws=100)
    assert "fits only the real part" in result.warnings[0]
    with pytest.raises(ppl.InputError, match="complex"):
        ppl.fit(T, T + 1j, kernel="curve")


@pytest.mark.parametrize(
    ("header", "complex_y", "has_errors"),
    [
        ("t,real,imag,magnitude", True, False),
        ("t,real,imag,error", True, True),
        ("t,magnitude,real,imag", False, False),
        ("t,signal,error,real,imag", False, True),
    ],
)
def test_further_columns_keep_their_parts(tmp_path, header, complex_y, has_errors):
    z = turned(DECAY, 40)
    known = {"t": T, "real": z.real, "imag": z.imag, "error": 0.003 + 0 * T}
    columns = [known.get(name, np.abs(z)) for name in header.split(",")]
    data = ppl.read_data(write_table(tmp_path / "a.csv", *columns, header=header))
    assert data.y == pytest.approx(columns[1]) and data.has_errors == has_errors
    assert bool(data.conditions) == complex_y


def test_a_missing_imaginary_part_is_named_by_its_line(tmp_path):
    (tmp_path / "a.csv").write_text("t,real,imag\n1,3,1\n2,2,\n3,1,0.3\n4,0.5,0.1\n")
    with pytest.raises(ppl.InputError, match=r"line 3.*'imag'"):
        ppl.read_data(tmp_path / "a.csv")


@pytest.mark.parametrize("y", [noisy(1 - 2 * DECAY), noisy(1 - DECAY), turned(1 - 2 * DECAY, 170)])
def test_laplace_sends_a_rising_curve_to_recovery(y):
    with pytest.raises(ppl.InputError, match="use --kernel recovery"):
        ppl.fit(T, y, kernel="laplace")


def test_laplace_still_takes_negative_amplitudes_and_bad_first_points():
    free = ppl.fit(T, noisy(-DECAY), kernel="laplace", positive=False, **ONE_LINE)
    assert free.quantities["total"].mean == pytest.approx(-1, abs=0.02)
    spoilt = ppl.fit(T, noisy(DECAY * (T > 1)), 0.003, kernel="laplace", **ONE_LINE)
    assert holds(spoilt.quantities["log_mean"], 80, 0.05)


@pytest.mark.slow
def test_the_sandstone_needs_no_other_option(run, measured):
    path = measured / "nmr/bunter_t1_complex.txt"
    found = run("fit", path, "--kernel", "recovery", "--smc", 0, "--json").json
    assert found["quantities"]["log_mean"]["mean"] == pytest.approx(17.435, rel=0.02)
