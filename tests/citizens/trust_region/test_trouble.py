from types import SimpleNamespace

import numpy as np
import pytest

from aiohops.citizens.local.scales import Tolerance
from aiohops.citizens.trust_region.phases import Radius
from aiohops.citizens.trust_region.trouble import Trouble
from tests.citizens.trust_region.test_model import fitted, kinked, unit_frame


def descent(near, radius):
    frame = unit_frame(3)
    tolerance = Tolerance(frame.problem, 1e-6)
    return SimpleNamespace(
        frame=frame, near=near, x=np.ones(3), radius=Radius(radius), tolerance=tolerance
    )


@pytest.mark.parametrize(("radius", "is_unresolved"), [(0.1, False), (1e-6, True)])
def test_trouble_is_not_forgotten_in_the_last_few_tolerances(radius, is_unresolved):
    trouble = Trouble(3)
    for at_edge in [True] * 20 + [False] * 20:
        trial = SimpleNamespace(descent=descent(SimpleNamespace(at_edge=at_edge), radius))
        trouble.note_trial(trial, None)
    assert (trouble.is_frequent, trouble.is_unresolved) == (False, is_unresolved)


@pytest.mark.parametrize(("error", "is_trouble"), [(0, False), (0.01, True), (np.nan, True)])
def test_a_steep_slope_near_a_kink_is_trouble_only_if_the_models_miss_it(error, is_trouble):
    model, frame = fitted(kinked, count=60), unit_frame(3)
    assert model.hypothesis.kink > 0
    centre = SimpleNamespace(x=np.ones(3), y=model.predict(np.zeros(3)))
    near = SimpleNamespace(model=model, frame=frame, centre=centre, at_edge=False)
    step = np.full(3, -0.1)
    sample = SimpleNamespace(x=centre.x + frame.basis @ step, y=model.predict(step) + error)
    assert abs(sample.y[0] - centre.y[0]) > 0.1 or np.isnan(error)
    trial = SimpleNamespace(descent=descent(near, 1.0), origin=centre, length=np.linalg.norm(step))
    trouble = Trouble(3)
    trouble.progress = 1.0
    for _ in range(10):
        trouble.note_trial(trial, sample)
    assert trouble.is_frequent == is_trouble
