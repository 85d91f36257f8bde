"""Each kind of inference works with a sum of kernels, the sparse solver and a plugin transform."""

import numpy as np
import pytest

import emulant

SPACE = {"a": (0, 1), "b": (0, 1)}
PARTS = {
    "sum": {"kernel": {"name": "sum", "terms": ["gaussian", "linear"]}},
    "sparse": {"solver": {"name": "sparse", "inducing": 12, "neighbours": 20}},
    "transform": {"transform": {"name": "box_cox", "power": 0.25}},
}


@pytest.mark.parametrize("part", PARTS)
def test_inference_recovers_what_is_known(part):
    X = emulant.initial_design(SPACE, 50)
    y = 2 + X[:, 0] + X[:, 1] ** 2 + np.random.default_rng(0).normal(0, 0.01, 50)
    options = {"kernel": "matern52", "noise": "constant", "warp": False} | PARTS[part]
    model = emulant.fit(X, y, space=SPACE, output_names=["y"], **options)
    assert emulant.propagate(model).mean.value == pytest.approx(2 + 1 / 2 + 1 / 3, abs=0.02)
    # The area where a + b² is below 1 is two thirds.
    assert emulant.history_match(model, {"y": (1, 3)}).share == pytest.approx(2 / 3, abs=0.06)
    posterior = emulant.calibrate(model, {"b": 0.5, "y": 2.75}, 0.02, effort=0.3)
    assert np.mean(posterior.samples) == pytest.approx(0.5, abs=0.03)
