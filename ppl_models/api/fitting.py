"""Fitting, simulating and loading: the calls that most users start from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Unpack

import numpy as np

from ..fields.designs import field_of
from ..fields.registry import resolve_field
from ..inference.linearising import solve
from ..inference.pilot import one_cutoff
from ..inference.signing import one_set_of_signs
from ..model.choices.counts import without_errors
from ..model.components import Component
from ..model.curves import Basis, Curves
from ..model.data import IMAGINARY, Data, as_numbers
from ..model.families import FamilyLike, resolve_families
from ..model.field import BuiltIn, Field
from ..model.kernel import MatrixKernel
from ..model.nonlinear import NonLinear
from ..model.parameter import looks_like_priors
from ..model.problem import Problem, locate_axis
from ..model.settings import Settings
from ..model.sufficiency import require_enough_points
from ..model.transform import Transform
from ..reading.objects import as_data
from ..record import Record
from ..storage.netcdf import decode
from ..support.errors import InputError, require_count
from ..support.limits import MAX_ORDER
from ..support.progress import doing
from .designs import as_family, standardisation
from .options import Options, configure, spelled_out, with_resolution
from .result import Result


@spelled_out
def fit(
    x: Any,
    y: Any = None,
    sigma: Any = None,
    *,
    kernel: str | Field,
    covariance: Any = None,
    unit: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Recover a function from data, averaging over bases, orders and cut-offs by their evidence.

    Args:
        x: Where the data were measured; or all the data, as `Data` or a pandas or xarray object;
            or a list of those, to fit several data sets together.
        y: The measured values. "laplace" and "recovery" take complex ones, and phase them.
        sigma: Their standard deviations. Without these or a covariance, the noise is unknown.
        kernel: "form-factor", "saxs", "laplace", "recovery", "dls", "abel", "curve", a `Kernel`,
            a `NonLinearKernel` or a `Field`. For a response matrix, `Kernel.from_matrix`.
        covariance: The full covariance of the errors, in place of `sigma`.
        unit: The unit of x. It labels the results and converts nothing.
        charge: For "form-factor": F(0) in the data's own normalisation, imposed exactly. For cross
            sections, the density's integral (1).
        acceptance: For cross sections: the half-width in degrees over which each is averaged. By
            default, the fit averages over 0 and an unknown one.
        angle: For "dls", in place of a file's, like the next four: of scattering, in degrees.
        wavelength: Of the laser in vacuum, in nm.
        temperature: In K.
        viscosity: Of the solvent, in mPa·s.
        refractive_index: Of the solvent.
        constraints: Exact linear conditions on the function.
        components: Further terms of the model, each reported as a quantity.
        nuisance: Columns by name, as values or functions of x. Some amount of each is added to the
            data's model, and reported as a quantity.
        background: Add a constant to each data set's model; "auto" averages over both.
        outliers: Average over which points are outliers. That is the default, but for independent
            errors only if those are stated, and never for counts.
        noise: By default, the fit allows for correlated errors unless a covariance is given, and
            for errors of varying size unless they are stated. "correlated" and "varying" make one
            certain, "independent" rules out both, and "counts" takes y for Poisson counts.
        normalisation: The relative SD of the data's scale, or "free": one for all data sets, or
            one for each. By default, the fit averages over one scale and free ones.
        resolution: The SD in x of the instrument's Gaussian smearing: one, or one for each point.
        slit: In its place, the length L of a slit, which averages over √(x² + u²) for u up to L.
        centre: For "abel": the x of the axis of symmetry, or "free". By default, the fit
            averages over 0 and a position among the data.
        paper: The paper's procedure and nothing else: its six families and its p(k), independent
            coefficients of one variance, one cut-off, and no flaws. Each candidate is then one PyMC
            model. Options that you give still apply.
        families: Names, "paper", `Family` objects or functions b(j, u). For "curve" and your own
            kernel they are by default general ones; stating orders or decays asks for plain ones.
        decays: How the prior SD of a coefficient falls with its index, such as "power-2".
        min_order: The lowest order tried (1).
        max_order: The highest; by default it grows while probability piles up at it.
        cutoff: Where the function ends, or a range to average over; by default from the data.
        interval: Where the function lives, for kernels without a cut-off.
        outskirts: Allow for a part beyond the cut-off: a tail for "form-factor", and a faint broad
            part for "abel". That is the default unless the cut-off is fixed.
        positive: True keeps the coefficients of a non-negative family positive, and otherwise the
            function. "function" and "coefficients" choose for all families.
        priors: Of the precisions φ and ψ; by default they take their scale from the data.
        order_prior: p(k): "uniform", "triangular", "quadratic" or "geometric".
        family_prior: p(l), as weights by name; others keep 1.
        method: "exact", or one of the paper's estimators (docs/method.md).
        prior_samples: Draws of each of φ and ψ for "prior-sampling" (200).
        draws: Posterior draws (4000).
        seed: Of everything random (0).

    An option that is left out or None takes the kernel's default.

    Raises:
        InputError: If the data or an option cannot be used.
    """
    field = resolve_field(kernel)
    data = as_data(x, y, sigma, covariance, unit, isinstance(field, BuiltIn) and field.phases)
    return Result(fit_record(data, kernel, options))


