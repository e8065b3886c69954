"""Any PyMC model as a density on ℝᵈ, evaluated for many points at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.transforms import CircularTransform
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import find_rng_nodes, join_nonshared_inputs, reseed_rngs, rewrite_pregrad
from pytensor.gradient import NullTypeGradError
from pytensor.graph.replace import clone_replace, vectorize_graph

from ..core.arrays import Array, slices, spread_indices
from ..core.sources import Source, fitted, student
from ..support.errors import InputError
from .compat import is_legacy
from .densities import numpy_backend
from .distributions import log_constraints_in

_BLOCK_VALUES = 100_000
_STARTING_DRAWS = 2000


class Unconstrained:
    """A point is the values that PyMC samples, flattened and joined."""

    def __init__(self, model: pm.Model) -> None:
        _require_integrable(model)
        self._model, self._seen = model, (np.zeros(0), [np.zeros(0)])
        pairs = ((rv, model.rvs_to_transforms[rv]) for rv in model.free_RVs)
        self._values = [rv if t is None else t.forward(rv, *rv.owner.inputs) for rv, t in pairs]
        with numpy_backend():
            self._initial = make_initial_point_fn(model=model)(0)
            sizes = [model.rvs_to_values[rv].size.eval() for rv in model.observed_RVs]
        self._centre = _joined([self._initial[v.name][None] for v in model.value_vars])[0]
        self._block = max(_BLOCK_VALUES // int(sum(sizes) + len(self._centre)), 8)
        self._densities = self._compile()

    def joint(self, points: Array) -> tuple[Array, Array]:
        log_densities, slopes = self._evaluate(points)[2:]
        return log_densities, slopes

    def prior(self, rng: np.random.Generator) -> Source | None:
        """None if some variable has a density but no way to be drawn."""
        outputs, half = [*self._values, *self._model.free_RVs], len(self._values)
        function, generators = _on_numpy([], outputs), find_rng_nodes(outputs)

        def draw(count: int, rng: np.random.Generator) -> Array:
            reseed_rngs(generators, int(rng.integers(2**31)))
            drawn = _stacked([function() for _ in range(count)])
            points, raw = _joined(drawn[:half]), _joined(drawn[half:])
            if np.isnan(points[(np.isfinite(raw) & (raw != 0)).all(axis=1)]).any():
                raise InputError(
                    "a transform, such as `ordered`, cuts off part of a prior, which then does not "
                    "integrate to 1; build the constraint into the prior, as with positive gaps"
                )
            return points

        def density(points: Array) -> tuple[Array, Array]:
            log_densities, slopes = self._evaluate(points)[:2]
            return log_densities, slopes

        try:
            with np.errstate(all="ignore"):
                draw(1, rng)
        except NotImplementedError:
            return None
        return Source(density, draw)

    def guess(self, draws: Mapping[str, Array] | None, rng: np.random.Generator) -> Source:
        """About the draws, whose missing variables stand at PyMC's initial point; or about that."""
        if draws is None:
            return student(self._centre, np.eye(len(self._centre)))
        model = self._model
        with numpy_backend():
            usual = make_initial_point_fn(model=model, return_transformed=False)(0)
        usual = {rv.name: usual[rv.name] for rv in model.free_RVs}
        rows = spread_indices(_checked_length(draws, usual, len(self._centre)), _STARTING_DRAWS)
        inputs = {rv: rv.type() for rv in model.free_RVs}
        function = _on_numpy([*inputs.values()], clone_replace(self._values, inputs))
        with np.errstate(all="ignore"):
            by_variable = _stacked(
                [
                    function(*(draws[n][i] if n in draws else v for n, v in usual.items()))
                    for i in rows
                ]
            )
        for name, values in zip(usual, by_variable, strict=True):
            values += 0 if name in draws else rng.standard_normal(values.shape)
        points = _joined(by_variable)
        if not np.isfinite(points).all():
            raise InputError("some draws lie outside the model's priors; pass others, or none")
        return fitted(points)

    def _evaluate(self, points: Array) -> list[Array]:
        """The prior and the joint density are asked for at the same points in turn."""
        if points is not self._seen[0]:
            blocks = (self._densities(points[s]) for s in slices(len(points), self._block))
            self._seen = points, [np.concatenate(part) for part in zip(*blocks, strict=True)]
        return self._seen[1]

    def _compile(self) -> Any:
        model = self._model
        graphs = [rewrite_pregrad(graph) for graph in (model.varlogp, model.datalogp)]
        (prior, data), point = join_nonshared_inputs(self._initial, graphs, model.value_vars)
        slope = _slope(prior, point)
        # The zeros give every output a row for each point, even one that is constant.
        nothing = pt.zeros_like(point)
        outputs = [
            prior - sum(map(log_constraints_in, model.free_RVs)),
            slope + nothing,
            prior + data,
            slope + _slope(data, point) + nothing,
        ]
        points = pt.tensor(dtype=point.dtype, shape=(None, *point.type.shape))
        outputs = vectorize_graph(outputs, {point: points})
        return compile_graph([points], outputs, allow_input_downcast=True)


