"""What a fit prints, and the second process that checks it."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

from ppl_models.report.tables import TextTable
from ppl_models.report.text import layout
from ppl_models.support.parallel import spare_core

from examples import QUICK_FLAGS, write_table


def fits_one_screen(text):
    lines = text.splitlines()
    return len(lines) <= 40 and max(map(len, lines)) <= 100


@pytest.mark.usefixtures("quick_smc")
def test_the_answer_leads_one_screen_and_verbose_adds_the_rest(run, nucleus_file):
    flags = "fit", nucleus_file, *QUICK_FLAGS, "--charge", 1, "--max-order", 2
    short, whole = run(*flags).out, run(*flags, "--verbose").out
    parts = (
        "rms_radius",
        "WARNING",
        "averages over",
        "Used 30 rows",
        "SMC check: agrees",
        "p(k,l|y)",
    )
    places = [short.index(part) for part in parts]
    assert short.startswith("Answer") and places == sorted(places) and fits_one_screen(short)
    for table in ("p(k|y, best l)", "Check of the average", "R-hat", "Comparison"):
        assert table in whole and table not in short
    assert "p(l|y)" not in whole  # there is one family


def test_the_ranking_gives_way_to_a_long_answer(run, tmp_path):
    x = np.linspace(-1, 1, 200)
    path = write_table(tmp_path / "a.csv", x, np.random.default_rng(0).normal(np.cos(9 * x), 1e-7))
    flags = "--kernel curve --decays flat --min-order 14 --max-order 18 --smc 0 --draws 100"
    text = run("fit", path, *flags.split()).out
    assert (
        "x^16" in text and "Leading" not in text and "The best candidate is legendre k=17" in text
    )


def test_a_wide_table_goes_on_below_itself():
    row = {"name": "first"} | {f"column {i}": str(10**17 + i) for i in range(9)}
    text = layout(TextTable("Wide", [row]))
    assert fits_one_screen(text) and text.count("first") == 3
    assert all(text.count(cell) == 1 for cell in list(row.values())[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        "demo",
        "fit nuclear/carbon12_form_factor.csv --kernel form-factor --charge 1",
        "fit saxs/lys_saxs.dat --kernel saxs",
        "fit nmr/CPMG_graphene.csv --kernel laplace",
    ],
)
@pytest.mark.usefixtures("quick_smc")
def test_whole_fits_take_one_screen(run, request, arguments):
    words = arguments.split()
    words[1:2] = [request.getfixturevalue("measured") / word for word in words[1:2]]
    assert fits_one_screen(run(*words).out)


@pytest.mark.slow
def test_the_second_process_changes_no_number(tmp_path, nucleus_file):
    def printed(*more):
        command = [sys.executable, "-m", "ppl_models", "fit", nucleus_file, *QUICK_FLAGS, *more]
        ended = subprocess.run([*command, "--json"], capture_output=True, text=True, check=True)
        assert "Traceback" not in ended.stderr
        return json.loads(ended.stdout)

    assert printed() == printed("--jobs", "1")


@pytest.mark.slow
@pytest.mark.usefixtures("quick_smc")
def test_the_check_is_made_here_if_the_second_process_dies(run, nucleus_file, monkeypatch):
    @contextmanager
    def doomed(*_):
        with spare_core(os.getpid) as jobs:
            if isinstance(jobs, int):
                pytest.skip("needs two cores")
            jobs.submit(os._exit, 1)
            yield jobs

    monkeypatch.setattr("ppl_models.cli.presenting.spare_core", doomed)
    assert run("fit", nucleus_file, *QUICK_FLAGS, "--json").json["smc"][0]["agrees"]
