"""Any part works with any other, or the pair is refused before any work."""

import itertools

import dense
import numpy as np
import pytest
from samples import assert_sound, exact_runs, noise_variance, noisy_runs, plain_fit, spread, surface

import emulant
from emulant import noise, optimizers

NOISES = {
    **{name: name for name in ("auto", "none", "constant", "varying", "empirical")},
    "joint": noise.Joint(iterations=15),
    "known": noise.Known(noise_variance),
}
PRIORS = ["jointly_robust", "reference", "flat"]
OPTIMIZERS = ["multistart", "lbfgs", optimizers.GPfit(points=8, kept=3, clusters=1)]
PROCESSES = ["gaussian", "student_t"]
POINTS = np.linspace(0.1, 0.9, 9)[:, None]


def root_mean(values):
    return np.sqrt(np.mean(values))


@pytest.mark.parametrize("noise_name", NOISES)
@pytest.mark.parametrize("kernel", ["auto", *dense.KERNELS])
def test_every_combination_finds_the_true_mean_and_noise(kernel, noise_name):
    X, y = exact_runs(12, 1) if noise_name == "none" else noisy_runs(12, inputs=1)
    truth, true_noise = surface(POINTS), root_mean(noise_variance(POINTS))
    if noise_name == "none":
        # A kernel that is smooth must beat straight lines between the runs, and a rough one match.
        order = np.argsort(X[:, 0])
        of_lines = root_mean(np.square(np.interp(POINTS[:, 0], X[order, 0], y[order]) - truth))
        allowed = of_lines * (1.5 if kernel == "matern12" else 0.2)
    else:
        allowed = (
            0.7 * true_noise
        )  # about the error of a site's own mean, which smoothing must beat
    for prior, optimizer, process in itertools.product(PRIORS, OPTIMIZERS, PROCESSES):
        parts = {"prior": prior, "optimizer": optimizer, "process": process}
        model = plain_fit(X, y, kernel=kernel, noise=NOISES[noise_name], **parts)
        prediction = assert_sound(model, POINTS)
        error = root_mean(np.square(prediction.mean - truth))
        assert error < allowed, parts
        assert error < 2.5 * root_mean(prediction.latent_variance), parts
        if noise_name != "none":
            assert 0.7 < root_mean(prediction.noise_variance) / true_noise < 1.4, parts


@pytest.mark.parametrize("noise_name", [name for name in NOISES if name != "known"])
@pytest.mark.parametrize("process", PROCESSES)
def test_many_outputs_with_every_noise_a_warp_and_a_trend(noise_name, process):
    X, y = exact_runs() if noise_name == "none" else noisy_runs()
    Y, points = np.column_stack([y, 0 * y + 7, -1e3 * y]), spread(9, 2, seed=3)
    model = emulant.fit(X, Y, noise=NOISES[noise_name], process=process, warp=True, trend="linear")
    prediction = assert_sound(model, points)
    assert np.corrcoef(prediction.mean[:, 0], surface(points))[0, 1] > 0.9
    np.testing.assert_allclose(prediction.mean[:, 2], -1e3 * prediction.mean[:, 0], rtol=1e-6)
    assert np.all(prediction.mean[:, 1] == 7) and not prediction.variance[:, 1].any()


@pytest.mark.parametrize(
    ("runs", "options", "reason"),
    [
        (noisy_runs(), {"noise": "none"}, "gave different outputs"),
        (exact_runs(), {"noise": "empirical"}, "needs replicates"),
        (exact_runs(), {"degrees_of_freedom": 5}, "needs process='student_t'"),
        (exact_runs(5), {"trend": "quadratic"}, "6 columns, which 5 sites"),
        (noisy_runs(4), {"trend": "linear", "prior": "reference"}, "two more sites"),
        ((spread(9, 2), spread(9, 2, 1)), {"noise": noise.Known(0.1)}, "fit each output alone"),
    ],
)
def test_what_makes_no_sense_is_refused_before_any_evaluation(runs, options, reason):
    evaluations = []
    with pytest.raises(emulant.InputError, match=reason):
        emulant.fit(*runs, progress=lambda _, count: evaluations.append(count), **options)
    assert not any(evaluations)
