"""Each term of an interval, against its formula."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats
from support import Z90, uncertain

from optuna_robustmo import Mean, Quantile
from optuna_robustmo.core.inputs.draws import draw_sample
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.kriging.warp import Warp
from optuna_robustmo.core.problem.goals import Criterion
from optuna_robustmo.core.risk import errors
from optuna_robustmo.core.risk.criteria import Candidates, CriterionModel
from optuna_robustmo.core.risk.drawn import DrawnOutputs
from optuna_robustmo.core.surrogate.models import AverageError, LeftOut, OutputModel, Propagation

SPACE = Space((Numeric("x", 0, 1),), (uncertain("z", stats.norm()),))
DESIGN = Candidates.of(SPACE, np.zeros((1, 1)))
FAILURE = Criterion("failure", "failure", Quantile(0.9), "failure")


@dataclass(frozen=True)
class Known(OutputModel):
    """A kind of output in one class: z plus an offset, whose doubt is `doubt` where z < 0."""

    offset: float = 0.0
    doubt: float = 0.0
    others: tuple = ()
    warp = Warp(0.0, 1.0)

    def under(self, sample):
        return Drawn(self, sample.draws)

    def at(self, points, noise):
        return points[:, 1] + self.offset

    def sd_at(self, points):
        return self.doubt * (points[:, 1] < 0)

    def error_of(self, points, shares, noise):
        sd = (shares * self.doubt * (points[..., 1] < 0)).sum(1)
        return AverageError(sd, sd**2)

    def lookahead(self, targets, points):
        return None

    def left_out(self):
        values = np.array([-5.0, 5.0])
        return LeftOut(np.arange(2), values, values, np.zeros(2))

    def alternatives(self, tail, *, quick):
        return [(Known(low), Known(high)) for low, high in self.others]


@dataclass(frozen=True)
class Drawn(Propagation):
    model: Known
    draws: np.ndarray

    def values(self, designs):
        return np.tile(self.model.at(self.draws, None), (len(designs), 1))

    def sds(self, designs):
        return np.tile(self.model.sd_at(self.draws), (len(designs), 1))


def model_of(output, measure=None, seed=0, crude=False):
    sample = draw_sample(SPACE, 4096, n_noisy=0, tail=0.0, seed=seed, crude=crude)
    drawn = DrawnOutputs(SPACE, {"y": output, "failure": Known(-2.0)}, sample)
    return CriterionModel(Criterion("y", "y", measure or Quantile(0.9), "objective"), drawn)


def test_alternatives_add_their_changes_in_squares_on_each_side():
    model = model_of(Known(others=((-0.3, 0.6), (0.8, -0.4))))
    down, up = errors.alternative_errors(model, DESIGN, quick=False)[:, 0]
    assert (down, up) == pytest.approx((0.5 / 1.96, 1.0 / 1.96))


def test_the_sampling_variance_of_a_mean_is_one_over_the_draws():
    models = (model_of(Known(), Mean(), seed, crude=True) for seed in range(60))
    variances = [errors.sampling_variance(model, DESIGN)[0] for model in models]
    assert np.mean(variances) == pytest.approx(1 / 4096, rel=0.2)


@pytest.mark.parametrize(
    ("sd", "traded", "added"), [(1e-3, True, 3e-6), (1.0, False, 1e-4), (1.0, True, 25e-4)]
)
def test_an_exact_fit_doubles_its_sd_up_to_a_hundredth_of_the_scatter(sd, traded, added):
    variance = errors.exact_fit_variance(model_of(Known()), DESIGN.designs, np.array([sd]), traded)
    assert variance[0] == pytest.approx(added, rel=0.1)


def test_a_failing_edge_moves_the_quantile_of_the_runs_that_succeed():
    def quantile(edge):
        return stats.norm.ppf(0.9 * stats.norm.cdf(edge))

    model = replace(model_of(Known()), failure=FAILURE)
    down, up = errors.event_errors(model, DESIGN, FAILURE, np.array([0.1]))[:, 0]
    assert down == pytest.approx((quantile(2) - quantile(1.7)) / 1.96, rel=0.25)
    assert up == pytest.approx((quantile(2.196) - quantile(2)) / 1.96, rel=0.25)
    tilt, true_tilt = errors.tilt_error(model, DESIGN)[0], Z90 - quantile(2)
    assert tilt == pytest.approx(true_tilt, rel=0.1)
    moves = np.array([quantile(2) - quantile(1.7), quantile(2.196) - quantile(2)]) / 1.96
    assert np.hypot([down, up], tilt) == pytest.approx(np.hypot(moves, true_tilt), rel=0.1)


def test_scatter_that_signs_have_not_shown_raises_the_quantile():
    @dataclass(frozen=True)
    class Signs(Known):
        is_censored = True

        def error_of(self, points, shares, noise):
            # Each draw has an error of its own.
            sd = self.doubt * np.linalg.norm(shares, axis=1)
            return AverageError(sd, sd**2)

    value = model_of(Signs(doubt=1.0)).band(DESIGN, 16).value[0]
    assert value == pytest.approx(Z90 * np.sqrt(2), rel=0.05)


@pytest.mark.parametrize(("doubt", "rise"), [(0.3, 0.0), (1.0, 3 + stats.norm.ppf(0.42) - Z90)])
def test_poorly_known_draws_count_once_three_sds_would_take_them_past_the_band(doubt, rise):
    # Raised by 3, the half of the draws below 0 makes up most of the worst tenth.
    model = model_of(Known(doubt=doubt))
    unresolved = errors.UnresolvedDraw.of(model, DESIGN.designs, model.band(DESIGN, 16))
    assert unresolved.rise[0] == pytest.approx(rise, abs=0.12)
