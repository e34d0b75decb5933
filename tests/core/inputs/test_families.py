import json

import numpy as np
import pytest
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

from optuna_robustmo.core.inputs.laws import law_from_json
from optuna_robustmo.declaration.parsing import as_law

# Too many for a search at each, and including the ends of the range.
MANY = np.linspace(0, 1, 2001)
LEVELS = np.array([0.0013, 0.3003, 0.9987])


def named(families):
    slow = dict.fromkeys(["levy_stable", "studentized_range"], pytest.mark.slow)
    return [
        pytest.param(name, shapes, id=name, marks=slow.get(name, ()))
        for name, shapes in families
        if isinstance(name, str)
    ]


def stored(distribution):
    text = json.dumps(as_law(distribution, "The law").to_json(), allow_nan=False)
    law = law_from_json(json.loads(text))
    values = law.ppf(MANY)
    assert np.isfinite(values).all() and (np.diff(values) >= 0).all()
    return law


@pytest.mark.parametrize(("name", "shapes"), named([*distcont, ("truncnorm", (0, np.inf))]))
def test_each_continuous_family_follows_its_distribution_function(name, shapes):
    distribution = getattr(stats, name)(*shapes, loc=1, scale=2)
    tails = np.minimum(LEVELS, 1 - LEVELS)
    errors = distribution.cdf(stored(distribution).ppf(LEVELS)) - LEVELS
    assert (np.abs(errors) < 0.01 * tails).all()


@pytest.mark.parametrize(("name", "shapes"), named(distdiscrete))
def test_each_discrete_family_has_its_own_quantiles(name, shapes):
    distribution = getattr(stats, name)(*shapes, loc=2)
    np.testing.assert_array_equal(stored(distribution).ppf(LEVELS), distribution.ppf(LEVELS))


def test_a_heavy_tailed_count_is_followed_far_out_or_refused_by_name():
    # Far out, the chance that this law exceeds k is 6 / (pi^2 k).
    assert stored(stats.zipf(2)).ppf(1 - 1e-8) == pytest.approx(6e8 / np.pi**2, rel=1e-3)
    with pytest.raises(ValueError, match=r"stats\.zipf .* spread too far"):
        as_law(stats.zipf(1.05), "The law")


def test_a_users_own_family_needs_only_its_density():
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    np.testing.assert_allclose(stored(Ramp(a=0, b=1)(scale=3)).ppf(LEVELS), 3 * LEVELS**0.5, 1e-3)
