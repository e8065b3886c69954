"""Runs the Python and the `ppl-models` commands that the README and the docs show."""

import importlib
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import ppl_models as ppl

# PyMC's progress bars keep the stderr of its first import, and a test's own is closed after it.
importlib.import_module("pymc")

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text("utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
FULL_FITS = """README tutorial nonlinear nuclei saxs relaxation dls abel impedance deer curves
kernels""".split()
# Those that the example files state.
TRUTHS = {
    "README": {"rms_radius": 2.327},
    "saxs": {"rg": 23.77, "i0": 100},
    "relaxation": {"log_mean": 101.6, "total": 1900},
    "abel": {"total": 452.4, "centre": 41.3},
}
RUNNABLE = re.compile(
    r"^```python\n(.*?)^```|^```sh\n(ppl-models .*?)^```", re.MULTILINE | re.DOTALL
)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem in FULL_FITS))
        for page, text in PAGES.items()
        if RUNNABLE.search(text)
    ],
)
@pytest.mark.usefixtures("quick_smc", "no_pictures")
def test_the_code_shown_runs(page, run, tmp_path, request):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    namespace, printed = {}, ""
    for python, shell in RUNNABLE.findall(PAGES[page]):
        exec(compile(python, page.name, "exec"), namespace)
        if "$PPL_MODELS_DATA" in shell:
            shell = shell.replace("$PPL_MODELS_DATA", str(request.getfixturevalue("measured")))
        for line in shell.replace("\\\n", "").splitlines():
            outcome = run(*shlex.split(line)[1:])
            assert outcome.status == 0, outcome.err
            printed += outcome.out
    plt.close("all")
    for name, truth in TRUTHS.get(page.stem, {}).items():
        low, high = map(float, re.search(rf"  {name} .* (\S+) to (\S+)", printed).groups())
        assert abs((low + high) / 2 - truth) < high - low < 0.2 * truth
    if page.stem == "README":
        for shown in re.findall("```text\n((?:Answer|Leading).*?)```", PAGES[page], re.DOTALL):
            assert_is_printed(shown, printed)


def assert_is_printed(shown, printed):
    """The same words and numbers. The table of candidates has sampled ones, and marks on them."""
    words = re.split(r"(\d+\.\d+)", " ".join(re.sub(r"(?<=\d)!", "", shown).split()))
    pattern = r"(\d+\.\d+)".join(map(re.escape, words[::2]))
    real = re.search(pattern, " ".join(re.sub(r"(?<=\d)!", "", printed).split())).groups()
    tolerance = 0.02 if shown.startswith("Answer") else 0.5
    assert [*map(float, real)] == pytest.approx([*map(float, words[1::2])], abs=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["zarc", "fast arc", "measured"])
def test_the_impedance_example_gets_circuits_right(cell, request):
    names = {}
    exec(RUNNABLE.search(PAGES[ROOT / "docs" / "impedance.md"])[1], names)
    if cell != "measured":
        highest, time, power = (1e5, 0.01, 0.8) if cell == "zarc" else (1e4, 3e-5, 1)
        f, expected = np.geomspace(0.01, highest, 57), {"resistance": 10, "total": 50}
        z, expected["log_mean"] = 10 + 50 / (1 + (2j * np.pi * f * time) ** power), time
        real, imaginary = np.random.default_rng(0).normal([z.real, z.imag], 0.1)
    else:
        path = request.getfixturevalue("measured") / "impedance/dummy_cell.txt"
        f, real, imaginary = np.loadtxt(path, skiprows=1).T
        expected = {"resistance": 29.14, "total": 46.65, "log_mean": 4.865e-4}
    found = ppl.fit(np.r_[f, -f], np.r_[real, imaginary], kernel=names["Impedance"]()).quantities
    for name, value in expected.items():
        assert abs(found[name].mean - value) < 4 * found[name].sd + 0.005 * value < 0.08 * value


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r'(?:\]\(|src=")([\w./-]*)#?([\w-]*)[)"]', text):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), f"{page.name}: {target}"
            headings = re.findall("^#+ (.*)", PAGES.get(path, ""), re.MULTILINE)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_the_reference_covers_the_public_names(fitted):
    names = [*ppl.__all__, *(name for name in dir(fitted) if name[0] != "_"), *fitted.to_dict()]
    assert [name for name in names if f"`{name}" not in PAGES[ROOT / "docs" / "api.md"]] == []
