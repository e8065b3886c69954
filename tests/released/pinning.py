"""What the tests of every release's interface share."""

import inspect

import pandas as pd
import pytest

import ppl_models as ppl


def lacks(thing, names):
    """The names that are not keys, columns or attributes of `thing`."""
    keyed = isinstance(thing, dict | pd.DataFrame)
    return [n for n in names.split() if not (n in thing if keyed else hasattr(thing, n))]


def assert_takes(name, arguments):
    """Those before the star can also be given by position."""
    owner, _, member = name.partition(".")
    thing = getattr(getattr(ppl, owner), member) if member else getattr(ppl, owner)
    by_place, by_name = (names.split() for names in arguments.split("*"))
    signature = inspect.signature(thing)
    signature.bind(*by_place, **dict.fromkeys(by_name))
    assert list(signature.parameters)[: len(by_place)] == by_place, signature
    assert set(by_name) <= set(signature.parameters), signature


def words_of_help(command, run, capsys):
    with pytest.raises(SystemExit):
        run(command, "--help")
    return set(capsys.readouterr().out.replace("]", " ").split())
