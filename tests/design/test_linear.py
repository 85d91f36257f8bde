"""Linear constraints on inputs, wherever a space is used."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import emulant
from emulant import EmulantWarning, InputError, Space

SHARES = dict.fromkeys("abc", (0.0, 1.0))
MIXTURE = Space(SHARES, linear=["a + b + c == 1"])


def strength(X):
    return np.sum((X - [0.5, 0.3, 0.2]) ** 2, axis=1)


@pytest.fixture(scope="module")
def model():
    X = emulant.initial_design(MIXTURE, 20)
    return emulant.fit(X, strength(X), space=MIXTURE)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 6), st.booleans())
def test_first_designs_obey_any_constraints_that_some_point_meets(seed, inputs, has_equality):
    rng, names = np.random.default_rng(seed), [f"x{at}" for at in range(inputs)]
    weights, inside = rng.normal(size=(3, inputs)), rng.uniform(1.2, 2.8, inputs)
    limits = weights @ inside + [0.0 if has_equality else 0.1, 0.05, 0.5]
    texts = [
        " + ".join(f"{weight!r} * {name}" for weight, name in zip(row, names, strict=True))
        + f" {sign} {limit!r}"
        for row, sign, limit in zip(
            weights.tolist(),
            ["==" if has_equality else "<=", "<=", "<="],
            limits.tolist(),
            strict=True,
        )
    ]
    X = emulant.initial_design(Space(dict.fromkeys(names, (1, 3)), linear=texts), 8, seed=seed)
    excess = X @ weights.T - limits
    assert len(np.unique(X, axis=0)) == 8
    assert 1 <= X.min() <= X.max() <= 3
    assert excess.max() < 1e-8
    assert not has_equality or excess[:, 0].min() > -1e-8


def test_a_mixture_is_sampled_evenly():
    for share in MIXTURE.feasible_sample.T:
        assert stats.kstest(share, stats.beta(1, 2).cdf).statistic < 0.06


def test_integers_logs_and_categories_keep_their_kinds_within_constraints():
    inputs = {
        "big": emulant.Integer(0, 10),
        "small": emulant.Integer(0, 10),
        "rate": emulant.Real(0.01, 10, log=True),
        "shift": ["day", "night"],
    }
    space = Space(inputs, linear=["big + small == 8", "rate + big <= 6"])
    X = emulant.initial_design(space, 14)
    cost = np.array([(big - 3) ** 2 + np.log(rate) ** 2 for big, _, rate, _ in X])
    chosen = emulant.suggest(emulant.fit(X, cost, space=space), "log_ei", batch=3).X
    for big, small, rate, _ in [*X, *chosen]:
        assert (big % 1, big + small) == (0, 8)
        assert rate + big <= 6 + 1e-9
    assert set(X[:, 3]) == {"day", "night"}


@pytest.mark.parametrize("criterion", ["imspe", "ei", "log_ei", "coverage"])
def test_suggestions_are_mixtures(model, criterion):
    X = emulant.suggest(model, criterion, batch=3).X
    np.testing.assert_allclose(X.sum(axis=1), 1, atol=1e-9)
    assert X.min() >= 0


def test_the_imspe_averages_over_the_mixtures_alone(model):
    X = np.random.default_rng(0).dirichlet(np.ones(3), 20_000)
    assert model.imspe() == pytest.approx(model.predict(X).latent_variance.mean(), rel=0.2)


def test_the_optimum_is_a_mixture_even_after_saving(model, tmp_path):
    model.save(tmp_path / "mixture.emulant")
    best = emulant.load(tmp_path / "mixture.emulant").optimum()
    np.testing.assert_allclose(np.ravel(best.x), [0.5, 0.3, 0.2], atol=0.01)
    assert np.sum(best.x) == pytest.approx(1, abs=1e-9)


def test_a_relation_that_all_runs_obey_is_named_with_the_constraint_to_add():
    X = np.random.default_rng(0).dirichlet(np.ones(3), 30)
    with pytest.warns(EmulantWarning, match=r"a \+ b \+ c == 1"):
        emulant.fit(X, strength(X), space=SHARES)


def test_a_tiny_feasible_region_is_searched_from_the_runs_in_it():
    space = Space([(0, 1)] * 10, feasible=lambda x: sum(x.values()) <= 1)  # 3e-7 of the box
    X = np.random.default_rng(0).dirichlet(np.ones(11), 40)[:, :10]
    model = emulant.fit(X, np.sum((X - 0.08) ** 2, axis=1), space=space)
    batch = emulant.suggest(model, "log_ei", batch=3).X
    assert batch.shape == (3, 10)
    assert batch.sum(axis=1).max() <= 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a + d <= 1", "input 'd'"),
        ("a * b <= 1", "not linear"),
        ("a + b < 1", "Compare with <="),
        ("a + b", "Compare two sums"),
        ("a / 0 <= 1", "finite"),
        ("a + b >= 3", "[Nn]o point"),
        ("__import__('os').getcwd() <= 1", "input '__import__'"),
    ],
)
def test_a_faulty_constraint_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        Space(SHARES, linear=[text])
