import sys
from collections import Counter

import numpy as np
import pytest
from study_support import SQUARE, noisy_bowl, rows

from emulant import EmulantError, Study


def raises(inputs, rng):
    raise ZeroDivisionError("the solver diverged")


def failing_first(misbehave):
    calls = iter([misbehave])
    return lambda inputs, rng: next(calls, noisy_bowl)(inputs, rng)


@pytest.mark.parametrize(
    ("misbehave", "cause"),
    [
        (raises, "ZeroDivisionError: the solver diverged"),
        (lambda x, rng: sys.exit(3), "SystemExit: 3"),
        (lambda x, rng: np.nan, "returned nan"),
        (lambda x, rng: -np.inf, "returned -inf"),
        (lambda x, rng: None, "returned None, which is not one number"),
        (lambda x, rng: [1.0, 2.0], "returned [1.0, 2.0], which is not one number"),
        (lambda x, rng: 1j, "returned 1j, which is not one number"),
    ],
)
def test_a_failure_is_recorded_with_its_cause_and_kept_out_of_the_fit(tmp_path, misbehave, cause):
    Study(SQUARE, directory=tmp_path).run(failing_first(misbehave), budget=6)
    study = Study.open(tmp_path)
    assert [(each.run, each.cause.splitlines()[0]) for each in study.failures] == [(1, cause)]
    assert rows(tmp_path / "runs.csv")[0]["cause"] == cause
    assert study.model.n_runs == 6


def test_a_retry_makes_the_same_run_again():
    calls = Counter()

    def flaky(inputs, rng):
        stream = rng.bit_generator.state["state"]["state"]
        calls[stream] += 1
        return noisy_bowl(inputs, rng) if calls[stream] == 3 else raises(inputs, rng)

    retried, smooth = Study(SQUARE), Study(SQUARE)
    retried.run(flaky, budget=13, retries=2, failures_in_a_row=1)
    smooth.run(noisy_bowl, budget=13)
    assert np.array_equal(retried.y, smooth.y)
    assert retried.failures == []


def test_failures_in_a_row_stop_with_the_first_error_and_spoil_no_site(tmp_path):
    errors = iter(range(100))

    def broken(inputs, rng):
        raise OSError(f"no licence, try {next(errors)}")

    with pytest.raises(EmulantError, match=r"(?s)4 runs failed in a row.*run 1,.*try 1\n.*broken"):
        Study(SQUARE, directory=tmp_path).run(broken, budget=20, retries=1, failures_in_a_row=4)
    mended, unbroken = Study(SQUARE, directory=tmp_path), Study(SQUARE)
    assert [failure.attempts for failure in mended.failures] == [2] * 4
    for study in (mended, unbroken):
        study.run(noisy_bowl, budget=10)
    assert sorted(mended.X.tolist()) == sorted(unbroken.X.tolist())


def test_the_counts_of_failures_survive_a_restart(tmp_path):
    calls = Counter()

    def broken(inputs, rng):
        calls["all"] += 1
        if calls["all"] == 6:  # the second attempt at the third run
            raise KeyboardInterrupt
        return np.nan

    options = {"budget": 9, "retries": 1, "failures_in_a_row": 4}
    with pytest.raises(KeyboardInterrupt):
        Study(SQUARE, directory=tmp_path).run(broken, **options)
    with pytest.raises(EmulantError, match="4 runs failed in a row"):
        Study(SQUARE, directory=tmp_path).run(broken, **options)
    assert calls["all"] == 4 * 2 + 1


REGIONS = {
    "strip": lambda a, b: a > 0.8,
    "corner": lambda a, b: a + b < 0.4**0.5,
    "disc": lambda a, b: np.hypot(a - 0.5, b - 0.5) < (0.2 / np.pi) ** 0.5,
}


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("criterion", ["imspe", "ei"])
def test_few_runs_are_wasted_where_a_fifth_of_the_space_fails(region, criterion):
    def partial(inputs, rng):
        return np.nan if REGIONS[region](*inputs.values()) else noisy_bowl(inputs, rng)

    study = Study(SQUARE, criterion=criterion)
    study.run(partial, budget=150)
    assert len(study.y) == 150
    assert 0 < len(study.failures) <= 18  # blind sampling wastes 37


def test_planned_replicates_of_a_failing_site_are_dropped():
    study = Study(SQUARE, initial=10, replicates=12)
    study.run(lambda x, rng: np.nan if x["a"] > 0.8 else noisy_bowl(x, rng), budget=96)
    assert len(study.failures) == 2
