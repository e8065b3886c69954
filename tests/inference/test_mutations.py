"""One fault in each function that ranks or summarises. analysis/mutations.py takes all."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
from analysis.mutations import targets, trial
for target in targets(["nucleus"]):
    if target.file.endswith(("evidences.py", "summaries.py", "findings.py")):
        trial(target, 0)
"""


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="each fault has a forked process")
def test_every_fault_that_moves_a_figure_is_caught():
    printed = subprocess.check_output(
        [sys.executable, "-c", SCRIPT], cwd=Path(__file__).parents[2], encoding="utf-8"
    )
    outcomes = [line.split(" | ")[2] for line in printed.splitlines()]
    assert "missed" not in outcomes and outcomes.count("caught") >= 10, printed
