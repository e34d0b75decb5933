import numpy as np
import pytest
from scipy import stats

from optuna_robustmo import Tolerance
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric

SCALED = Numeric("x", 1, 3, tolerance=Tolerance(stats.uniform(-1, 2), scale="grade"))


@pytest.mark.parametrize(
    ("grade", "codes"),
    [(Numeric("grade", 0.1, 0.5), [0.5, 0.1]), (Categorical("grade", (0.5, 0.1)), [0, 1])],
)
def test_the_scale_multiplies_the_error(grade, codes):
    space = Space((SCALED, grade))
    points = space.build(np.column_stack([[2.0, 2.0], codes]), np.array([-0.8, 0]))
    assert points[:, 0] == pytest.approx([1.6, 1.92])
    assert (space.scales, space.n_varying) == ((1,), 1)
    assert space.design[0].reach(0) == pytest.approx((0.5, 3.5))
    design, draw = space.split(np.array([3.2, codes[0]]))
    assert (design[0, 0], draw[0, 0]) == pytest.approx((3, 0.4))


@pytest.mark.parametrize(
    ("others", "words"),
    [
        ((), "no design variable"),
        ((Categorical("grade", ("fine", "coarse")),), "numbers of 0 or more"),
        ((Numeric("grade", -1, 1),), "numbers of 0 or more"),
        ((Numeric("grade", 1, 2, tolerance=Tolerance(stats.norm(0, 0.1))),), "tolerance itself"),
    ],
)
def test_a_wrong_scale_is_refused(others, words):
    with pytest.raises(ValueError, match=f"'x' has scale='grade'.*{words}"):
        Space((SCALED, *others))


def test_the_form_of_a_tolerance_makes_it_again():
    assert Tolerance(SCALED.tolerance.law, **SCALED.tolerance.form) == SCALED.tolerance
    assert Tolerance(stats.norm()).form == {"relative": False, "clip": False}