def fit_record(data: Data, kernel: object, options: Mapping[str, Any]) -> Record:
    field, settings = configure(kernel, options)
    data = with_resolution(data, field, options)
    data = without_errors(data) if settings.noise == "counts" else data
    doing(f"setting up the models of {len(data):,} points")
    data = field.prepared(data, settings) if isinstance(field, BuiltIn) else data
    field = field.given(data, settings.families) if isinstance(field, MatrixKernel) else field
    if IMAGINARY in data.conditions:
        unused = f"The {field.name} kernel fits only the real part; the imaginary one is not used."
        data = replace(data.without(IMAGINARY), warnings=(*data.warnings, unused))
    require_enough_points(data, field, settings)
    problem = Problem(data, field, settings)
    if problem.signs.scans and not settings.averages_over_flaws:
        problem = Problem(data := one_set_of_signs(problem, settings), field, settings)
    if settings.paper and settings.cutoff is None and problem.axis.cutoffs:
        settings = replace(settings, cutoff=one_cutoff(problem, settings))
        radius = f"{settings.cutoff:g} {problem.field.units(data)[1]}".strip()
        note = f"A trial fit set the cut-off to {radius}, and the intervals do not allow for that."
        problem = Problem(replace(data, notes=(*data.notes, note)), field, settings)
    posterior = solve(problem, settings)
    doing("summarising the posterior")
    return Record.of(posterior)


def load(
    path: str | PathLike[str], *, kernel: Field | None = None, components: Sequence[Component] = ()
) -> Result:
    """Open a saved result.

    A user's kernel and components are saved only as their values at the data. Pass them again to
    predict data at other points.
    """
    return Result(decode(path, kernel, components))


@spelled_out
def fit_designs(
    designs: Mapping[str, Any],
    y: Any,
    sigma: Any = None,
    *,
    nested: bool = False,
    covariance: Any = None,
    unit: str | None = None,
    **options: Unpack[Options],
) -> Result:
    """Compare ready design matrices; with `nested`, every leading set of their columns too.

    The solution is A x, row by row. A DataFrame's columns keep their names.

    By default the columns are standardised, so that their units do not matter, and the fit averages
    over two priors, "ridge" and "orthonormal". `decays` can name one. With any other `decays`, or
    with a stated prior of the coefficients, the columns are taken as they are. Coefficients are
    always those of the columns as given. Other arguments are those of `fit`.
    """
    if not isinstance(designs, Mapping) or not designs:
        raise InputError("designs must map names to matrices, as in {'line': A}")
    y = as_numbers(y, "y")
    if scaling := standardisation(y, options):
        options["decays"] = None  # the families hold them
    families = [as_family(str(name), each, y, nested, scaling) for name, each in designs.items()]
    for name in ("kernel", "families", "cutoff", "interval", "resolution", "slit"):
        if name in options:
            raise InputError(f"{name} has no meaning for ready design matrices; leave it out")
    options = {"max_order": max(family.max_order or 1 for family in families), **options}
    options["families"] = families
    rows = np.arange(1.0, len(y) + 1)
    return fit(
        rows, y, sigma, kernel=field_of(families), covariance=covariance, unit=unit, **options
    )


def simulate(
    x: Any,
    coefficients: Any,
    *,
    kernel: str | Field,
    family: FamilyLike,
    cutoff: float | None = None,
    interval: tuple[float, float] | None = None,
    sigma: Any = None,
    seed: int = 0,
) -> tuple[Data, Curves]:
    """Data from one candidate, with Gaussian noise of SD `sigma` if given, and the true function.

    The order is the number of coefficients. The function is a `Curves` of one: `f(r)[0]`.
    """
    x, coefficients = as_numbers(x, "x"), as_numbers(coefficients, "coefficients")
    field, settings = resolve_field(kernel), Settings(cutoff=cutoff, interval=interval, seed=seed)
    families, axis = resolve_families(family), locate_axis(field, x, settings)
    averaged = isinstance(settings.cutoff, tuple) or (cutoff is None and axis.cutoffs)
    if len(families) != 1 or averaged:
        raise InputError("simulate needs one family and one cutoff")
    basis = Basis(families[0], require_count(len(coefficients), "the order", 1, MAX_ORDER))
    cutoff = axis.end if cutoff is None else float(cutoff)
    if looks_like_priors(field.parameters):
        raise InputError("simulate needs a kernel without parameters; put their values into it")
    if isinstance(field, NonLinear):
        grid = field.grid(axis, cutoff)
        weights = grid.weights(basis, cutoff) @ coefficients
        data = Data(x, field.forward(x, np.arange(len(x)), grid, weights[None])[0], sigma)
    else:
        data = Data(x, Transform(field, axis, x).design(basis, cutoff) @ coefficients, sigma)
    if data.sigma is not None:
        data = replace(data, y=np.random.default_rng(seed).normal(data.y, data.sigma))
    return data, Curves.of(axis, basis, np.array([cutoff]), coefficients[None])
