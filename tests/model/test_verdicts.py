"""Each verdict on an emulator, against cases that should earn it and cases that should not."""

import re

import numpy as np
import pytest
from expected_warnings import contradicted_noise, may_warn, poor_calibration

import emulant
from emulant.model.verdicts import Coverage
from emulant.report import write_report

X = np.linspace(0, 1, 120)
TRUTH = np.sin(6 * X)
NOISE = np.random.default_rng(0).normal(size=len(X))


def verdict_on(*columns):
    """Each column holds one output's errors, over their predicted sds."""
    z = abs(np.column_stack(columns))
    ratios = np.sqrt(np.mean(z**2, axis=0)), np.median(z, axis=0) / 0.6745
    held = (z < 1.96).mean(axis=0)
    return Coverage("abc"[: z.shape[1]], len(z), "sites", 0.95, held, *ratios).verdict()


def line_of(model, heading):
    return re.search(rf"^  {heading} +(.*)$", str(model), re.MULTILINE)[1]


@pytest.mark.parametrize(
    ("errors", "grade", "misleads"),
    [
        (NOISE, "about right", False),
        (NOISE / 9, "too wide", False),
        (NOISE / 2, "too wide", False),
        (NOISE * 1.6, "too narrow", True),
        (np.r_[NOISE, 15, -20], "uneven", True),
        (NOISE[:10], "unconfirmed", False),
        (NOISE[:10] / 9, "too wide", False),
        (NOISE[:10] * 9, "too narrow", True),
    ],
)
def test_intervals_get_the_grade_that_their_errors_call_for(errors, grade, misleads):
    verdict = verdict_on(errors)
    assert (verdict.grade, verdict.misleads) == (grade, misleads)


@pytest.mark.parametrize("count", [40, 200, 5000])
def test_honest_intervals_are_seldom_blamed(count):
    grades = [verdict_on(z).grade for z in np.random.default_rng(0).normal(size=(300, count))]
    assert grades.count("about right") > 0.94 * len(grades)


def test_a_wide_output_does_not_hide_a_narrow_one():
    assert verdict_on(NOISE / 5, NOISE * 1.6).grade == "too narrow for b; too wide for a"


@contradicted_noise
@poor_calibration
@pytest.mark.parametrize(
    ("factor", "grade"), [(1, "about right"), (9, "too wide"), (1 / 3, "too narrow")]
)
def test_the_summary_and_the_report_give_the_same_verdict(tmp_path, factor, grade):
    noise = emulant.noise.Known((0.05 * factor) ** 2)
    model = emulant.fit(X, TRUTH + 0.05 * NOISE, kernel=emulant.kernels.Gaussian(0.4), noise=noise)
    write_report(tmp_path / "report.html", model)
    findings = (tmp_path / "report.html").read_text().split("</section>")[0]
    assert line_of(model, "intervals").startswith(grade)
    assert f"intervals are {grade}" in findings


@may_warn("")
@pytest.mark.parametrize(
    ("sd", "grade"), [(0.01, "very good"), (0.15, "good"), (0.5, "rough"), (50, "no better than")]
)
def test_the_summary_leads_with_the_leave_one_out_error(sd, grade):
    model = emulant.fit(X, TRUTH + sd * NOISE, kernel="matern52", noise="constant")
    heading, words = str(model).splitlines()[1].split(maxsplit=1)
    error = np.sqrt(np.mean((model.leave_one_out().mean - model.means) ** 2))
    assert (heading, words[: len(grade)]) == ("accuracy", grade)
    assert float(re.search(r"error is (\S+)", words)[1]) == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize("options", [{}, {"noise": "varying"}, {"transform": "log"}])
def test_the_noise_in_the_summary_is_that_of_the_predictions(options):
    model = emulant.fit(X, np.exp(TRUTH + (0.05 + 0.2 * X) * NOISE), **options)
    sds = np.sqrt(model.predict(model.sites).noise_variance)
    stated = re.findall(r"\d[\d.e-]*", line_of(model, "noise").partition("sd")[2])[:2]
    assert [*map(float, stated)] == pytest.approx([sds.min(), sds.max()], rel=0.01)
