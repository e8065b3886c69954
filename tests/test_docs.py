"""Runs the Python and the `ppl-models` commands that the README and the docs show."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import ppl_models as ppl

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text("utf-8") for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
FULL_FITS = ("README", "tutorial", "nonlinear")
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
    namespace = {}
    for python, shell in RUNNABLE.findall(PAGES[page]):
        exec(compile(python, page.name, "exec"), namespace)
        if "$PPL_MODELS_DATA" in shell:
            shell = shell.replace("$PPL_MODELS_DATA", str(request.getfixturevalue("measured")))
        for line in shell.replace("\\\n", "").splitlines():
            outcome = run(*shlex.split(line)[1:])
            assert outcome.status == 0, outcome.err
    plt.close("all")


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), f"{page.name}: {target}"
            headings = re.findall("^#+ (.*)", PAGES.get(path, ""), re.MULTILINE)
            assert not anchor or anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
            ]


def test_the_reference_covers_the_public_names(fitted):
    names = [*ppl.__all__, *(name for name in dir(fitted) if name[0] != "_"), *fitted.to_dict()]
    assert [name for name in names if f"`{name}" not in PAGES[ROOT / "docs" / "api.md"]] == []
