"""Only our own earlier output is replaced, and only our own leftovers are removed."""

import fcntl
import io
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import ppl_models as ppl
from ppl_models.storage.atomic import write_files
from ppl_models.storage.guard import kind_at, kind_of

from examples import QUICK_FLAGS

SAVED = Path(__file__).parent.parent / "saved"
FIT = [*QUICK_FLAGS, "--smc", 0, "--out", "out"]
MINE = b"q,F\n1,2\n"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("out/report.html", ["fit", "d/a.csv", *FIT]),
        ("out/result.nc", ["fit", "d/a.csv", *FIT]),
        ("out/fit.png", ["fit", "d/a.csv", *FIT]),
        ("out/solution.csv", ["demo", "--out", "out"]),
        ("d/b.csv", ["batch", "d", *QUICK_FLAGS, "--out", "d/b.csv"]),
        ("t.csv", ["batch", "d/a.csv", "--matrix", *QUICK_FLAGS, "--out", "t.csv"]),
        ("t.csv.journal", ["batch", "d", *QUICK_FLAGS, "--out", "t.csv"]),
        ("page.html", ["report", SAVED / "format-1-pymc6.nc", "--out", "page.html"]),
    ],
)
def test_no_command_replaces_another_file(run, tmp_path, nucleus_file, name, command):
    for folder in ("d", "out"):
        (tmp_path / folder).mkdir()
    shutil.copy(nucleus_file, tmp_path / "d/a.csv")
    (tmp_path / name).write_bytes(MINE)
    before, outcome = contents(tmp_path), run(*command)
    assert outcome.status == 2 and re.search(f"{name} (exists and is not|is also)", outcome.err)
    assert not outcome.out and contents(tmp_path) == before


@pytest.mark.slow
def test_own_output_is_replaced_but_only_by_its_own_kind(run, tmp_path, nucleus_file):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/smc.png").write_bytes(MINE)
    assert run("fit", nucleus_file, *FIT).status == 0
    kinds = {path.name: kind_at(path) for path in (tmp_path / "out").iterdir()}
    assert [name for name, kind in kinds.items() if kind is None] == ["smc.png"]
    assert run("batch", nucleus_file, *QUICK_FLAGS, "--out", "out/solution.csv").status == 2
    result = ppl.load("out/result.nc")
    result.save("out/result.nc")
    with pytest.raises(ppl.InputError, match="is not a result"):
        result.save("out/report.html")


@pytest.mark.parametrize("table", ["d/t.csv", "d/t.xlsx"])
def test_a_table_may_live_among_its_curves(run, tmp_path, nucleus_file, table):
    (tmp_path / "d").mkdir()
    shutil.copy(nucleus_file, tmp_path / "d/a.csv")
    for out in (table, table, "d/other.csv"):
        outcome = run("batch", "d", *QUICK_FLAGS, "--out", out)
        assert outcome.status == 0 and "1 curves fitted" in outcome.out


def test_released_output_is_recognised_and_look_alikes_are_not(tmp_path):
    assert {kind_at(path) for path in SAVED.glob("*.nc")} == {"result"}
    assert kind_at(SAVED / "journal-1/t.csv.journal") == "journal"
    for metadata, kind in (({"Software": None}, "plot"), ({}, None)):
        Figure((6.6, 1)).savefig(picture := io.BytesIO(), dpi=150, metadata=metadata)
        assert kind_of(io.BytesIO(picture.getvalue())) == kind
    pd.DataFrame({"q": [1.0]}).to_excel(tmp_path / "a.xlsx", sheet_name="results")
    assert kind_at(tmp_path / "a.xlsx") is None


def test_parts_are_removed_unless_their_writer_is_alive(tmp_path):
    stale, foreign = tmp_path / ".0123456789ab.part", tmp_path / ".download.part"
    for path in (stale, foreign):
        path.write_bytes(MINE)
    writer = os.open(tmp_path, os.O_RDONLY)
    fcntl.flock(writer, fcntl.LOCK_SH)
    write_files({tmp_path / "a": b"1"})
    os.close(writer)
    assert stale.exists()
    write_files({tmp_path / "b": b"1", tmp_path / "c": b"2"})
    assert {path.name for path in tmp_path.iterdir()} == {"a", "b", "c", foreign.name}
