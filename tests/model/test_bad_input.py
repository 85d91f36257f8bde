"""Bad input raises InputError, naming the row, the column or the nearest valid name."""

import numpy as np
import pandas as pd
import pytest
from samples import POINTS, noisy_runs, plain_fit

import emulant
from emulant import Estimate, InputError, Summary, kernels, noise, optimizers, priors

X, Y = noisy_runs(8)
FRAME = pd.DataFrame({"rate": X[:, 0], "staff": X[:, 1]})


def spoilt(array, place, value):
    array = array.astype(object)
    array[place] = value
    return array


def test_input_errors_are_value_errors():
    assert issubclass(InputError, ValueError) and issubclass(InputError, emulant.EmulantError)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((spoilt(X, (3, 1), np.nan), Y), "X has NaN in row 3, column 1"),
        ((X, spoilt(Y, 5, -np.inf)), "y has infinity in row 5"),
        ((X, spoilt(Y, 2, None)), "y has NaN in row 2"),
        ((X, np.ma.masked_array(Y, np.arange(len(Y)) == 4)), "y has NaN in row 4"),
        ((spoilt(X, (6, 0), "fast"), Y), "row 6, column 0 is 'fast'"),
        ((FRAME.assign(staff=spoilt(Y, 7, np.nan)), Y), "row 7, column 'staff'"),
        ((FRAME.assign(staff=pd.array(spoilt(Y, 7, None), "Float64")), Y), "row 7, column 'staff'"),
        ((FRAME.assign(site=[*range(19), "north"]), Y), "Column 'site' of X must hold numbers"),
        ((FRAME.assign(day=pd.Timestamp(0)), Y), "Column 'day'"),
        ((FRAME[["rate", "rate"]], Y), "its own name"),
        (([{"a": 1}, {"b": 2}], [1, 2]), "Row 1 of X has no 'a'"),
        ((X, Y[1:]), "X has 20 rows but y has 19"),
        ((X.T, Y), "X has 2 rows but y has 20"),
        ((X[:0], Y[:0]), "no runs"),
        ((X[:, :0], Y), "no runs"),
        (([[1, 2], [3]], [1, 2]), "unequal length"),
        ((X[None], Y), "two dimensions"),
        ((X + 1j, Y), "complex"),
        (("runs.csv", Y), "numbers only"),
        ((X,), "outputs y"),
        ((X, spoilt(Y, 0, 1e300)), "Rescale"),
        ((Summary(X, Y, 2), Y), "Summary alone"),
        ((Summary(X, Y, 2),), "sample variance"),
        ((Summary(X, Y, 2, -1),), "at least 0"),
        ((Summary(X, Y, 2, 1e305),), "Rescale"),
        ((Summary(X, Y, 2, [1, 2]),), "shaped as the means"),
        ((Summary(X, Y, 1.5, 1),), "whole numbers"),
        ((Summary(X, Y, 1e300, 1),), "whole numbers"),
    ],
)
def test_bad_data(arguments, message):
    with pytest.raises(InputError, match=message):
        emulant.fit(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "matern25"}, "Did you mean 'matern52'"),
        ({"noise": "varyng"}, "Did you mean 'varying'"),
        ({"prior": "Referense"}, "Did you mean 'reference'"),
        ({"optimizer": "bfgs"}, "Did you mean 'lbfgs'"),
        ({"trend": "linaer"}, "Did you mean 'linear'"),
        ({"trend": ["x3"]}, "Valid names: x1, x2"),
        ({"trend": X}, "function from X"),
        ({"trend": lambda X: X[:3]}, "3 rows"),
        ({"process": "student"}, "Did you mean 'student_t'"),
        ({"likelihood": "reml"}, "restricted, plain"),
        ({"kernel": noise.Constant()}, "kernel"),
        ({"kernel": {"name": "gaussian", "lengthscale": 1}}, "Did you mean 'lengthscales'"),
        ({"kernel": kernels.Gaussian([1, 2, 3])}, "3 entries, but there are 2 inputs"),
        ({"kernel": kernels.Gaussian(1e-20)}, "out of all proportion"),
        ({"kernel": kernels.Gaussian(signal_variance=1e-320)}, "out of all proportion"),
        ({"noise": noise.Constant(variance=1e308)}, "out of all proportion"),
        ({"noise": "known"}, "variance"),
        ({"noise": noise.Known([1, 2])}, "2 values, but there are 20 runs"),
        ({"noise": noise.Known(lambda X: -X[:, 0])}, "negative"),
        ({"prior": priors.JointlyRobust(C=[1, 2, 3])}, "C has 3 entries"),
        ({"process": "student_t", "degrees_of_freedom": 2}, "above 2"),
        ({"warp": "yes"}, "warp must be"),
        ({"warp": [1]}, "1 strengths, but there are 2 inputs"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"threads": 0}, "threads must be"),
        ({"progress": True}, "progress must be a function"),
        ({"input_names": ["a", "a"]}, "distinct names"),
        ({"input_names": 2}, "distinct names"),
        ({"space": [(0, 1)]}, "one entry for each"),
        ({"space": [(0, 1), 0.5]}, "fixed at 0.5"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        emulant.fit(X, Y, **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda: kernels.Matern52([1, -1]),
        lambda: kernels.Matern52([1, 2], shared=True),
        lambda: kernels.PowerExponential(power=2.5),
        lambda: noise.Constant(variance=1, ratio=1),
        lambda: noise.Constant(variance=0),
        lambda: noise.Known(-1),
        lambda: noise.Joint(link="tied"),
        lambda: noise.NoNoise(log_condition=99),
        lambda: noise.Varying(rounds=0),
        lambda: priors.JointlyRobust(b=0),
        lambda: priors.Reference("log"),
        lambda: optimizers.Multistart(starts=0),
        lambda: optimizers.Multistart(starts=10**12),
        lambda: optimizers.GPfit(points=10**12),
        lambda: optimizers.Lbfgs(iterations=10**30),
        lambda: emulant.criteria.ICU(points=10**12),
        lambda: emulant.criteria.ActiveSubspace(points=10**12),
        lambda: emulant.Target(0),
        lambda: Estimate(start=1, lower=2),
    ],
)
def test_bad_parts(make):
    with pytest.raises(InputError):
        make()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.predict(np.ones((4, 3))), "3 column.*2 are needed: rate, staff"),
        (lambda m: m.predict([1, 2, 3]), "2 are needed"),
        (lambda m: m.predict([[0.5, np.nan]]), "NaN in row 0, column 1"),
        (lambda m: m.predict(FRAME[["rate"]]), "no column 'staff'"),
        (lambda m: m.predict(POINTS).interval(95), "between 0 and 1"),
        (lambda m: m.predict(POINTS).chance_above(np.nan), "threshold has NaN"),
        (lambda m: m.evaluate(X, Y[1:]), "20 rows but y has 19"),
        (lambda m: m.evaluate(X, [[1], [2, 3]]), "unequal length"),
        (lambda m: m.evaluate(X[:0], Y[:0]), "no test runs"),
        (lambda m: m.update(X, np.column_stack([Y, Y])), "1 are needed"),
        (lambda m: m.update(X, Y, noise_variance=1), "noise_variance"),
        (lambda m: m.covariance(POINTS, [1]), "B has 1 column"),
        (lambda m: m.sample(POINTS, -1), "count must be"),
        (lambda m: m.exceedance(POINTS, [1, 2]), "one threshold"),
        (lambda m: m.relevance("low"), "threshold must be"),
        (lambda m: emulant.allocate(m, 2.5), "budget must be"),
        (lambda m: emulant.compare(m, None), "emulant.fit"),
        (lambda m: emulant.active_subspace("m"), "emulant.fit"),
        (lambda m: emulant.sobol_indices("m"), "emulant.fit"),
        (lambda m: emulant.sobol_indices(m, points=10**12), "points"),
    ],
)
def test_bad_questions(call, message):
    with pytest.raises(InputError, match=message):
        call(plain_fit(FRAME, Y))


def test_a_log_scaled_input_must_be_positive():
    model = plain_fit(X, Y, space=[emulant.Real(1e-3, 1, log=True), (0, 1)])
    with pytest.raises(InputError, match=r"'x1' is log-scaled.*row 1 has 0"):
        model.predict([[0.5, 0.5], [0, 0.5]])


def test_a_bad_thread_count_in_the_environment(monkeypatch):
    monkeypatch.setenv("EMULANT_THREADS", "many")
    with pytest.raises(InputError, match="EMULANT_THREADS"):
        emulant.fit(X, Y)
