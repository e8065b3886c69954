import os
import subprocess
import sys
from pathlib import Path

import pytest

SAMPLE = """
import io, subprocess, sys
from functools import cache
import h5py, pytest, stacks

def save():
    h5py.File(io.BytesIO(), "w").close()

cached, shared = cache(save), pytest.fixture(save, scope="module", name="shared")

def test_independent_first(): pass
def test_direct(): save()
def test_direct_again(): save()
def test_fixture(shared): pass
def test_fixture_again(shared): pass
def test_cache(): cached()
def test_cache_again(): cached()
def test_process(): subprocess.run([sys.executable, "-c", ""])
def test_file(): open(stacks.SAVED + "/format-1.json").close()
def test_skipped(): pytest.skip()
def test_failed(): assert False
def test_independent_last(): pass
"""


@pytest.mark.skipif(sys.version_info < (3, 12), reason="only the newer stack watches its tests")
def test_only_tests_that_pass_without_the_stack_are_left_out(tmp_path):
    def run(option):
        settings = {"PYTHONPATH": str(Path(__file__).parent), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
        command = [sys.executable, "-m", "pytest", "-p", "stacks", f"{option}=listed"]
        env = os.environ | settings | {"PYTEST_ADDOPTS": ""}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True).stdout

    (tmp_path / "test_sample.py").write_text(SAMPLE)
    assert "1 failed, 10 passed, 1 skipped" in run("--note-independent")
    assert (tmp_path / "listed").read_text().split() == [
        f"test_sample.py::test_independent_{name}" for name in ("first", "last")
    ]
    assert "1 failed, 8 passed, 1 skipped, 2 deselected" in run("--skip-independent")
