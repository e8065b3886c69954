"""Files other than plain text: read, or called by their name."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import sys
import zipfile
from importlib.resources import files
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import scipy.io

import ppl_models as ppl
from ppl_models.support import limits

from examples import sphere

Q, INTENSITY, SIGMA = TABLE = np.array(sphere())
TEXT = "\n".join(" ".join(map(repr, row)) for row in TABLE.T.tolist()).encode()
EXAMPLES = files("sasdata") / "example_data"


def assert_right(data):
    assert np.array_equal([data.x, data.y, data.sigma], TABLE)


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_files(tmp_path, packer):
    (tmp_path / "a").write_bytes(packer.compress(TEXT))
    assert_right(ppl.read_data(tmp_path / "a"))
    (tmp_path / "a").write_bytes(packer.compress(TEXT)[:-40])
    with pytest.raises(ppl.InputError, match="damaged compressed file"):
        ppl.read_data(tmp_path / "a")


def test_the_limit_holds_after_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1 2\n" * 10_000))
    with pytest.raises(ppl.InputError, match="larger than the limit"):
        ppl.read_data(tmp_path / "a.gz")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))))
    assert_right(ppl.read_data("-"))
    with pytest.raises(ppl.InputError, match="standard input: is empty"):
        ppl.read_data("-")


def test_an_archive_of_arrays(tmp_path):
    np.savez(tmp_path / "a.npz", err=SIGMA, temperature=293.0, intensity=INTENSITY, q=Q)
    assert_right(ppl.read_data(tmp_path / "a.npz"))
    np.savez(tmp_path / "a.npz", blank=TABLE.T / 2, sample=TABLE.T)
    with pytest.raises(ppl.InputError, match=r"several tables \(blank, sample\).*--sheet"):
        ppl.read_data(tmp_path / "a.npz")
    assert_right(ppl.read_data(tmp_path / "a.npz", sheet="sample"))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (Q, "it needs x and y"),
        (np.ones((4, 4, 4)), r"shape \(4, 4, 4\)"),
        (TABLE.T + 1j, "complex"),
        (np.array([{"q": 1}]), "not a readable NumPy file"),
        (np.where(SIGMA[4] == TABLE, np.nan, TABLE).T, "row 5: column 3 holds 'nan'"),
    ],
)
def test_arrays_that_are_no_table(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ppl.InputError, match=message):
        ppl.read_data(tmp_path / "a.npy")


def zipped(path, name, content):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(name, content)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("JSON", lambda p: p.write_text(json.dumps({"q": list(Q), "I": list(SIGMA)}, indent=1))),
        ("JSON", lambda p: p.write_text(json.dumps(TABLE.T.tolist()).replace("], ", "],\n"))),
        ("HTML", lambda p: p.write_text("<table>\n<tr><td> 1 2 </td></tr>\n</table>")),
        ("XML", lambda p: p.write_text('<?xml version="1.0"?>\n<a>\n1 2\n3 4\n</a>')),
        ("pickle", lambda p: p.write_bytes(pickle.dumps(TABLE))),
        ("MATLAB", lambda p: scipy.io.savemat(p, {"q": Q}, appendmat=False)),
        ("HDF5", lambda p: h5py.File(p, "w").close()),
        ("netCDF", lambda p: scipy.io.netcdf_file(p, "w").close()),
        ("zip archive", lambda p: zipped(p, "a.csv", TEXT)),
        ("OpenDocument", lambda p: zipped(p, "mimetype", "application/vnd.oasis.opendocument")),
        ("image", lambda p: p.write_bytes(b"\x89PNG\r\n\x1a\n\0")),
    ],
)
def test_a_format_that_is_not_read_is_called_by_its_name(tmp_path, name, write):
    write(tmp_path / "a.dat")
    with pytest.raises(ppl.InputError, match=f"is an? .*{name}.*does not read"):
        ppl.read_data(tmp_path / "a.dat")


def points_in(path):
    """Each data set's points, by the standard library's parser."""
    return [
        [{entry.tag.split("}")[1]: entry.text for entry in point} for point in points]
        for data in ElementTree.parse(path).findall(".//{*}SASdata")
        if (points := data.findall("{*}Idata"))
    ]


@pytest.mark.parametrize(
    ("name", "place", "smearing"),
    [
        ("1d_data/ISIS_Polymer_Blend_TK49.xml", 0, None),
        ("1d_data/33837rear_1D_1.75_16.5_CanSAS1D.xml", 0, None),
        ("1d_data/Ludox_silica.xml", 0, "Qdev"),
        ("other_formats/1000A_sphere_sm.xml", 0, "dQl"),
        ("1d_data/latex_smeared.xml", 1, "dQl"),
    ],
)
def test_the_cansas_xml_that_sasdata_ships(name, place, smearing):
    sheet = "latex particles 0.5micron diameter in D2O slit" if place else None
    data, points = ppl.read_data(EXAMPLES / name, sheet=sheet), points_in(EXAMPLES / name)[place]
    for tag, found in (("Q", data.x), ("I", data.y), ("Idev", data.sigma)):
        assert list(found) == [float(point[tag]) for point in points]
    assert data.unit == "1/Å" and (data.resolution is None) == (smearing is None)
    if smearing:
        sign = -1 if smearing == "dQl" else 1
        assert list(data.resolution) == [sign * float(point[smearing]) for point in points]


def test_the_nxcansas_that_sasdata_ships():
    stem = "1d_data/33837rear_1D_1.75_16.5_"
    xml = ppl.read_data(EXAMPLES / f"{stem}CanSAS1D.xml")
    for end in ("NXcanSAS.h5", "NXcanSAS_v3.h5"):
        data = ppl.read_data(EXAMPLES / f"{stem}{end}")
        assert data.unit == "1/Å"
        # The XML has six digits.
        assert np.allclose([data.x, data.y, data.sigma], [xml.x, xml.y, xml.sigma], 1e-5, 0)
    path = EXAMPLES / "1d_data/Lew_Sa3_DSM_QinA.h5"
    with h5py.File(path) as file:
        widths = file["Lew_Sa3_0004_mrg/Lew_Sa3_0004_mrg/Qdev"][()]
    assert np.array_equal(ppl.read_data(path).resolution, widths)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("1d_data/latex_smeared.xml", "several data sets.*--sheet"),
        ("2d_data/33837rear_2D_1.75_16.5_NXcanSAS_v3.h5", "two-dimensional"),
        ("2d_data/P123_D2O_10_percent.dat", "two-dimensional"),
    ],
)
def test_examples_that_are_not_one_curve(name, message):
    with pytest.raises(ppl.InputError, match=message):
        ppl.read_data(EXAMPLES / name)


def write_xml(path, intensities):
    points = "".join(
        f'<Idata><Q unit="1/nm">{q}</Q><I unit="1/cm">{i}</I><Idev unit="1/cm">{e}</Idev></Idata>'
        for q, i, e in zip(Q, intensities, SIGMA, strict=True)
    )
    entry = f"<SASentry><Title>a</Title><SASdata>{points}</SASdata></SASentry>"
    path.write_text(f'<SASroot version="1.1" xmlns="urn:cansas1d:1.1">{entry}</SASroot>')
    return path


def test_cansas_keeps_its_unit_and_its_gaps(tmp_path):
    data = ppl.read_data(write_xml(tmp_path / "a.xml", INTENSITY))
    assert_right(data)
    assert data.unit == "1/nm"
    with pytest.raises(ppl.InputError, match=r"row 1: column 2 .* holds 'nan'"):
        ppl.read_data(write_xml(tmp_path / "a.xml", ["NaN", *INTENSITY[1:]]))


def test_nxcansas_with_frames_a_slit_and_a_mask(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("entry").attrs["canSAS_class"] = "SASentry"
        group = file.create_group("entry/data")
        group.attrs.update(canSAS_class="SASdata", signal="I", I_axes="Q", mask="Mask")
        group.update(Q=Q, I=[2 * INTENSITY, INTENSITY], Idev=[SIGMA, SIGMA], Mask=Q[0] == Q)
        group.update(dQw=0 * Q, dQl=0 * Q + 0.1)
        group["Q"].attrs.update(units="1/nm", resolutions="dQw,dQl")
        group["I"].attrs["uncertainties"] = "Idev"
    data = ppl.read_data(tmp_path / "a.h5", sheet="2")
    assert np.array_equal([data.x, data.y, data.sigma], TABLE[:, 1:])
    assert data.unit == "1/nm" and set(data.resolution) == {-0.1}


def test_without_sasdata_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sasdata.dataloader.readers", None)
    with pytest.raises(ppl.InputError, match=r"sasdata.*\[sas\] extra"):
        ppl.read_data(write_xml(tmp_path / "a.xml", INTENSITY))
