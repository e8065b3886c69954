import tomllib
from pathlib import Path

import yaml

import ppl_models as ppl

ROOT = Path(__file__).parents[1]


def test_environment_yml_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    listed = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    expected = {f"python{project['requires-python']}", *project["dependencies"], "pip"}
    assert {entry for entry in listed if isinstance(entry, str)} == expected


def test_every_public_name_loads():
    assert [getattr(ppl, name).__name__ for name in ppl.__all__] == ppl.__all__
