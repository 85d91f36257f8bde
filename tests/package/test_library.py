"""emulant as one library among others: copies, notebooks, threads, silence and imports."""

import copy
import logging
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
from expected_warnings import on_a_bound
from plugin_support import PLAIN, runs

import emulant

X, Y = runs()
NEW = runs(300, 1)[0]
HEAVY = {"dask", "loky", "matplotlib", "narwhals", "pandas", "polars", "psutil", "pydantic"}
HEAVY |= {"rich", "scipy", "sklearn", "typer", "emulant_operations"}


def python(script, **environment):
    """What a new interpreter prints; it must print nothing on standard error."""
    inherited = {key: x for key, x in os.environ.items() if key != "EMULANT_THREADS"}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, env=inherited | environment
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def basis(X):
    return np.column_stack([np.ones(len(X)), np.sin(3 * X[:, 0])])


def variance(X):
    return (0.05 + 0.1 * X[:, 0]) ** 2


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "auto", "noise": "auto", "warp": "auto"},
        {"noise": "varying", "warp": True},
        {"noise": "joint"},
        {"noise": "empirical", "process": "student_t"},
        {"noise": emulant.noise.Known(variance(X))},
        {"noise": emulant.noise.Known(variance), "trend": basis},
    ],
    ids=["auto", "varying", "joint", "empirical", "known", "functions"],
)
def test_a_model_survives_pickle_and_deepcopy(options):
    model = emulant.fit(X, Y, **PLAIN | options)
    expected = model.predict(NEW)
    for again in (pickle.loads(pickle.dumps(model)), copy.deepcopy(model), copy.copy(model)):
        np.testing.assert_allclose(again.predict(NEW).mean, expected.mean, atol=1e-10)
        np.testing.assert_allclose(again.predict(NEW).variance, expected.variance, rtol=1e-9)
        assert repr(again) == repr(model)
    assert np.array_equal(pickle.loads(pickle.dumps(expected)).mean, expected.mean)


def test_a_notebook_shows_the_summary_as_a_table():
    model = emulant.fit(X, Y, input_names=["<b>rate", "R&D"])
    table = ElementTree.fromstring(model._repr_html_())
    rows = {row.find("th").text: row.find("td").text for row in table.iter("tr")}
    assert "45 runs at 15 sites" in table.find("caption").text
    assert rows["kernel"] == model.kernel_name
    assert "<b>rate" in rows["lengthscales"] and "R&D" in rows["lengthscales"]


@on_a_bound
@pytest.mark.parametrize("kernel", ["matern52", "rational_quadratic"])
def test_several_threads_use_one_model(kernel):
    model = emulant.fit(*runs(60), **PLAIN | {"kernel": kernel, "noise": "varying"})

    def work(shift):
        points = NEW + shift / 100
        found = model.predict(points, threads=1 + shift % 3)
        refitted = model.update(points[:1], [0.0], refit=False)
        return found.mean, found.variance, refitted.predict_mean(points)

    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(work, range(24)))
    np.testing.assert_array_equal(together, [work(shift) for shift in range(24)])


COUNT_THREADS = """
import numpy as np, psutil, scipy.special, emulant
X = np.random.default_rng(0).random((80, 2))
before = psutil.Process().num_threads()
model = emulant.fit(X, np.sin(6 * X).sum(1), kernel="matern52", noise="none", threads={})
model.predict(X.repeat(50, 0))
print(psutil.Process().num_threads() - before)
"""


@pytest.mark.parametrize(("argument", "expected"), [(None, 5), (3, 3)])
def test_the_thread_count_comes_from_the_argument_or_else_the_environment(argument, expected):
    assert int(python(COUNT_THREADS.format(argument), EMULANT_THREADS="5")) == expected


def test_a_bad_thread_count_is_refused(monkeypatch):
    with pytest.raises(emulant.InputError, match="threads"):
        emulant.fit(X, Y, threads=0)
    monkeypatch.setenv("EMULANT_THREADS", "many")
    with pytest.raises(emulant.InputError, match="EMULANT_THREADS"):
        emulant.fit(X, Y)


QUIET_WORK = """
import logging, warnings, numpy as np, emulant
warnings.simplefilter("ignore", emulant.EmulantWarning)
state = np.geterr(), np.random.get_state()[1].tolist()
study = emulant.Study({"x": (0, 1)}, initial=6)
study.run(lambda inputs, rng: rng.normal(inputs["x"]) if inputs["x"] < 0.8 else 1 / 0, budget=9)
emulant.suggest(emulant.fit(study.X, study.y))
assert study.failures and not logging.getLogger().handlers
assert state == (np.geterr(), np.random.get_state()[1].tolist())
"""


def test_it_prints_nothing_and_leaves_global_state_alone():
    assert python(QUIET_WORK) == ""


def test_it_speaks_through_logging_and_warnings(caplog):
    with caplog.at_level(logging.INFO, "emulant"):
        emulant.fit(X, Y)
    assert "15 sites" in caplog.text
    with pytest.warns(emulant.EmulantWarning, match="Add runs") as caught:
        emulant.fit([0, 1], [0, 1])
    assert caught[0].filename == __file__


def test_importing_loads_no_heavy_library_and_no_plugin():
    loaded = set(python("import sys, emulant; print(*sys.modules)").split())
    assert not loaded & HEAVY
    assert not loaded & {f"emulant.{x}" for x in ("cli", "plot", "report", "study", "testing")}


def test_the_upper_layers_load_on_first_use():
    assert emulant.testing.check_kernel.__module__.startswith("emulant.testing")
    assert all(getattr(emulant, name) is not None for name in emulant.__all__)
    assert not hasattr(emulant, "nothing_of_the_kind")


def test_without_scikit_learn_the_regressor_says_what_to_install(monkeypatch):
    monkeypatch.delitem(sys.modules, "emulant.sklearn", raising=False)
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    with pytest.raises(ImportError, match=r"pip install.*scikit-learn"):
        import emulant.sklearn  # noqa: F401
