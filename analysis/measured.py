"""Measured data, beside published values and other programs' estimates."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import ppl_models as ppl
from ppl_models.support.wording import with_error, with_interval

from .common import measured_file, output_path, publish

Case = tuple[str, ppl.Result, dict[str, str]]
_HEADINGS = "data", "quantity", "found", "reference", "warnings"
CROSS_SECTIONS = {"x_is": "angle", "y_is": "cross-section"}


def read(name: str, **options: object) -> ppl.Data:
    return ppl.read_data(measured_file(name), **options)


def argon_data() -> ppl.Data:
    name = "nuclear/argon40_cross_sections.txt"
    raw, energy = (
        read(name, columns=[2, 3, 4, 5], percent_errors=True),
        read(name, columns=[1, 2]).x,
    )
    return ppl.cross_section_data(raw, energy=energy, atomic_number=18, mass_number=40)


def nuclei() -> Iterator[Case]:
    def fit(data: ppl.Data) -> ppl.Result:
        return ppl.fit(data, kernel="form-factor", charge=1)

    carbon = {"rms_radius": "2.4702(22), Angeli and Marinova 2013"}
    yield "carbon, form factor", fit(read("nuclear/carbon12_form_factor.csv")), carbon
    raw = read("nuclear/carbon12_cross_sections.txt", columns=[1, 3, 4])
    target = {"energy": 374.5, "atomic_number": 6, "mass_number": 12}
    yield "carbon, cross sections", fit(ppl.cross_section_data(raw, **target)), carbon
    yield "carbon, Born", fit(ppl.form_factor_data(raw, **CROSS_SECTIONS, **target)), carbon
    yield "argon", fit(argon_data()), {"rms_radius": "3.4274(26), Angeli and Marinova 2013"}
    proton = ppl.form_factor_data(
        read("nuclear/proton_mainz.dat", columns=[1, 2, 3]), x_is="q2-gev"
    )
    yield "proton", fit(proton), {"rms_radius": "0.879(8), A1 collaboration"}


def solutions() -> Iterator[Case]:
    files = {
        "glucose isomerase": (
            "glucose_isomerase.dat",
            {"rg": "33.36(11) GNOM, 33.19(13) BIFT", "i0": "0.0611", "dmax": "about 101"},
        ),
        "lysozyme": ("lys_saxs.dat", {"rg": "13.91(5) Guinier, 13.91(4) BIFT"}),
        "X4 Xyl": ("X4_Xyl-SS-Gt_clean.dat", {"rg": "none"}),
        "apoferritin, neutrons": ("apoferritin.txt", {"rg": "none"}),
    }
    for name, (file, references) in files.items():
        options = {"resolution_column": 4} if name.endswith("neutrons") else {}
        result = ppl.fit(read(f"saxs/{file}", **options), kernel="saxs", unit="1/Å")
        yield name, result, references


def relaxation() -> Iterator[Case]:
    result = ppl.fit(read("nmr/bunter_t1_complex.txt"), kernel="recovery")
    yield "sandstone T1 (ms)", result, {"log_mean": "17.435, the instrument's"}
    yield (
        "graphene T2",
        ppl.fit(read("nmr/CPMG_graphene.csv"), kernel="laplace"),
        {"log_mean": "none"},
    )


def light() -> Iterator[Case]:
    result = ppl.fit(read("dls/alv_eight_angles.ASC", angle=90), kernel="dls")
    yield "particles at 90°", result, {"rh": "64.07(101), cumulants", "pdi": "0.072, cumulants"}


def impedance() -> Iterator[Case]:
    """By the field that the docs show."""
    page, names = (Path(__file__).parents[1] / "docs/impedance.md").read_text("utf-8"), {}
    exec(page.split("```python")[1].split("```")[0], names)
    f, real, imaginary = np.loadtxt(measured_file("impedance/dummy_cell.txt"), skiprows=1).T
    result = ppl.fit(np.r_[f, -f], np.r_[real, imaginary], kernel=names["Impedance"]())
    circuit = {"resistance": "29.14", "total": "46.65", "log_mean": "0.0004865"}
    yield "dummy cell", result, {name: f"{value}, one RC pair" for name, value in circuit.items()}


def filip() -> dict[str, str]:
    data = read("nist/Filip.dat", columns=[2, 1])
    weak = ppl.Hyperpriors(coefficients=ppl.Gamma(1, 1e12))
    result = ppl.fit(data, kernel="curve", min_order=11, max_order=11, decays="flat", priors=weak)
    residual_sd = np.linalg.norm(data.y - result.fitted_values) / np.sqrt(len(data) - 11)
    cells = "Filip, degree 10", "residual SD", f"{residual_sd:.9e}", "3.348010513e-03, NIST", "–"
    return dict(zip(_HEADINGS, cells, strict=True))


def main() -> None:
    rows = []
    for cases in (nuclei, solutions, relaxation, light, impedance):
        for name, result, references in cases():
            result.write(output_path(name.replace(",", "").replace(" ", "-")))
            print(name, *result.warnings, sep="\n  ")
            for quantity, reference in references.items():
                summary = result.quantities[quantity]
                unit = "" if summary.unit.startswith("unit") else summary.unit
                figures = with_error(summary.mean, summary.sd)
                if summary.caveat:
                    figures = with_interval(summary.median, summary.lower, summary.upper)
                cells = name, quantity, f"{figures} {unit}".strip(), reference, len(result.warnings)
                rows.append(dict(zip(_HEADINGS, cells, strict=True)))
    publish("measured", pd.DataFrame([*rows, filip()]))


if __name__ == "__main__":
    main()
