import inspect

import numpy as np
import pandas as pd
import pytest
from expected_warnings import poorly_predicted, tied_inputs, too_few_sites
from plugin_support import PLAIN, runs
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import emulant
from emulant.sklearn import EmulantRegressor

X, Y = runs(45, 1)
NEW = X[:5] * 0.9 + 1


@poorly_predicted
@tied_inputs  # one check has inputs that are sums of others
@too_few_sites
@parametrize_with_checks([EmulantRegressor()])
def test_check_estimator(estimator, check, monkeypatch):
    monkeypatch.setenv("SCIPY_ARRAY_API", "1")  # without it, one check is skipped
    check(estimator)


def test_it_takes_the_options_of_fit_with_their_defaults():
    theirs = {name: x.default for name, x in inspect.signature(emulant.fit).parameters.items()}
    theirs["random_state"] = theirs.pop("seed")
    assert theirs.pop("transform") == theirs["outputs"] == "auto"
    theirs["transform_output"] = theirs["outputs"] = None  # which `fit` takes for its default
    for name in ("X", "y", "input_names", "output_names", "output_units", "progress"):
        del theirs[name]
    assert EmulantRegressor().get_params() == theirs


@pytest.mark.parametrize("spread", ["return_std", "return_cov"])
def test_with_fixed_parameters_it_is_scikit_learns_own_process(spread):
    signal = 2.0 * kernels.RBF([0.5, 9.0])
    ours = EmulantRegressor(
        emulant.kernels.Gaussian([0.5, 9.0], signal_variance=2.0),
        noise=emulant.noise.Constant(0.04),
        trend="zero",
    )
    ours = clone(ours).fit(X, Y)
    for latent, kernel, alpha in (
        (False, signal + kernels.WhiteKernel(0.04), 0),
        (True, signal, 0.04),
    ):
        theirs = GaussianProcessRegressor(kernel, alpha=alpha, optimizer=None).fit(X, Y)
        found = ours.predict(NEW, latent=latent, **{spread: True})
        for one, other in zip(found, theirs.predict(NEW, **{spread: True}), strict=True):
            np.testing.assert_allclose(one, other, rtol=1e-6, atol=1e-9)


def test_many_outputs_have_scikit_learns_shapes():
    regressor = EmulantRegressor(**PLAIN).fit(X, np.column_stack([Y, -2 * Y]))
    mean, std = regressor.predict(NEW, return_std=True)
    assert mean.shape == std.shape == (5, 2)
    np.testing.assert_allclose(np.diagonal(regressor.predict(NEW, return_cov=True)[1]).T, std**2)
    with pytest.raises(ValueError, match="not both"):
        regressor.predict(NEW, return_std=True, return_cov=True)


def test_a_pipeline_passes_return_std_through():
    pipeline = make_pipeline(StandardScaler(), EmulantRegressor(**PLAIN)).fit(X, Y)
    direct = emulant.fit(X, Y, **PLAIN).predict(NEW)
    found = pipeline.predict(NEW, return_std=True)
    np.testing.assert_allclose(found, [direct.mean, np.sqrt(direct.variance)], rtol=1e-3)


def test_cross_validation():
    assert cross_val_score(EmulantRegressor(), X, Y, cv=KFold(3)).min() > 0.7


def test_a_grid_search_over_names_objects_and_plugins():
    too_short = emulant.kernels.Matern52([0.01, 0.1])
    grid = {"kernel": [too_short, "matern52", {"name": "rational_quadratic", "alpha": 2}]}
    search = GridSearchCV(EmulantRegressor(**PLAIN), grid, cv=3, error_score="raise").fit(X, Y)
    assert search.cv_results_["rank_test_score"][0] == 3
    assert search.best_score_ > 0.7


def test_column_names_reach_the_model_and_its_space():
    space = {"load": emulant.Real(10, 30, log=True), "rate": (0, 2)}
    frame = pd.DataFrame(X, columns=["rate", "load"])
    model = EmulantRegressor(space=space, **PLAIN).fit(frame, Y).model_
    assert model.input_names == ("rate", "load")
    assert list(model.space.is_log) == [False, True]
