"""A goal names its results and its criterion, and gives its own answer."""

import numpy as np
import pytest

import emulant
from emulant import registry
from emulant.report import write_report
from emulant.report.goals import Accuracy, Answer, Goal, goal_of
from emulant.report.goals.contour import Contour
from emulant.report.goals.optimum import Optimum
from emulant.report.page import tag

RESPONSES = ("cost",)


@pytest.fixture(scope="module")
def parabola():
    """The least value is 2, at x = 0.3, and the greatest is 6.9, at x = 1."""
    x = np.repeat(np.linspace(0, 1, 15), 2)
    y = 2 + 10 * (x - 0.3) ** 2 + np.random.default_rng(0).normal(0, 0.02, len(x))
    return emulant.fit(x, y, kernel="matern52", noise="constant", warp=False, input_names=["x"])


@pytest.mark.parametrize(
    "goal",
    [
        Accuracy(RESPONSES),
        Contour(RESPONSES, 3.5),
        Optimum(RESPONSES, maximize=False),
        Optimum(RESPONSES, maximize=True),
    ],
)
def test_the_default_criterion_of_a_goal_serves_that_goal(goal):
    served = goal_of(registry.create("criterion", goal.default_criterion), RESPONSES)
    assert (type(served), vars(served)) == (type(goal), vars(goal))


@pytest.mark.parametrize(
    ("maximize", "word", "value"), [(False, "minimum", 2.0), (True, "maximum", 6.9)]
)
def test_a_study_s_goal_gives_the_console_its_optimum(parabola, maximize, word, value):
    study = emulant.Study({"x": (0, 1)}, criterion={"name": "ei", "maximize": maximize})
    study.add(parabola.X, parabola.y)
    (line,) = study.goal.answer(parabola).console_lines()
    assert line.startswith(f"Estimated {word}: ")
    assert float(line.split()[2]) == pytest.approx(value, abs=0.05)


def test_a_new_goal_leads_the_report_without_a_change_to_it(parabola, tmp_path):
    class Spread(Answer):
        def findings(self):
            return ["The response spans five units."]

        def headlines(self):
            return {"Span": "5"}

        def sections(self):
            return {"Range": [tag("p", "From two to seven.")]}

    class Range(Goal):
        default_criterion = "variance"

        def answer(self, model):
            return Spread()

    write_report(tmp_path / "report.html", parabola, criterion="ei", goal=Range(RESPONSES))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    marks = ["spans five", "The emulator predicts", "<dt>Span", "<dt>Runs", "two to seven"]
    places = [page.index(mark) for mark in [*marks, 'id="mean-and-noise"']]
    assert places == sorted(places) and "Estimated minimum" not in page
