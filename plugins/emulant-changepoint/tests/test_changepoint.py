import numpy as np

import emulant
from emulant import testing


def test_it_conforms():
    testing.check_kernel("changepoint")


def test_it_finds_a_jump_at_a_negative_location_that_a_stationary_kernel_smooths_over():
    rng = np.random.default_rng(0)
    x, new = rng.uniform(-50, 10, 70), np.r_[np.linspace(-50, -33, 50), np.linspace(-29, 10, 50)]
    truth = np.sin(np.r_[x, new] / 8) + 4 * (np.r_[x, new] > -31)
    y = rng.normal(truth[:70], 0.05)
    model = emulant.fit(x, y, kernel="changepoint", noise="constant")
    assert abs(model.kernel_parameters["location"] + 31) < 1.5
    assert np.std(model.predict_mean(new) - truth[70:]) < 0.06
