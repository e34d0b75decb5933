"""Optuna's own sampler tests. They count trials, so the sampler must not stop the study."""

import pytest
from optuna.testing import pytest_samplers as kit

from optuna_robustmo import RobustQuantileSampler


class TestRobustQuantileSampler(
    kit.BasicSamplerTestCase, kit.RelativeSamplerTestCase, kit.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return lambda: RobustQuantileSampler(precision=None, seed=0)
