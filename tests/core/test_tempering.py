import numpy as np
import pytest

from ppl_models.core.tempering import Schedule, Stage, stages

COUNT = 4000


def tempered_normal(precision, schedule, move=True):
    """From N(0, 1) to that times exp(-precision x² / 2), with exact draws as the moves."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal(COUNT)

    def log_weights(level, later, some):
        return -(later - level) * precision * x[some] ** 2 / 2

    found = []
    for stage, weights in stages(log_weights, Stage(0, 0, 0), schedule):
        found.append((stage, 1 / np.sum(weights**2) / COUNT))
        if move:
            x = rng.standard_normal(COUNT) / np.sqrt(1 + stage.level * precision)
    return found


@pytest.mark.parametrize("precision", [0.1, 1e3, 1e20])
def test_the_evidence_is_the_closed_form_within_its_own_error(precision):
    last, _ = tempered_normal(precision, Schedule(end=1, kept=0.8))[-1]
    assert last.level == 1
    assert abs(last.log_evidence + np.log1p(precision) / 2) < 4 * np.sqrt(last.variance)


def test_control_particles_that_never_move_miss_it():
    last, _ = tempered_normal(1e3, Schedule(end=1, kept=0.8), move=False)[-1]
    assert abs(last.log_evidence + np.log1p(1e3) / 2) > 4 * np.sqrt(last.variance)


@pytest.mark.parametrize("kept", [0.5, 0.9])
def test_each_stage_but_the_last_keeps_the_stated_share(kept):
    shares = [share for _, share in tempered_normal(1e8, Schedule(end=1, kept=kept))]
    # A length found to 5 % gives the loss, which goes as its square, to 10 %.
    assert np.allclose(np.log(shares[:-1]), np.log(kept), rtol=0.11)
    assert len(shares) > 3 and np.log(shares[-1]) > 1.11 * np.log(kept)


def test_stages_stay_within_the_stated_lengths():
    def levels(precision, **limit):
        return [stage.level for stage, _ in tempered_normal(precision, Schedule(1, 0.8, **limit))]

    assert np.diff([0, *levels(0.1, longest=0.25)]).max() <= 0.25 + 1e-12
    assert levels(1e8, shortest=0.01)[0] == pytest.approx(0.01)


def test_it_stops_short_when_no_particle_has_weight():
    def none(level, later, some):
        return np.full(10, -np.inf)[some]

    assert not list(stages(none, Stage(0, 0, 0), Schedule(end=1, kept=0.5)))