def _on_numpy(inputs: list[Any], outputs: list[Any]) -> Any:
    with numpy_backend():
        return compile_graph(inputs, outputs, allow_input_downcast=True, on_unused_input="ignore")


def _stacked(rows: list[list[Array]]) -> list[Array]:
    return [np.array(column) for column in zip(*rows, strict=True)]


def _joined(values: list[Array]) -> Array:
    return np.concatenate([v.reshape(len(v), -1) for v in values], axis=1, dtype=float)


def _slope(log_density: Any, point: Any) -> Any:
    try:
        return pt.grad(log_density, point, disconnected_inputs="ignore")
    except (NotImplementedError, NullTypeGradError):
        return pt.zeros_like(point)


def _checked_length(draws: Mapping[str, Array], usual: Mapping[str, Array], dimension: int) -> int:
    given = [name for name in usual if name in draws]
    if not given:
        raise InputError(f"the draws hold none of the model's free variables: {', '.join(usual)}")
    for name in given:
        expected = (*draws[given[0]].shape[:1], *usual[name].shape)
        if draws[name].shape != expected:
            raise InputError(
                f"the draws of {name} have shape {draws[name].shape}, where the model needs "
                f"{expected}; pass those of the same candidate, as from to_arviz(candidate)"
            )
    if (length := draws[given[0]].size // usual[given[0]].size) <= 2 * dimension:
        raise InputError(f"{length} draws are too few; pass more than {2 * dimension}, or none")
    return int(length)


def _require_integrable(model: pm.Model) -> None:
    if not isinstance(model, pm.Model):
        raise InputError(
            f"model must be a pm.Model, such as result.pymc_model(), not {type(model).__name__}"
        )
    if not model.free_RVs:
        raise InputError("the model has no free variable; its ln evidence is model.logp().eval()")
    if not (model.observed_RVs or model.potentials):
        raise InputError("the model has no data; add a likelihood with observed=")
    for rv in model.free_RVs:
        if not rv.dtype.startswith("float"):
            raise InputError(f"{rv.name} is discrete; sum it out, as pm.Mixture does")
        if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat):
            raise InputError(
                f"{rv.name} has an improper prior, whose arbitrary constant leaves the evidence "
                "undefined; give it a proper one"
            )
        if type(rv.owner.op).__name__.lstrip("_").startswith("LKJ") and is_legacy():
            raise InputError(
                f"{rv.name} has an LKJ prior, which PyMC 5 does not normalise; use PyMC 6"
            )
        if isinstance(model.rvs_to_transforms[rv], CircularTransform):
            raise InputError(
                f"{rv.name} is an angle, whose density PyMC repeats without end; give it "
                "default_transform=None"
            )
