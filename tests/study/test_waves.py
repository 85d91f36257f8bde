"""A study that matches targets, wave after wave."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from study_support import PLANE, SQUARE, call, rows, write

from emulant import EmulantWarning, ExhaustedError, InputError, Observed, Study
from emulant.study import Stop

TARGETS = {"sum": (0.95, 1.05), "wave": Observed(0.5, sd=0.02)}
OPTIONS = {"wave": 14, "kernel": "matern52", "outputs": "shared"}


def simulate(inputs, rng):
    a, b = inputs.values()
    hashed = np.sin(1e5 * a + 3e5 * b)
    return {"sum": a + b, "wave": np.sin(4 * a) * np.cos(b), "minus": -a - b, "hashed": hashed}


def matches(y):
    return (abs(y[:, 0] - 1) <= 0.05) & (abs(y[:, 1] - 0.5) <= 0.06)


def test_waves_close_in_on_the_targets_and_a_resumed_study_equals_a_whole_one(tmp_path):
    whole = Study(SQUARE, targets=TARGETS, **OPTIONS)
    with pytest.raises(InputError, match="No wave is whole"):
        _ = whole.match
    whole.run(simulate, budget=42)
    assert matches(whole.y[28:]).mean() >= 0.8 > matches(whole.y[:14]).mean()
    X = np.random.default_rng(0).random((20_000, 2))
    truth = matches(
        np.array([[*simulate(dict(zip("ab", x, strict=True)), None).values()] for x in X])
    )
    assert len(whole.match.waves) == 3 and np.mean(whole.match.implausibility(X[truth]) > 3) < 0.01
    for budget in (14, 33, 42):
        Study(SQUARE, targets=TARGETS, directory=tmp_path, **OPTIONS).run(simulate, budget)
    assert Study.open(tmp_path).X.tolist() == whole.X.tolist()
    assert Study.open(tmp_path).match.share == whole.match.share
    assert [row["origin"] for row in rows(tmp_path / "runs.csv")][::14] == [
        "wave 1",
        "wave 2",
        "wave 3",
    ]


def test_a_wave_waits_for_its_runs_whether_by_hand_or_on_workers():
    study = Study(SQUARE, targets=TARGETS, **OPTIONS)
    first, *rest = study.ask(50)
    study.fail(first)
    with pytest.raises(ExhaustedError, match="Wave 1 awaits 13 result"):
        study.ask()
    with ThreadPoolExecutor(4) as pool:
        assert study.run(simulate, 13 + 14, executor=pool) == Stop.BUDGET
    assert len(rest) == 13 and len(study.match.waves) == 2


def test_an_output_that_is_emulated_badly_is_left_out_and_named():
    study = Study(
        SQUARE,
        targets={"sum": (0.9, 1.1), "hashed": (0.8, 0.9)},
        wave=30,
        outputs="separate",
        kernel="matern52",
    )
    study.run(simulate, 30)
    with pytest.warns(EmulantWarning, match="Wave 1 leaves out hashed: its emulator"):
        assert study.match.share == pytest.approx(0.19, abs=0.02)


def test_conflicting_targets_stop_the_study_which_goes_on_once_they_are_mended(tmp_path):
    targets = TARGETS | {"minus": (-0.6, -0.5)}
    study = Study(SQUARE, targets=targets, directory=tmp_path, **OPTIONS)
    with pytest.warns(EmulantWarning, match="targets for sum, minus conflict"):
        assert study.run(simulate, 99) == Stop.NOTHING_LEFT
    with pytest.warns(EmulantWarning, match="changed settings"):
        mended = Study(SQUARE, targets=TARGETS, directory=tmp_path, **OPTIONS)
    assert mended.run(simulate, len(study.y) + 14) == Stop.BUDGET and mended.match.share > 0


def test_targets_are_keys_of_an_experiment_file(tmp_path, capfd):
    write(tmp_path / "m.py", "def f(x, rng): return {'<i>': x['a'] + x['b'] ** 2}")
    search = '[search]\nwave = 12\ntargets = { "<i>" = { value = 1, sd = 0.02 } }\n'
    text = f'simulator = "m.py:f"{PLANE}{search}[model]\nkernel = "matern52"\n[stop]\nruns = 24\n'
    code, out, err = call(capfd, "run", write(tmp_path / "e.toml", text))
    assert code == 0 and "After 2 waves" in out and "Wave 1 leaves" in err
    page = (tmp_path / "e-study" / "report.html").read_text()
    assert "What is left" in page and "<i>" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wave": 20}, "give targets too"),
        ({"targets": TARGETS, "criterion": "ei"}, "a criterion has no say"),
        ({"targets": TARGETS, "response": ["sum", "wav"]}, "'wave'. Did you mean 'wav'"),
        ({"targets": {"a": (0, 1)}}, "a name that no input has"),
    ],
)
def test_a_mistake_is_refused_before_any_run(options, message):
    with pytest.raises(InputError, match=message):
        Study(SQUARE, **options)
