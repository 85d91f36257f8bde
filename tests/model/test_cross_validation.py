"""Cross-validation, against folds that are fitted by hand."""

import numpy as np
import pandas as pd
import pytest

import emulant
from emulant import InputError

PLAIN = {"kernel": "matern52", "noise": "constant", "warp": False, "space": {"x": (0, 1)}}
X = np.repeat(np.linspace(0, 1, 12), 2)
Y = np.sin(4 * X) + np.random.default_rng(0).normal(0, 0.1, len(X))


def test_a_fold_for_each_site_equals_leaving_out_each_site_with_its_replicates():
    errors, covered = [], []
    for site in np.unique(X):
        found = emulant.fit(X[site != X], Y[site != X], **PLAIN).predict(X[site == X])
        low, high = found.interval(0.8)
        errors += [*(Y[site == X] - found.mean)]
        covered += [*((low <= Y[site == X]) & (Y[site == X] <= high))]
    scores = emulant.cross_validate(X, Y, folds=12, level=0.8, **PLAIN)
    assert scores.runs == len(X)
    assert scores.rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-4)
    assert scores.coverage == pytest.approx(np.mean(covered))


def test_the_order_of_the_rows_has_no_say_and_the_seed_has():
    order = np.random.default_rng(1).permutation(len(X))
    rmse = emulant.cross_validate(X, Y, 3, **PLAIN).rmse
    assert emulant.cross_validate(X[order], Y[order], 3, **PLAIN).rmse == pytest.approx(rmse)
    assert emulant.cross_validate(X, Y, 3, seed=1, **PLAIN).rmse != pytest.approx(rmse)


def test_outputs_keep_their_names():
    outputs = pd.DataFrame({"lift": Y, "drag": 10 * Y[::-1]})
    frame = emulant.cross_validate(pd.DataFrame({"x": X}), outputs, 3, **PLAIN).to_frame()
    assert frame.index.tolist()[:2] == ["lift", "drag"]
    assert frame.rmse["drag"] > 3 * frame.rmse["lift"]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"folds": 13}, "folds=12 or fewer"), ({"folds": 1}, "folds"), ({"kernal": "x"}, "kernel")],
)
def test_what_cannot_be_done_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        emulant.cross_validate(X, Y, **options)
