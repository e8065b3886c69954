"""Known tables, written as other programs write them, are read right or refused with a cause."""

import csv
import gzip
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import ppl_models as ppl
from ppl_models.reading import rows
from ppl_models.reading.survey import Choice

HEADERS = [
    line.split("|")
    for line in """\
x|y|dy
q|S(q)|error
q (1/nm)|I(q)|sigma
Q|Intensity|Idev
r|g(r)|dg
r (Å)|G(r)|sd
E|sigma|dsigma
energy (MeV)|cross section (mb)|uncertainty (mb)
theta|dsigma/dOmega|stat
2theta|counts|esd
channel|counts|err
delay|echo|noise
tau|g2|std
time (s)|voltage (V)|u (V)
t|x|dx
t|v|dv
time|temperature|error
time|radius|sd
T|sigma|error
T (K)|Cp|dCp
T|tau|dtau
temperature|resistance|stderr
field|magnetisation|sem
B|M|err_M
I|V|dV
V|I|dI
f|gain|spread
f (Hz)|Q|error
frequency|phase|phase_err
wavelength (nm)|absorbance|SD
lambda|flux|flux_error
z|mu|mu_err
mjd|mag|magerr
period|amplitude|amplitude error
amplitude|period|period error
strain|stress|scatter
strain|sigma|err
dose|response|SEM
concentration|rate|std dev
age|height|se
depth (m)|density|1σ
pH|signal|±
distance|deviation|uncertainty
angle|delta|error
n|value|error
s|F|sF
Zeit|Spannung|Fehler
temps|tension|incertitude
时间|信号|误差
время|сигнал|погрешность""".splitlines()
]
GRIDS = [
    lambda n, rng: np.linspace(0, 5, n),
    lambda n, rng: np.linspace(400, 700, n),
    lambda n, rng: np.linspace(3, -1.5, n),
    lambda n, rng: np.geomspace(0.003, 0.4, n),
    lambda n, rng: np.cumsum(rng.uniform(0.2, 2, n)),
    lambda n, rng: np.arange(1.0, n + 1),
    lambda n, rng: 10.0 * np.arange(n),
]
SHAPES = [
    lambda u: np.exp(-3 * u),
    lambda u: 1.1 - np.exp(-4 * u),
    lambda u: 0.1 + np.exp(-30 * (u - 0.4) ** 2),
    lambda u: np.cos(5 * u),
    lambda u: 1 + u,
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def known_table(rng):
    n = int(rng.integers(8, 60))
    clean = pick(rng, SHAPES)(np.linspace(0, 1, n))
    sigma = pick(rng, [0.003, 0.02, 0.06]) * (0.05 + np.abs(clean)) ** pick(rng, [0, 0.5, 1])
    scale = 10 ** rng.uniform(-3, 4)
    columns = pick(rng, GRIDS)(n, rng), scale * rng.normal(clean, sigma), scale * sigma
    rounded = np.array([[float(f"{value:.6g}") for value in column] for column in columns]).T
    return pd.DataFrame(rounded, columns=pick(rng, HEADERS)).iloc[:, : pick(rng, [2, 3, 3, 3])]


def by_pandas(frame, path, rng):
    if rng.random() < 0.25:
        frame = frame.set_axis(range(frame.shape[1]), axis=1)
    sep, decimal = pick(rng, [(",", "."), (",", "."), ("\t", "."), (";", ","), (" ", ".")])
    frame.to_csv(
        path,
        sep=sep,
        decimal=decimal,
        index=pick(rng, [True, False]),
        header=pick(rng, [True, True, True, False]),
        quoting=pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        encoding=pick(rng, ["utf-8", "utf-8-sig", "utf-16"]),
    )


def by_numpy(frame, path, rng):
    delimiter = pick(rng, [" ", "\t", ","])
    names = [name.replace(" ", "_") if delimiter == " " else name for name in frame]
    header = pick(rng, ["", "", "n = 3, step = 0.1, run = 7\n"]) + delimiter.join(names)
    form, header = pick(rng, ["%.18e", "%g", "%14.6E"]), pick(rng, [header, header, ""])
    np.savetxt(path, frame, form, delimiter, header=header, encoding="utf-8")
    if rng.random() < 0.2:
        path.write_bytes(gzip.compress(path.read_bytes()))


def as_arrays(frame, path, rng):
    with path.open("wb") as stream:
        if rng.random() < 0.5:
            np.save(stream, pick(rng, [frame.to_numpy(), frame.to_numpy().T, frame.to_records()]))
        else:
            np.savez_compressed(stream, **{name: frame[name] for name in frame})


def by_csv(frame, path, rng):
    quoting = pick(rng, [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, pick(rng, ["excel", "excel-tab"]), quoting=quoting)
        writer.writerows([["Sample 3, second run"], []] * pick(rng, [0, 1]))
        writer.writerow([name.replace(" ", pick(rng, [" ", "\n"])) for name in frame])
        writer.writerows(frame.to_numpy().tolist())


def by_openpyxl(frame, path, rng):
    book, (top, left) = openpyxl.Workbook(), rng.integers(1, 4, 2).tolist()
    for i, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            book.active.cell(top + i, left + j, cell)
    book.save(path)


def like_r(frame, path, rng):
    sep, corner, mark = pick(
        rng, [(" ", [], "."), ("\t", [], "."), (",", [""], "."), (";", [""], ",")]
    )
    names = pick(rng, [list(frame), list(frame), ["V1", "V2", "V3"][: frame.shape[1]]])
    lines = [sep.join(f'"{name}"' for name in [*corner, *names])]
    for i, row in enumerate(frame.to_numpy(), 1):
        lines.append(sep.join([f'"{i}"', *(f"{value:.7g}".replace(".", mark) for value in row)]))
    path.write_text("\n".join(lines), "utf-8")


def like_origin(frame, path, rng):
    width = frame.shape[1]
    comments = pick(rng, [[], [["", "298", "298"]], [["", "sample A", "sample A"]]])
    labels = [list(frame), *[["ms", "mV", "mV"]] * pick(rng, [0, 1]), *comments]
    cells = [row[:width] for row in labels] + [[f"{v:g}" for v in row] for row in frame.to_numpy()]
    path.write_text("\r\n".join(map("\t".join, cells)), "utf-8", newline="")


def like_hepdata(frame, path, rng):
    x, y = frame.columns[:2]
    columns, half = {x: frame[x]}, np.abs(np.gradient(frame[x])) / 2
    if rng.random() < 0.5:
        columns |= {f"{x} LOW": frame[x] - half, f"{x} HIGH": frame[x] + half}
    columns[y] = frame[y]
    parts = pick(rng, [{"error": 1}, {"stat": 0.6, "sys,lumi": 0.8}]) if frame.shape[1] > 2 else {}
    for part, share in parts.items():
        error = share * frame.iloc[:, 2]
        columns |= {f"{part} +": error, f"{part} -": -error}
    top = "#: name: Table 1\n#: keyword cmenergies: 7000.0\n#: SQRT(S) [GeV],,,7000\n"
    path.write_text(top + pd.DataFrame(columns).to_csv(index=False), "utf-8")


WRITERS = by_pandas, by_numpy, as_arrays, by_csv, by_openpyxl, like_r, like_origin, like_hepdata


def outcome(seed, folder):
    rng, path = np.random.default_rng(seed), folder / "table"
    frame = known_table(rng)
    WRITERS[seed % len(WRITERS)](frame, path, rng)
    try:
        data = ppl.read_data(path)
    except ppl.InputError as error:
        assert re.search(r"--columns \d|--decimal|line \d.* is empty", str(error)), seed
        return "refused"
    read = np.column_stack([data.x, data.y, *[data.sigma] * data.has_errors])
    return "right" if read.shape == frame.shape and np.allclose(read, frame, 1e-9, 0) else "wrong"


@pytest.mark.filterwarnings("ignore:Stored array in format 3.0")
@pytest.mark.parametrize("count", [160, pytest.param(3000, marks=pytest.mark.slow)])
def test_each_is_read_right_or_refused_and_few_are_refused(tmp_path, count):
    outcomes = [outcome(seed, tmp_path) for seed in range(count)]
    assert [seed for seed, result in enumerate(outcomes) if result == "wrong"] == []
    assert outcomes.count("refused") < 0.05 * count


def test_control_the_first_columns_are_often_the_wrong_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(rows, "choose_with_imaginary", lambda *_: Choice(0, 1, ()))
    in_the_style_of_r = range(WRITERS.index(like_r), 80, len(WRITERS))
    assert {outcome(seed, tmp_path) for seed in in_the_style_of_r} == {"wrong"}
