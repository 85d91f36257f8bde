"""A near tie between kernels on a sample of the sites is settled on all of them."""

import re

import numpy as np

import emulant
from emulant.model.selection import stages


def test_the_kernel_with_the_better_odds_on_all_the_sites_is_kept(monkeypatch):
    monkeypatch.setattr(stages, "_NEAR_TIE", np.inf)  # so that any runner-up is tried again
    rng = np.random.default_rng(0)
    X = rng.random((500, 3))
    y = rng.normal(np.sin(5 * X[:, 0]) * X[:, 1] + abs(X[:, 2] - 0.5), 0.05)
    model = emulant.fit(X, y)
    (reason,) = (each for each in model.choices if each.startswith("Kernel"))
    kept, rival = re.match(
        r"Kernel (\w+): log odds \+\S+ over (\w+), on 500 sites", reason
    ).groups()
    assert kept == model.kernel_name
    assert emulant.compare(model, emulant.fit(X, y, kernel=rival)).preferred != 1
