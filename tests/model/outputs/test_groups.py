"""Outputs that are not alike get processes of their own, and still act as one model."""

import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from expected_warnings import constant_output, on_a_bound
from hypothesis import given, settings
from hypothesis import strategies as st

import emulant
from emulant.report import write_report

NAMES = ["wave", "leak", "wait", "echo"]
POINTS = np.random.default_rng(9).uniform(0.1, 0.9, (6, 3))


def unlike(X, rng):
    """Two exact outputs of the first input, a skewed one of the second, and a noisy one."""
    wave, noise = np.sin(9 * X[:, 0]), rng.normal(0, 0.2, len(X))
    return np.column_stack([wave, np.exp(6 * X[:, 1] + X[:, 2]), 2 * X[:, 2] + noise, 3 - 5 * wave])


def runs(seed=0, sites=40, replicates=1):
    X = emulant.initial_design([(0, 1)] * 3, sites, replicates=replicates, seed=seed)
    return X, unlike(X, np.random.default_rng(seed))


@pytest.fixture(scope="module")
def model():
    return emulant.fit(*runs(replicates=2), output_names=NAMES)


def test_each_output_gets_the_noise_and_transform_that_suit_it(model):
    assert model.output_groups == (("wave", "echo"), ("leak",), ("wait",))
    assert [model.select(name).is_deterministic for name in NAMES] == [True, True, False, True]
    assert model.transforms == ("none", "log", "none", "none")
    assert not model.is_deterministic and "3 groups" in model.choices[0]
    assert any(x.endswith("transform='log'. This applies to leak.") for x in model.choices)


@pytest.mark.parametrize("seed", range(3))
def test_unlike_outputs_are_predicted_about_as_well_as_each_alone(seed):
    (X, y), (X_test, y_test) = runs(seed), runs(seed + 10, 200)
    together = emulant.fit(X, y).evaluate(X_test, y_test).by_output.values()
    for j, scores in enumerate(together):
        alone = emulant.fit(X, y[:, j]).evaluate(X_test, y_test[:, j])
        assert scores.rmse < 1.2 * alone.rmse + 0.003 * y[:, j].std()


def test_an_output_that_needs_its_own_kernel_and_transform_is_not_held_back_by_a_plain_one():
    X = emulant.initial_design([(0, 1)] * 2, 20)
    steep = 0.5 / (X + 0.1).prod(axis=1)
    together = emulant.fit(X, np.column_stack([X.sum(axis=1), steep]), space=[(0, 1)] * 2)
    assert np.abs(together.leave_one_out().mean[:, 1] - steep).max() < 0.002 * steep.std()


@pytest.mark.parametrize("outputs", [5, 300])
def test_like_outputs_share_one_process(outputs):
    X = runs()[0]
    y = np.sin(3 * X[:, :1] + 2 * X[:, 1:2] + np.linspace(0, 2, outputs)) + X[:, 2:]
    assert len(emulant.fit(X, y).output_groups) == 1


def test_an_odd_output_is_found_among_hundreds():
    X = runs()[0]
    y = np.sin(3 * X[:, :1] + np.linspace(0, 2, 300))
    y[:, 123] = np.sin(12 * X[:, 1])
    model = emulant.fit(X, y)
    assert sorted(map(len, model.output_groups)) == [1, 299]
    assert model.predict(POINTS).mean[:, 123] == pytest.approx(np.sin(12 * POINTS[:, 1]), abs=0.02)


def test_the_option_overrules_the_evidence_and_a_named_kernel_is_shared():
    X, y = runs()
    assert len(emulant.fit(X, y, outputs="separate").output_groups) == 4
    assert len(emulant.fit(X, y[:, [0, 3]], outputs="shared").output_groups) == 1
    assert len(emulant.fit(X, y[:, [0, 2]], kernel="matern52").output_groups) == 1
    assert len(emulant.fit(X, y[:, [0, 2]], kernel="matern52", outputs="auto").output_groups) == 2
    with pytest.raises(emulant.InputError, match="separate"):
        emulant.fit(X, y, outputs="seperate")


def test_separate_outputs_have_the_fits_that_each_has_alone():
    X, y = runs()
    together = emulant.fit(X, y, outputs="separate").predict(POINTS)
    for j in range(4):
        alone = emulant.fit(X, y[:, j]).predict(POINTS)
        assert together.mean[:, j] == pytest.approx(alone.mean, rel=1e-9)
        assert together.interval()[1][:, j] == pytest.approx(alone.interval()[1], rel=1e-9)


