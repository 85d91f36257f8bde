"""Intervals stay honest on the designs and the responses that real simulators bring."""

import itertools

import numpy as np
import pytest
from samples import coverage, fit_with_concerns, median_over_seeds, relative_error, spread, waves

import emulant


def test_just_beyond_the_runs_a_warped_mean_goes_on_and_its_variance_grows():
    x, ahead = np.random.default_rng(0).random(30), np.linspace(1, 1.3, 40)
    model = emulant.fit(x, np.log(x + 0.3), warp=True)
    prediction = model.predict(ahead)
    assert abs(model.warp[0]) > 0.3 and coverage(model, ahead, np.log(ahead + 0.3)) > 0.8
    np.testing.assert_allclose(prediction.mean, np.log(ahead + 0.3), atol=1e-3)
    assert prediction.latent_variance[-1] > prediction.latent_variance[0]


def test_the_gap_that_random_runs_leave_at_the_edges_is_covered():
    def measure(rng):
        flow = lambda U: np.log(U[:, 0] + 0.1) / (U[:, 1] + 0.4)  # noqa: E731
        X, new = rng.random((30, 2)), rng.random((3000, 2))
        beyond = new[((new < X.min(axis=0)) | (new > X.max(axis=0))).any(axis=1)]
        model = fit_with_concerns(X, flow(X))[0]
        return coverage(model, beyond, flow(beyond)), relative_error(model, new, flow(new))

    covered, error = median_over_seeds(measure)
    assert covered > 0.8 and error < 0.01


def test_far_outside_the_runs_it_says_that_it_extrapolates():
    X = spread(20, 2)
    model = emulant.fit(X, np.sin(3 * X).sum(axis=1), input_names=["depth", "load"])
    model.predict([[1.3, -0.3]])
    with pytest.warns(emulant.EmulantWarning, match="in 'load'.*extrapolation") as caught:
        model.predict([[0.5, 3.0]])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("levels", "inputs"), [(2, 4), (3, 3), (4, 2), (5, 2), (6, 2), (9, 2)])
def test_a_grid_gets_honest_intervals(levels, inputs):
    def measure(rng):
        smooth = waves(rng, inputs)
        truth = lambda X: smooth(X) + 20 * (X[:, 1] - X[:, 0] ** 2) ** 2 + np.cos(14 * X[:, 0])  # noqa: E731
        X = np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=inputs)))
        new = rng.random((400, inputs))
        return coverage(fit_with_concerns(X, truth(X))[0], new, truth(new))

    assert median_over_seeds(measure) > (0.8 if levels > 2 else 0.6)


@pytest.mark.parametrize("inputs", [2, 4])
def test_one_input_at_a_time_leaves_room_for_interactions(inputs):
    def measure(rng):
        moves = itertools.product(range(inputs), np.linspace(0, 1, 7))
        X = np.unique([np.where(np.arange(inputs) == i, x, 0.5) for i, x in moves], axis=0)
        truth, new = waves(rng, inputs), rng.random((400, inputs))
        model, concerns = fit_with_concerns(X, truth(X))
        assert "one input at a time" in concerns
        return coverage(model, new, truth(new))

    assert median_over_seeds(measure) > 0.8


@pytest.mark.parametrize("noise", [0, 1e-3, 0.05])
def test_a_cluster_of_runs_does_not_spoil_the_fit_elsewhere(noise):
    def measure(rng):
        truth, new = waves(rng, 2), rng.random((400, 2))
        X = np.vstack([rng.random((30, 2)), rng.normal([0.4, 0.6], 0.01, (150, 2))])
        y = truth(X) + noise * rng.normal(size=len(X))
        whole, alone = (fit_with_concerns(X[:n], y[:n])[0] for n in (len(X), 30))
        errors = (relative_error(model, new, truth(new)) for model in (whole, alone))
        return np.divide(*errors), coverage(whole, new, truth(new))

    ratio, covered = median_over_seeds(measure)
    assert ratio < 1.5 and covered > 0.85


@pytest.mark.parametrize(("inputs", "sites"), [(1, 40), (2, 120)])
def test_beside_a_jump_intervals_are_wide_and_far_from_it_nothing_rings(inputs, sites):
    def measure(rng):
        flow = lambda X: np.cos(3 * X[:, 0]) + 2.5 * (X.mean(axis=1) > 0.45)  # noqa: E731
        X, new = rng.random((sites, inputs)), rng.random((3000, inputs))
        gaps = abs(new.mean(axis=1) - 0.45)
        (model, concerns), near, far = (
            fit_with_concerns(X, flow(X)),
            new[gaps < 0.02],
            new[gaps > 0.2],
        )
        ringing = np.sqrt(np.mean((model.predict(far).mean - flow(far)) ** 2))
        assert "corrupted" not in concerns
        return coverage(model, near, flow(near)), ringing, "The model is poor near" in concerns

    covered, ringing, is_named = median_over_seeds(measure, 5)
    assert covered > 0.8 and ringing < 0.12 and is_named


def test_the_diagnostics_say_where_a_kink_is():
    X = spread(100, 2)
    model = fit_with_concerns(X, 4 * abs(X[:, 0] - 0.3) + X[:, 1], input_names=["a", "b"])[0]
    (concern,) = model.diagnostics()
    assert abs(float(concern.split("near a = ")[1].split(",")[0]) - 0.3) < 0.05


@pytest.mark.parametrize(("inputs", "sites", "cycles"), [(1, 500, 50), (2, 500, 12)])
def test_many_cycles_are_found_though_a_subset_misses_them(inputs, sites, cycles):
    rng = np.random.default_rng(0)
    wave = lambda X: np.sin(2 * np.pi * cycles * X[:, 0]) + 2 * X[:, -1]  # noqa: E731
    X, new = rng.random((sites, inputs)), rng.random((400, inputs))
    model = fit_with_concerns(X, wave(X) + rng.normal(0, 0.1, sites))[0]
    assert relative_error(model, new, wave(new)) < 0.15 and not model.is_deterministic


def test_a_dozen_single_noisy_runs_are_never_trusted_as_exact():
    worst = np.inf
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x, new = (np.arange(12) + rng.random(12)) / 12, rng.random(500)
        y, fresh = (rng.normal(2 * np.sin(6 * at), 0.5 + at) for at in (x, new))
        worst = min(worst, fit_with_concerns(x, y)[0].evaluate(new, fresh).score)
    assert worst > -12


def test_many_weak_inputs_do_not_make_an_interpolator_overconfident():
    def measure(rng):
        slopes = rng.normal(0, 0.05, 16)
        truth = lambda X: 4 * X[:, 0] / (0.5 + X[:, 1]) + 6 * (X[:, 2] - X[:, 3]) ** 3 + X @ slopes  # noqa: E731
        X, new = rng.random((110, 16)), rng.random((500, 16))
        return coverage(fit_with_concerns(X, truth(X))[0], new, truth(new))

    assert median_over_seeds(measure) > 0.88


@pytest.mark.parametrize("sd", [0.01, 0.04])
def test_faint_but_real_noise_is_not_taken_for_jumps(sd):
    rng = np.random.default_rng(0)
    X, new = rng.random((400, 3)), rng.random((500, 3))
    truth = np.sin(3 * X[:, 0]) + X[:, 1] * X[:, 2]
    prediction = emulant.fit(X, rng.normal(truth, sd * truth.std())).predict(new)
    assert np.quantile(prediction.sd / (sd * truth.std()), 0.9) < 1.25
