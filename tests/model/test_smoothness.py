import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import ppl_models as ppl
from ppl_models.api.options import configure
from ppl_models.model.choices.cutoff import Cutoff
from ppl_models.model.continuation import continuation
from ppl_models.model.general import with_general_families
from ppl_models.model.problem import Problem
from ppl_models.model.smoothness import WARPS, Smoothness, lattice, parse_smoothness
from ppl_models.model.space import ModelSpace
from ppl_models.model.splines import spline_centres, splines

BLUR = ppl.Kernel(lambda x, r: np.exp(-(((x - r) / 0.1) ** 2)), (0, 1))
LATTICES = lattice(320, may_fade=True), lattice(320, WARPS), lattice(80, supported=True)


def general(kernel, **options):
    field, settings = configure(kernel, options)
    problem = Problem(ppl.Data(np.linspace(0, 1, 200), np.ones(200)), field, settings)
    return problem, with_general_families(settings, problem)


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_the_correlation_is_materns_on_the_warped_axis(nu):
    s = np.array([0.0, 0.1, 0.45, 1.0])
    d = math.sqrt(2 * nu) * np.expm1(2 * s[1:]) / math.expm1(2) / 0.3
    expected = 2 ** (1 - nu) / special.gamma(nu) * d**nu * special.kv(nu, d)
    assert Smoothness(nu, 0.3, 2).correlation(s)[0, 1:] == pytest.approx(expected)


@given(st.sampled_from(LATTICES), st.integers(0, 10_000))
def test_a_profile_is_named_and_has_neighbours_that_lead_back(points, number):
    point = points.points[number % len(points.points)]
    assert parse_smoothness(str(point)) == point
    assert all(point in points.neighbours(other) for other in points.neighbours(point))


@given(st.integers(2, 60))
def test_splines_draw_a_line_from_its_values_at_their_centres(count):
    u = np.linspace(0, 1, 23)
    assert splines(u, count) @ spline_centres(count) == pytest.approx(u)


@pytest.mark.parametrize(
    ("kernel", "options", "names"),
    [
        ("curve", {}, "legendre smooth warped features"),
        (BLUR, {}, "legendre smooth warped features"),
        (BLUR, {"positive": True}, "smooth compact bumps"),
        (BLUR, {"cutoff": (0.5, 1)}, "legendre smooth warped"),
        ("curve", {"max_order": 5}, "legendre"),
        ("curve", {"decays": "flat"}, "legendre"),
        ("curve", {"interval": (0, 0.5)}, "legendre"),
        ("curve", {"constraints": ppl.Constraint(lambda f: f(2.0), 0)}, "legendre"),
        (BLUR, {"family_prior": {"b-spline": 2}}, "b-spline legendre"),
    ],
)
def test_the_default_families_have_one_normalised_prior(kernel, options, names):
    problem, settings = general(kernel, **options)
    assert [family.name for family in settings.families] == names.split()
    space = ModelSpace(problem, settings, 24, Cutoff(1.0), problem.choices)
    assert special.logsumexp([*space.functions.values()]) == pytest.approx(0, abs=1e-12)


def test_features_are_refused_under_positivity():
    with pytest.raises(ppl.InputError, match="either sign"):
        general("curve", families="features", positive=True)


def test_a_continuation_is_the_ornstein_uhlenbeck_process_given_its_end():
    rng, count, length = np.random.default_rng(0), 20_000, 0.5
    inner = np.tile(np.linspace(-1, 2, 39), (count, 1))
    basis, outer = continuation(Smoothness(0.5, length), inner, rng.normal(size=(count, 80)))
    u = np.array([-0.3, 0.5, 1.2, 1.9])
    values, kept = (
        outer @ basis(u).T + [-1, 0, 2, 2],
        np.exp(-np.array([0.3, 0, 0.2, 0.9]) / length),
    )
    assert values.mean(axis=0) == pytest.approx(kept * [-1, 0, 2, 2], abs=4 / math.sqrt(count))
    # The splines average the process over a fortieth of the interval.
    assert values.var(axis=0) == pytest.approx(1 - kept**2, abs=0.03 + 4 * math.sqrt(2 / count))


@pytest.mark.parametrize(
    "response", [lambda x, r: (r < 0.7 * x) * np.exp(r), lambda x, r: np.log(np.abs(x - r))]
)
def test_splines_are_integrated_through_jumps_and_singularities(response):
    x, coefficients = np.array([0.31, 0.8]), np.cos(np.arange(30))
    data, f = ppl.simulate(x, coefficients, kernel=ppl.Kernel(response, (0, 1)), family="b-spline")
    for at, found in zip(x, data.y, strict=True):
        points = [at, 0.7 * at, *np.linspace(0, 1, 28)[1:-1]]
        value = integrate.quad(
            lambda r, at=at: response(at, r) * f(r)[0], 0, 1, points=points, limit=200
        )
        assert found == pytest.approx(value[0], abs=1e-8)
