"""The further starts of a fit, which lead to optima that the usual one misses."""

import numpy as np

from optuna_robustmo.core.kriging import model
from optuna_robustmo.core.kriging.priors import rough_starts


def test_a_power_law_is_found_from_its_own_start(monkeypatch):
    sizes = np.random.default_rng(1).random((14, 6)) + 0.2
    logs = np.log(sizes)
    features = np.hstack([sizes - 0.7, (logs - logs.mean(0)) / np.ptp(logs, axis=0)])
    y = np.prod(sizes ** np.array([1, -2, 3, -1, 2, 1]), axis=1)

    def loss():
        kriging = model.Kriging(groups=np.arange(6), main=np.repeat([0, 1], 6))
        return kriging.fit_arrays(features, y).loss_

    found = loss()
    monkeypatch.setattr(model, "logarithmic_margins", lambda scale: None)
    assert found < loss() - 10


def test_only_a_large_nugget_is_tried_as_fine_detail():
    assert not rough_starts({"nugget": [-14.0]})
    starts = rough_starts({"nugget": [-5.0], "scale": [0.3]})
    assert len({start["shrink"][0] for start in starts}) == 3
    for start in starts:
        assert start["nugget"][0] < -5 < start["detail"][0]
        assert start["scale"] == [0.3]
