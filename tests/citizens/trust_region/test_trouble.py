from types import SimpleNamespace

import numpy as np
import pytest

from aiohops.citizens.trust_region.trouble import Trouble
from tests.citizens.trust_region.test_model import fitted, kinked, unit_frame


@pytest.mark.parametrize(("error", "is_trouble"), [(0, False), (0.01, True), (np.nan, True)])
def test_a_steep_slope_near_a_kink_is_trouble_only_if_the_models_miss_it(error, is_trouble):
    model, frame = fitted(kinked, count=60), unit_frame(3)
    assert model.hypothesis.kink > 0
    centre = SimpleNamespace(x=np.ones(3), y=model.predict(np.zeros(3)))
    near = SimpleNamespace(model=model, frame=frame, centre=centre, at_edge=False)
    step = np.full(3, -0.1)
    sample = SimpleNamespace(x=centre.x + frame.basis @ step, y=model.predict(step) + error)
    assert abs(sample.y[0] - centre.y[0]) > 0.1 or np.isnan(error)
    trial = SimpleNamespace(
        descent=SimpleNamespace(frame=frame, near=near), origin=centre, length=np.linalg.norm(step)
    )
    trouble = Trouble(3)
    trouble.progress = 1.0
    for _ in range(10):
        trouble.note_trial(trial, sample)
    assert trouble.is_frequent == is_trouble
