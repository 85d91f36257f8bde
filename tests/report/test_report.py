"""Reports say what is true of the model, hold everything, and keep users' words as text."""

import base64
import re
from contextlib import nullcontext
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import emulant
from emulant.report import Curve, Failure, History, write_comparison, write_report

MARKUP = '<script>alert("$x^$")</script>\x07&'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.sections = set(), [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.findings = self.sections["findings"]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        if tag == "section":
            self.sections[dict(attributes)["id"]] = ""

    def handle_data(self, data):
        if self.sections:
            self.sections[next(reversed(self.sections))] += data + "\n"

    def pictures(self):
        sources = [link.partition(",")[2] for link in self.links if link.startswith("data:")]
        return [ElementTree.fromstring(base64.b64decode(source)) for source in sources]


@pytest.fixture
def page(tmp_path):
    def write(subject, writer=write_report, **details):
        writer(tmp_path / "report.html", subject, **details)
        return Page(tmp_path / "report.html")

    return write


@pytest.fixture(scope="module")
def bowl():
    """Lowest at x = 0.3, with a mean of 2 there; the noise grows from 0.01 to 0.11."""
    x = np.repeat(np.linspace(0, 1, 30), 8)
    y = 2 + 10 * (x - 0.3) ** 2 + np.random.default_rng(0).normal(0, 0.01 + x / 10)
    return emulant.fit(x, y, kernel="matern52", noise="varying", input_names=["x"])


def stated(pattern, text):
    return [float(number) for number in re.search(pattern, text).groups()]


def test_the_findings_come_first_and_state_the_optimum_and_the_noise(page, bowl):
    result = page(bowl, criterion="ei")
    assert next(iter(result.sections)) == "findings" and "optimum" in result.sections
    found = stated(r"minimum of the mean of \S+ is (\S+) .* at x = (\S+)\.", result.findings)
    assert found == pytest.approx([2, 0.3], abs=0.03)
    low, high = stated(r"runs from (\S+) to (\S+),", result.findings)
    assert low < 0.03 and 0.08 < high < 0.15
    assert "240 runs at 30 sites" in result.findings


def test_a_contour_s_share_of_the_space_is_stated(page, bowl):
    result = page(bowl, criterion={"name": "mee", "threshold": 3.6})
    assert stated(r"exceeds 3.6 in about (\d+)%", result.findings) == pytest.approx([30], abs=3)
    assert "contour" in result.sections and "optimum" not in result.sections


def test_fixed_inputs_are_not_called_inert_and_infeasible_parts_do_not_count(page):
    space = emulant.Space({"a": (0, 1), "b": (0, 1), "c": 3}, feasible=lambda x: x["a"] < 0.5)
    X = np.random.default_rng(0).random((20, 3)) * [0.5, 1, 0] + [0, 0, 3]
    model = emulant.fit(X, X[:, 0], space=space, kernel="matern52", noise="none", warp=False)
    findings = page(model, criterion={"name": "mee", "threshold": 0.4}).findings
    assert stated(r"about (\d+)% of the feasible", findings) == pytest.approx([20], abs=3)
    assert "nothing depends on b." in findings and "1 more held fixed" in findings


def test_narrow_intervals_are_called_so(page):
    rng = np.random.default_rng(0)
    x = np.linspace(0, 1, 60)
    kernel = {"name": "gaussian", "lengthscales": [0.3]}
    y = np.where(x > 0.85, rng.choice([-3.0, 3.0], 60), 0) + rng.normal(0, 0.01, 60)
    with pytest.warns(emulant.EmulantWarning) as caught:
        model = emulant.fit(x, y, kernel=kernel, noise="constant")
    assert [str(each.message).partition(":")[0] for each in caught] == ["Poor calibration"]
    assert "too narrow" in page(model).findings


def test_a_study_s_page_is_self_contained_and_its_words_stay_text(page):
    X = np.random.default_rng(1).random((20, 2))
    names = [MARKUP, "温度"]
    model = emulant.fit(X, X[:, 0] ** 2 + X[:, 1], input_names=names, output_names=[MARKUP + "y"])
    result = page(
        model,
        title=MARKUP,
        history=History([10, 11, 12], [3.0, 2.0, np.nan], [0, 1, 1], [False, True, False], MARKUP),
        failures=[Failure(7, dict.fromkeys(names, 0.5), MARKUP, 2)],
        criterion="imspe",
        scores=model.evaluate(X / 2, X[:, 0] ** 2 / 4 + X[:, 1] / 2),
    )
    assert "script" not in result.tags
    assert all(link.startswith(("#", "data:")) for link in result.links)
    assert MARKUP in result.sections["failures"]
    assert "2 new sites and 1 replicate" in result.findings
    assert {"mean-and-noise", "left-out-sites", "course-of-the-study"} <= set(result.sections)
    pictures = result.pictures()
    assert not any(part.tag.endswith("script") for svg in pictures for part in svg.iter())
    assert any("温度" in "".join(svg.itertext()) for svg in pictures)


@pytest.mark.parametrize(
    ("X", "y", "words", "warning"),
    [
        ([[1, 2]], [3], "too few sites", "With only 1 site"),
        ([[0, 1], [1, 1], [2, 1], [3, 1], [4, 1]], [7] * 5, "same at every site", "same output"),
        (range(8), [[x, 5, x**2] for x in range(8)], "accuracy is very good", None),
    ],
)
def test_degenerate_models_get_a_page_without_nan(page, X, y, words, warning):
    with pytest.warns(emulant.EmulantWarning, match=warning) if warning else nullcontext():
        model = emulant.fit(np.array(X), np.array(y))
    result = page(model)
    assert words in result.findings
    assert not re.search(r"\bnan\b", "".join(result.sections.values()), re.IGNORECASE)


def test_a_study_without_a_model_reports_its_failures(page):
    traceback = "Traceback (most recent call last):\n  ...\nKeyError: 'rate'"
    result = page(None, failures=[Failure(run, {"x": run}, traceback) for run in range(60)])
    assert "60 runs failed" in result.findings and "cause: KeyError: 'rate'" in result.findings


def curves(name, finals, runs=(10, 30, 50)):
    return [
        Curve(name, index, runs, np.linspace(0, final, 3), [3, 2, 1 / final])
        for index, final in enumerate(finals)
    ]


def test_a_comparison_names_the_winner_only_as_firmly_as_the_repetitions_allow(page):
    clear = page(curves("_slow", [1, 2, 3]) + curves(MARKUP, [4, 5, 6]), write_comparison)
    assert f"“{MARKUP}” has the best median score: 5," in clear.findings
    assert "Every repetition" in clear.findings and "script" not in clear.tags
    assert "_slow" in "".join(clear.pictures()[0].itertext())
    close = page(curves("a", [1, 5, 6]) + curves("b", [2, 3, 4]), write_comparison)
    assert "“a” wins 67%" in close.findings


def test_strategies_are_compared_at_equal_runs(page):
    result = page(curves("long", [8], (10, 50, 90)) + curves("short", [5]), write_comparison)
    assert "After 50 runs, “short” has the best" in result.findings


def test_nothing_to_compare_is_refused(page):
    with pytest.raises(emulant.InputError, match="nothing to compare"):
        page([], write_comparison)
