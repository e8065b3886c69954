import inspect
import pydoc
from dataclasses import fields

import pytest

import ppl_models as ppl
from ppl_models.api.options import Options
from ppl_models.fields import FIELD_FLAGS
from ppl_models.fields.registry import FIELD_OPTIONS, FIELDS
from ppl_models.model.settings import Settings

from examples import parabola

NAMES = set(Options.__annotations__)


def test_the_typed_options_are_those_that_take_effect():
    of_the_data = {"nuisance", "resolution", "slit"}
    assert {option.name for option in fields(Settings)} | {*FIELD_OPTIONS, *of_the_data} == NAMES
    assert list(FIELD_FLAGS) == list(FIELDS)


@pytest.mark.parametrize("call", [ppl.fit, ppl.fit_designs, ppl.fit_batch])
def test_help_shows_each_option_with_its_type(call):
    parameters = inspect.signature(call).parameters
    assert set(parameters) > NAMES and "options" not in parameters
    assert "max_order: int | None = None" in pydoc.render_doc(call)


def test_fit_describes_each_of_its_arguments():
    assert [
        n for n in inspect.signature(ppl.fit).parameters if f" {n}: " not in ppl.fit.__doc__
    ] == []


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"family_prior": {"sine": 2}, "cutoff": [2, 3], "background": True}),
        ({"background": None}, {"background": True}),
        ({"background": False}, {"background": False}),
        ({"families": "cosine"}, {"family_prior": None}),
        ({"interval": (-1, 4)}, {"cutoff": None, "interval": [-1, 4]}),
    ],
)
def test_a_fields_defaults_yield_to_the_caller(given, expected):
    field = ppl.Kernel(lambda x, r: 1 + x * r, (-1, 2), families=["sine", "legendre"])
    field.defaults |= {"family_prior": {"sine": 2}, "cutoff": (2, 3), "background": True}
    result = ppl.fit(*parabola(), kernel=field, max_order=2, decays="flat", draws=100, **given)
    assert {name: result.to_dict()["settings"][name] for name in expected} == expected
