"""What import-linter and ruff cannot hold; docs/architecture.md gives the rules."""

import ast
import subprocess
import sys
from pathlib import Path

import ppl_models

PACKAGE = Path(ppl_models.__file__).parent
NODES = [node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_bytes()))]
HEAVY = {"pymc", "arviz", "matplotlib", "pandas", "xarray", "jinja2", "h5py", "rich", "scipy.stats"}


def own_imports(nodes):
    return [node for node in nodes if isinstance(node, ast.ImportFrom) and node.level]


def test_our_modules_are_imported_late_only_if_they_load_a_heavy_library():
    functions = [node for node in NODES if isinstance(node, ast.FunctionDef)]
    late = own_imports(node for function in functions for node in ast.walk(function))
    names = {(node.module or node.names[0].name).split(".")[-1] for node in late}
    # The commands load NumPy, which --help does without; the frame loads pandas.
    of_pymc = {"model", "densities", "smc_kernel", "unconstrained"}
    assert names == {"commands", "comparison_frame", *of_pymc}


def test_no_module_imports_a_private_name():
    names = {alias.name for node in own_imports(NODES) for alias in node.names}
    assert {name for name in names if name.startswith("_")} == {"__version__"}


def test_the_public_names_load_without_a_heavy_library():
    script = "import sys; from ppl_models import *; fit; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "numpy" in loaded and not loaded & HEAVY


def test_the_tests_mirror_the_layers():
    layers = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    folders = {path.parent.name for path in Path(__file__).parent.glob("*/test_*.py")}
    assert folders == layers | {"released"}
