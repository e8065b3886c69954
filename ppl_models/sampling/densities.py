"""A PyMC model's own log-densities, for all particles at once, compiled once for each kind."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_graph
from pytensor.graph.replace import clone_replace, vectorize_graph

from ..core.arrays import Array
from ..support.errors import InputError
from .model import is_as_built

_compiled: dict[tuple[object, ...], Any] = {}


def numpy_backend() -> AbstractContextManager[Any]:
    """Run PyTensor graphs through NumPy: on whole populations, generated code gains nothing."""
    return pytensor.config.change_flags(mode="FAST_COMPILE")


class Densities:
    def __init__(self, model: pm.Model) -> None:
        # Names tell our own kinds of model apart, but not a Student-t likelihood from a Gaussian.
        if not is_as_built(model):
            raise InputError(
                "this SMC kernel moves only under our own unchanged model; for the evidence of any "
                "other, use model_evidence"
            )
        self._model = model
        self._shared = {v.name: v for v in (*model.data_vars, *model.dim_lengths.values())}
        self._data = {name: variable.get_value() for name, variable in self._shared.items()}

    def of(self, names: tuple[str, ...], points: dict[str, Array], data: dict[str, Array]) -> Array:
        """The ln density of some variables together, with some of the model's data replaced."""
        key = (names, tuple(points), tuple(self._shared))
        if key not in _compiled:
            _compiled[key] = self._compile(names)
        lengths = {"datum": np.asarray(len(data["measured"]))} if data else {}
        with np.errstate(all="ignore"):
            return np.asarray(
                _compiled[key](*points.values(), *(self._data | data | lengths).values())
            )

    def _compile(self, names: tuple[str, ...]) -> Any:
        model = self._model
        inputs = {variable: variable.type() for variable in self._shared.values()}
        density = clone_replace(model.logp([model[name] for name in names], jacobian=False), inputs)
        batched = {
            v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in model.value_vars
        }
        with numpy_backend():
            graph = vectorize_graph(density, batched)
            return compile_graph(
                [*batched.values(), *inputs.values()], graph, on_unused_input="ignore"
            )
