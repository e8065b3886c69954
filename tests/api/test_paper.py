"""`paper=True` and `--paper`, and the table of p(k, l | y)."""

import re

import numpy as np
import pytest
from scipy.special import softmax

import ppl_models as ppl
from ppl_models.api.result import record_of

from examples import PAPER_FAMILIES, PAPER_MOMENTA, nucleus, paper_problem, parabola, regression

pytestmark = pytest.mark.usefixtures("quick_smc")
SMALL = {"paper": True, "max_order": 3, "draws": 100}


def models_in(result):
    return len(record_of(result).evidences)


def test_the_table_is_the_papers_formula():
    """With A by the midpoint rule, and the paper's p(k) for k_max = 6."""
    y, priors = paper_problem("sech", 2, 0.1)[1], ppl.Hyperpriors(ppl.Gamma(2, 1), ppl.Gamma(2, 1))
    options = {"cutoff": 8, "max_order": 5, "priors": priors}
    result = ppl.fit(PAPER_MOMENTA, y, kernel="form-factor", paper=True, **options)
    r, k = (np.arange(20_000) + 0.5) / 2500, np.arange(1, 6)
    kernel = 4 * np.pi / 2500 * r**2 * np.sinc(np.outer(PAPER_MOMENTA, r) / np.pi)
    designs = [kernel @ shape(np.outer(r, k) * np.pi / 8) for shape in PAPER_FAMILIES.values()]
    evidences = np.array([ppl.nested_log_evidence(A, y, priors) for A in designs]).T
    table = result.evidence_table
    assert list(table.columns) == list(PAPER_FAMILIES) and list(table.index) == list(k)
    expected = softmax(evidences + np.log(2 * (6 - k) / 30)[:, None])
    assert table.to_numpy() == pytest.approx(expected, rel=1e-3, abs=1e-12)
    assert table.sum().to_dict() == pytest.approx(result.family_probabilities)


def test_an_order_that_a_family_lacks_has_probability_zero():
    options = {"families": ["halo", "oscillator"], "cutoff": 8, "max_order": 3, "draws": 100}
    table = ppl.fit(*nucleus(), kernel="form-factor", **options).evidence_table
    assert table.loc[1, "halo"] == 0 and table.to_numpy().sum() == pytest.approx(1)


BLUR = ppl.Kernel(lambda x, r: np.exp(-((x - r) ** 2)), (0, 3))


@pytest.mark.parametrize("kernel", ["form-factor", "saxs", "laplace", "abel", "curve", BLUR])
@pytest.mark.parametrize("sets", [1, 2])
def test_each_candidate_is_one_model(kernel, sets):
    q, F, sigma = nucleus()
    data = [ppl.Data(q + i / 50, F, sigma if i == sets - 1 == 0 else None) for i in range(sets)]
    result = ppl.fit(data, kernel=kernel, **SMALL)
    assert models_in(result) == len(result.candidates) == 18 and result.hypotheses == {}
    assert {candidate.decay for candidate in result.candidates} == {"flat"}
    assert [rv.name for rv in result.pymc_model().free_RVs] == ["phi", "psi", "x"]
    assert any("cut-off" in note for note in result.notes) == (
        kernel in ("form-factor", "saxs", "abel")
    )


def test_options_that_are_given_still_apply(tmp_path):
    def fit(**options):
        return ppl.fit(*nucleus(), kernel="form-factor", **SMALL | options)

    assert {c.cutoff for c in fit(cutoff=7).candidates} == {7} and not fit(cutoff=7).notes[1:]
    assert models_in(fit(families="oscillator")) == 3 < 18 < models_in(fit(cutoff=(6, 9)))
    assert list(fit(outliers=True).hypotheses) == ["outliers"]
    assert fit(noise="correlated").hypotheses == {"correlated": 1}
    uniform = fit(order_prior="uniform")
    assert uniform.compare(1)["prior_probability"].iloc[0] == pytest.approx(1 / 18)
    uniform.save(tmp_path / "r.nc")
    assert str(ppl.load(tmp_path / "r.nc")) == str(uniform) and "by ArviZ" in str(uniform)
    # With several models in a candidate, SMC's figure would not be that of the ranking.
    assert "by SMC" not in str(fit(cutoff=(6, 9)))


def test_a_kernels_own_choices_count_as_given():
    kernel = ppl.Kernel(BLUR.response, (0, 3), families=["sine"])
    assert list(ppl.fit(*nucleus(), kernel=kernel, **SMALL).family_probabilities) == ["sine"]


def test_a_kernels_usual_families_do_not():
    (q, F, sigma), r = nucleus(), np.geomspace(0.1, 3, 40)
    matrix = ppl.Kernel.from_matrix(np.exp(-q[:, None] / r), r, log_axis=True)
    for kernel in (matrix, ppl.Kernel(BLUR.response, (0.1, 3), log_axis=True)):
        found = ppl.fit(q, F, sigma, kernel=kernel, **SMALL).family_probabilities
        assert set(found) == set(PAPER_FAMILIES)


def test_ready_designs_are_taken_as_they_are():
    A, y = regression()
    assert ppl.fit_designs({"a": A}, y, paper=True).log_evidence == pytest.approx(
        ppl.log_evidence(A, y)
    )


def test_it_must_be_true_or_false():
    with pytest.raises(ppl.InputError, match="paper must be True or False"):
        ppl.fit(*parabola(), kernel="curve", paper="yes")


def test_the_screen_leads_with_one_table(run, nucleus_file):
    outcome = run(
        "fit", nucleus_file, *"--kernel form-factor --paper --max-order 5 --smc 2".split()
    )
    lines, text = outcome.out.splitlines(), outcome.out
    assert outcome.status == 0 and len(lines) <= 40 and max(map(len, lines)) <= 100
    parts = "p(k,l|y)", "analytic", "by SMC", "by ArviZ", "p(l|y)", "p(k|y, best l)", "Answer"
    assert sorted(parts, key=text.index) == list(parts) and "is the best" not in text
    rows = re.findall(r"k=\d +\S+ +(\S+) +(\S+) ± (\S+) +(\S+?)!? +(\S+)$", text, re.MULTILINE)
    analytic, smc, error, arviz, exact = np.array(rows, float).T
    assert len(rows) == 2 and np.all(np.abs(smc - analytic) < 5 * error + 0.02)
    assert arviz == pytest.approx(exact, abs=3)


@pytest.mark.slow
def test_the_demo_is_the_papers_example(run):
    found = run("demo", "--paper", "--json").json
    assert found["settings"]["cutoff"] == 8 and found["settings"]["charge"] is None
    assert found["best"]["family"] == "bessel" and found["truth"]["relative_l2_error"] < 0.01
    assert [row["agrees"] for row in found["smc"]] == [True] * 5
    assert [row["exact"] for row in found["smc"]] == pytest.approx(
        [row["log_evidence"] for row in found["comparison"]]
    )
