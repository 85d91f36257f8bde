import os
import shutil

import numpy as np
import pytest
from study_support import TESTS, call

from emulant import Study
from emulant.study.experiment.loading import load_experiment
from emulant.study.experiment.running import open_study, run_study

EXAMPLES = TESTS.parent / "examples"


def require_ngspice():
    if not shutil.which("ngspice"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("ngspice is not installed")


def run_example(name, directory, runs=None):
    experiment = load_experiment(EXAMPLES / f"{name}.toml", {"stop": {"runs": runs}})
    with open_study(experiment, directory) as study:
        run_study(experiment, study, None)
    assert study.failures == []
    return experiment, study


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_is_sound(path, tmp_path, capfd):
    if path.stem == "filter":
        require_ngspice()
    code, out, _ = call(capfd, "run", path, "--check", "--out", tmp_path / "study")
    assert code == 0 and "is sound" in out
    assert list(tmp_path.iterdir()) == []


def test_the_epidemic_replicates_and_is_calibrated(tmp_path, capfd):
    code, out, _ = call(capfd, "run", EXAMPLES / "epidemic.toml", "--out", tmp_path, "--runs", 200)
    assert code == 0 and out.endswith(f"Report: {tmp_path / 'report.html'}\n")
    model, test = Study.open(tmp_path).model, Study.open(tmp_path / "test-set")
    assert model.n_sites < 150
    assert model.evaluate(test.X, test.y).coverage > 0.88


def test_the_inventory_search_beats_its_initial_design(tmp_path):
    experiment, study = run_example("inventory", tmp_path, 110)
    assert np.array_equal(study.X, np.round(study.X))
    best, rng = study.space.row(study.model.optimum(maximize=True).x), np.random.default_rng(0)
    fresh = [experiment.simulator(best, rng) for _ in range(20)]
    assert np.mean(fresh) > study.y[:60].reshape(2, 30).mean(axis=0).max()


def test_the_contour_matches_queueing_theory(tmp_path):
    _, study = run_example("contour", tmp_path, 80)
    arrivals = np.array([4.0, 6.0, 8.0])
    # Pollaczek and Khinchine: the wait is rate * E[service²] / (2 * (1 - load)); solve it for 15.
    rate = arrivals / 60
    service = (np.sqrt((30 * rate) ** 2 + 150 * rate) - 30 * rate) / (2.5 * rate)
    on_contour = study.model.predict(np.column_stack([arrivals, service])).mean
    assert on_contour == pytest.approx(15, abs=2)


def test_ngspice_agrees_with_the_transfer_function_of_the_filter(tmp_path):
    require_ngspice()
    _, study = run_example("filter", tmp_path, 4)
    s = 2j * np.pi * np.geomspace(10, 1e6, 200_000)
    for (resistance, capacitance, load), (peak, cutoff) in zip(study.X, study.y, strict=True):
        admittance = s * capacitance * 1e-9 + 1 / {"speaker": 600, "amplifier": 10_000}[load]
        gain = -20 * np.log10(abs(1 + (resistance + s * 0.01) * admittance))
        assert peak == pytest.approx(gain.max(), abs=0.02)
        assert cutoff == pytest.approx(s[gain > -10][-1].imag / 2 / np.pi, rel=1e-3)


def test_the_external_program_throws_no_further_than_in_a_vacuum(tmp_path):
    _, study = run_example("external", tmp_path, 4)
    speed, angle = study.X.T
    share = study.y / (speed**2 * np.sin(np.radians(2 * angle)) / 9.81)
    assert len(share) == 4 and np.all((share > 0.3) & (share < 1.05))