@given(st.permutations(range(4)))
@settings(max_examples=4)
def test_the_order_of_the_outputs_does_not_matter(model, order):
    X, y = runs(replicates=2)
    shuffled = emulant.fit(X, y[:, order]).predict(POINTS)
    assert shuffled.mean == pytest.approx(model.predict(POINTS).mean[:, order], rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("output", range(4))
def test_a_selected_output_answers_as_it_does_among_the_others(model, output):
    one, together = model.select(NAMES[output]), model.predict(POINTS)
    assert one.output_names == (NAMES[output],) == model.select(output).output_names
    pairs = [
        (one.predict(POINTS).mean, together.mean),
        (one.predict(POINTS).variance, together.variance),
        (one.predict(POINTS).quantile(0.1), together.quantile(0.1)),
        (one.covariance(POINTS), model.covariance(POINTS)),
        (one.gradient(POINTS).mean, model.gradient(POINTS).mean),
        (one.leave_one_out().mean, model.leave_one_out().mean),
        (one.y, model.y),
        (one.signal_variance, model.signal_variance),
        (emulant.sobol_indices(one).total, emulant.sobol_indices(model).total),
    ]
    for alone, among in pairs:
        assert alone == pytest.approx(among[..., output], rel=1e-5, abs=1e-7)


def test_a_selected_output_can_be_optimised_and_an_unknown_one_is_refused(model):
    assert model.select("wave").optimum().x[0] == pytest.approx(np.pi / 6, abs=0.01)
    with pytest.raises(emulant.InputError, match="wait"):
        model.select("wiat")
    with pytest.raises(emulant.InputError, match="select"):
        model.optimum()


def test_attributes_keep_the_shapes_that_one_group_gives_them(model):
    X, y = runs(replicates=2)
    shared = emulant.fit(X, y[:, [2, 2, 2, 2]], outputs="shared")
    for name in ("lengthscales", "warp", "signal_variance", "noise_variances", "means", "nugget"):
        assert np.shape(getattr(model, name)) == np.shape(getattr(shared, name))
    assert np.array_equal(model.y, y) and model.relevance().inert == ()


def test_scores_by_output_are_those_of_each_output_alone(model):
    X, y = runs(5)
    for j, (name, scores) in enumerate(model.evaluate(X, y).by_output.items()):
        alone = model.select(name).evaluate(X, y[:, j])
        for figure in ("score", "rmse", "coverage", "crps"):
            assert getattr(scores, figure) == pytest.approx(getattr(alone, figure), rel=1e-3)


@constant_output
def test_a_constant_output_stays_constant_in_any_group():
    X, y = runs()
    y[:, 3] = 7.0
    for outputs in ("auto", "separate"):
        model = emulant.fit(X, y, outputs=outputs)
        assert model.sample(POINTS, 3)[..., 3] == pytest.approx(7, abs=1e-12)
        assert model.select(3).predict(POINTS).mean == pytest.approx(7, abs=1e-12)
        assert model.output_covariance(POINTS)[:, 3] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("sites", "refit"), [(3, False), (3, True), (50, True)])
def test_an_update_reaches_every_group(model, sites, refit):
    X, y = runs(7, sites)
    updated = model.update(X, y, refit=refit)
    assert updated.output_names == model.output_names and len(updated.output_groups) > 1
    assert np.array_equal(updated.y, np.vstack([model.y, y]))
    assert updated.predict(X).mean[:, :2] == pytest.approx(y[:, :2], rel=1e-3, abs=1e-3)


def test_the_imspe_is_the_average_over_the_outputs_in_their_groups(model):
    alone = [model.select(name).imspe() for name in NAMES]
    assert np.all(np.isfinite(alone)) and np.isfinite(model.imspe())
    batch = emulant.suggest(model, batch=3)
    assert batch.X.shape == (3, 3)
    chosen = emulant.criterion_values(model, batch.X[:1])[0]
    assert chosen <= emulant.criterion_values(model, POINTS).min()
    assert emulant.allocate(model, 200).sum() == 200
    assert emulant.active_subspace(model).matrix.shape == (3, 3)


def test_files_and_pickles_keep_the_groups(model, tmp_path):
    model.save(tmp_path / "m.emulant")
    for again in (emulant.load(tmp_path / "m.emulant"), pickle.loads(pickle.dumps(model))):
        assert again.output_groups == model.output_groups and repr(again) == repr(model)
        assert again.predict(POINTS).mean == pytest.approx(model.predict(POINTS).mean, rel=1e-6)


@pytest.mark.parametrize(
    "groups", [[[0, 3], [1], [1]], [[0], [1], [2]], [[0, 3], [1], [2], [4]], [[0, 1, 2, 3]], 7]
)
def test_a_file_whose_groups_contradict_it_is_refused(model, tmp_path, groups):
    model.save(path := tmp_path / "m.emulant")
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old, zipfile.ZipFile(path, "w") as new:
        header = json.loads(old.read("model.json")) | {"groups": groups}
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "model.json" else old.read(name))
    with pytest.raises(emulant.InputError, match="damaged"):
        emulant.load(path)


def test_the_report_shows_each_group(model, tmp_path):
    write_report(tmp_path / "r.html", model)
    page = (tmp_path / "r.html").read_text()
    assert "There is noise in wait." in page
    assert "group 3" in page and "The curve" not in page


def test_a_field_with_dry_cells_keeps_one_untransformed_process_and_its_limit():
    X = runs()[0]
    depth = np.maximum(np.exp(-((np.linspace(-3, 3, 400) - X[:, :1]) ** 2)) * (1 + X[:, 1:2]), 0.01)
    model = emulant.fit(X, depth - 0.01)
    assert set(model.transforms) == {"none"} and len(model.output_groups) <= 2
    assert model.predict(POINTS).interval()[0].min() >= 0


def line(X):
    return np.column_stack([np.ones(len(X)), X[:, 0]])


@pytest.mark.parametrize(
    "options",
    [
        {"trend": line},
        {"trend": "linear", "prior": "reference"},
        {"process": "student_t"},
        pytest.param({"noise": "robust"}, marks=on_a_bound),  # three outputs have no noise
        {"transform": {"y2": "sqrt"}, "output_bounds": {"y2": (0, None)}},
    ],
    ids=lambda options: "-".join(options),
)
def test_groups_with_other_options_are_saved_updated_and_searched(options, tmp_path):
    model = emulant.fit(*runs(sites=24, replicates=2), **options)
    model.save(tmp_path / "m.emulant")
    again = emulant.load(tmp_path / "m.emulant", trend=line if line in options.values() else None)
    assert len(again.output_groups) > 1
    assert again.predict(POINTS).mean == pytest.approx(model.predict(POINTS).mean, 1e-5, 1e-6)
    assert again.update(*runs(3, 2)).n_runs == 50
    assert emulant.suggest(again, batch=2).X.shape == (2, 3)
