import numpy as np
import pytest

import emulant
from emulant import testing

X = np.repeat(np.linspace(0, 1, 30), 12)
OPTIONS = {"kernel": "matern52", "noise": "constant", "warp": False, "transform": "box_cox"}


@pytest.mark.parametrize("power", [None, -0.5])
def test_it_conforms(power):
    testing.check_transform({"name": "box_cox", "power": power})


@pytest.mark.parametrize("power", [0.25, 2.0])
def test_the_evidence_finds_the_power_that_evens_out_the_noise(power):
    rng = np.random.default_rng(0)
    y = rng.normal(1 + 4 * X + np.sin(6 * X), 0.15) ** (1 / power)
    model = emulant.fit(X, y, **OPTIONS)
    assert model.transforms == (f"box_cox(power={power})",)


def test_a_power_whose_pole_is_near_the_runs_gives_way_to_the_next_best():
    y = np.random.default_rng(0).normal(1 + 4 * X + np.sin(6 * X), 0.15) ** -2
    assert emulant.fit(X, y, **OPTIONS).transforms == ("box_cox(power=-0.25)",)
