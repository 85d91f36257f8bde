"""The search, the lookahead, horizons and batches."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from expected_warnings import constant_output, too_few_sites
from samples import SQUARE, assert_close, exact_runs, held, noisy_runs, plain_fit
from scipy.spatial.distance import cdist, pdist

import emulant
from emulant import Search, Target, noise, suggest

X, Y = noisy_runs(14)
GRID = np.mgrid[0:1:41j, 0:1:41j].reshape(2, -1).T
CRITERIA = {
    **{name: name for name in ("imspe", "variance", "ei", "active_subspace")},
    **{name: {"name": name, "threshold": 3.5} for name in ("mee", "mcu", "csur", "icu", "tmse")},
}


@pytest.fixture(scope="module")
def model():
    return plain_fit(X, Y, kernel=held(), noise="varying", space=SQUARE)


def is_site(points, model):
    return cdist(points, model.sites).min(axis=1) == 0


@pytest.mark.parametrize("name", CRITERIA)
def test_the_search_does_as_well_as_a_fine_grid(model, name):
    criterion = emulant.registry.create("criterion", CRITERIA[name])
    found = suggest(model, criterion, horizon=-1)
    assert criterion.score(model, found.X) >= criterion.score(model, GRID).max() - 0.03
    assert_close(found.value, emulant.criterion_values(model, found.X, criterion), 1e-6)


@pytest.mark.parametrize("horizon", [-1, 0, 2, "adapt", Target(0.3, 1)], ids=str)
@pytest.mark.parametrize("name", CRITERIA)
def test_each_criterion_works_with_each_horizon(model, name, horizon):
    found = suggest(model, CRITERIA[name], horizon, batch=2)
    assert found.X.shape == (2, 2) and np.all((found.X >= 0) & (found.X <= 1))
    assert np.isfinite(found.value).all()
    assert found.is_replicate[0] == is_site(found.X, model)[0]


@pytest.mark.parametrize("horizon", [1, 4])
def test_a_paths_values_are_the_imspe_after_its_runs(model, horizon):
    path = suggest(model, horizon=horizon).paths[0]
    assert len(path.X) == horizon + 1 and np.sum(~path.is_replicate) == 1
    for x, is_replicate, value in zip(path.X, path.is_replicate, path.value, strict=True):
        assert is_replicate == is_site([x], model)[0]
        if is_replicate:
            assert_close(value, emulant.criterion_values(model).min(), 1e-8)
        model = model.update(x, model.predict_mean(x), refit=False)
        assert_close(value, model.imspe(), 1e-8)


def test_the_chosen_path_is_the_best_of_those_in_the_paper():
    runs, y = noisy_runs(9, inputs=1)
    options = {"kernel": held(lengthscales=[0.4]), "noise": noise.Constant(variance=0.5)}
    model, ends = plain_fit(runs, y, space=[(0, 1)], **options), []
    for waited in range(4):
        ahead = model
        for step in range(4):
            points = np.linspace(0, 1, 2001)[:, None] if step == waited else ahead.sites
            x = points[np.argmin(emulant.criterion_values(ahead, points))]
            ahead = ahead.update(x, [0], refit=False)
        ends.append(ahead.imspe())
    gain = model.imspe() - suggest(model, horizon=3).paths[0].value[-1]
    assert_close(gain, model.imspe() - min(ends), 1e-3)


def test_longer_horizons_replicate_more(model):
    counts = [suggest(model, horizon=h, batch=40).is_replicate.sum() for h in (-1, 0, 4)]
    assert counts[0] <= counts[1] < counts[2]


def test_tolerances_prefer_a_replicate(model):
    assert not suggest(model).is_replicate[0]
    best = model.sites[np.argmin(emulant.criterion_values(model))]
    assert np.array_equal(suggest(model, search=Search(value_tolerance=100)).X[0], best)
    assert is_site(suggest(model, search=Search(distance_tolerance=0.5)).X, model)[0]


def test_the_adaptive_horizon_is_a_sites_shortfall_against_the_best_allocation(model):
    """That allocation is the limit of many runs, in which the noise leaves the matrix."""
    sites, none = model.sites, np.zeros(model.n_sites)
    process = dense.Process(sites, model.means, "matern52", model.lengthscales, 1.7, none)
    nodes, weights = dense.quadrature(SQUARE, order=30)
    influence = [weights @ replace(process, y=y).mean(nodes) ** 2 for y in np.eye(len(sites))]
    roots = np.sqrt(model.noise_variances * influence)
    shortfalls = np.maximum(np.round(len(Y) * roots / roots.sum()) - model.counts, 0)
    quick = {"horizon": "adapt", "search": Search(trials=4, starts=1, iterations=1)}
    drawn = np.array([suggest(model, seed=seed, **quick).horizons[0] for seed in range(200)])
    assert drawn.min() == 0 and abs(drawn.max() - shortfalls.max()) <= 1
    assert drawn.mean() == pytest.approx(shortfalls.mean(), abs=0.3)


def test_a_target_steers_the_horizon_by_the_papers_rule(model):
    found = suggest(model, horizon=Target(0.4), batch=40)
    ratios = (model.n_sites + np.cumsum(~found.is_replicate)) / (len(Y) + np.arange(1, 41))
    rises, falls = ~found.is_replicate & (ratios > 0.4), found.is_replicate & (ratios < 0.4)
    horizons = np.append(found.horizons, found.next_horizon.horizon)
    assert np.array_equal(horizons[1:], np.maximum(horizons[:-1] + rises - falls, -1))


@pytest.mark.parametrize("name", CRITERIA)
def test_without_noise_a_batch_and_pending_runs_never_share_a_site(name):
    model = plain_fit(*exact_runs(10), noise="none", space=SQUARE)
    first = suggest(model, CRITERIA[name], horizon=3, batch=4)
    second = suggest(model, CRITERIA[name], batch=4, pending=first.X)
    assert not first.is_replicate.any() and not second.is_replicate.any()
    assert pdist(np.vstack([model.sites, first.X, second.X])).min() > 1e-6


@pytest.mark.parametrize("name", CRITERIA)
def test_a_noisy_batch_does_not_pile_onto_one_point(name):
    found = suggest(plain_fit(X, Y, space=SQUARE), CRITERIA[name], batch=6)
    assert np.sum(pdist(found.X) < 1e-3) <= 3


def test_a_batch_is_the_same_as_asking_with_its_runs_pending(model):
    thorough = Search(trials=500, starts=10)
    batch = suggest(model, batch=4, search=thorough)
    last = suggest(model, pending=batch.X[:3], search=thorough)
    assert_close(last.value, batch.value[-1], 1e-5)
    assert np.all(np.diff(batch.value) < 0) and pdist(batch.X).min() > 0.05


def test_the_search_keeps_away_from_a_failed_run(model):
    failed = suggest(model).X
    assert cdist(suggest(model, failed=failed, batch=5).X, failed).min() > 0.02


def test_a_suggestion_follows_its_seed_and_the_users_units(model):
    assert np.array_equal(*(suggest(model, horizon="adapt", batch=3, seed=4).X for _ in range(2)))
    scale, shift = np.array([1e-6, 1e7]), np.array([3e-6, -1e8])
    box = np.column_stack([shift, shift + scale])
    original, moved = (
        plain_fit(X, Y, space=SQUARE),
        plain_fit(X * scale + shift, 1e9 * Y, space=box),
    )
    for name in ("imspe", "ei"):
        assert_close((suggest(moved, name).X - shift) / scale, suggest(original, name).X, 1e-3)


def test_many_outputs_suit_only_some_criteria():
    model = plain_fit(X, np.column_stack([Y, Y**2]), space=SQUARE)
    found = suggest(model, horizon=1, batch=2)
    assert found.value[1] < found.value[0] < model.imspe()
    with pytest.raises(emulant.InputError, match="needs one output"):
        suggest(model, "ei")


@constant_output
@too_few_sites
@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize(
    "runs", [(X[:1], Y[:1]), (X[:2], Y[:2]), (X, 0 * Y + 2)], ids=["one", "two", "flat"]
)
def test_a_model_that_knows_next_to_nothing_explores(runs, name):
    model = emulant.fit(*runs, space=SQUARE)
    found = suggest(model, CRITERIA[name], batch=3)
    assert np.isfinite(found.value).all() and not found.is_replicate.any()
    assert pdist(np.vstack([model.sites, found.X])).min() > 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "imsep"}, "Did you mean 'imspe'"),
        ({"criterion": {"name": "mee", "threshold": np.nan}}, "threshold must be a finite"),
        ({"horizon": -2}, "horizon must be"),
        ({"horizon": "adaptive"}, "'adapt'"),
        ({"horizon": 10**6}, "at most"),
        ({"batch": 0}, "batch must be"),
        ({"batch": 10**12}, "batch"),
        ({"seed": -1}, "seed must be"),
        ({"pending": [[0.5]]}, "pending has 1 column"),
        ({"pending": 0.5}, "pending has 1 column"),
        ({"failed": [[0.5, np.nan]]}, "failed has NaN"),
        ({"search": Search(trials=0)}, "trials must be"),
        ({"search": Search(trials=10**13)}, "trials"),
        ({"search": {"trials": 5}}, "emulant.Search"),
        ({"space": [(0, 1)]}, "one entry for each"),
        ({"model": "m.emulant"}, "emulant.load"),
    ],
)
def test_bad_requests(model, options, message):
    with pytest.raises(emulant.InputError, match=message):
        suggest(**{"model": model} | options)


def test_a_target_that_its_horizon_cannot_reach_replicates_outright():
    model = emulant.fit(X, Y, kernel="matern52", warp=False)
    found = suggest(model, horizon=Target(0.01, 10), batch=30)
    assert found.is_replicate.all() and {len(path.X) for path in found.paths} == {1}
