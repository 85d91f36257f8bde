"""Pictures and reports of a model with categorical inputs."""

import io

import numpy as np
import pytest
from category_support import METALS, QUICK, runs

import emulant
from emulant import plot
from emulant.report import write_report

LABELS = dict(zip(METALS, ["<b>x</b>", "$a^$", "_low", "tin"], strict=True))


@pytest.fixture(scope="module")
def model():
    X, y = runs(32)
    return emulant.fit(X | {"metal": [LABELS[each] for each in X["metal"]]}, y, **QUICK)


def words_of(figure):
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    return {text.get_text() for text in figure.findobj(lambda each: hasattr(each, "get_text"))}


@pytest.mark.parametrize(
    "draw",
    [
        *(plot.fit, plot.slices, plot.maps, plot.noise, plot.levels),
        lambda model: plot.exceedance(model, 0.5),
        lambda model: plot.runs(model, failed=[[0.5, "tin"]]),
    ],
)
def test_levels_are_named_word_for_word(model, draw):
    assert words_of(draw(model)) >= set(LABELS.values())


def test_a_slice_is_held_at_a_label(model):
    figure = plot.slices(model, ["x"], at={"metal": "tin"})
    x, mean = figure.axes[0].lines[-1].get_data()
    assert mean == pytest.approx(model.predict_mean({"x": x, "metal": ["tin"] * len(x)}))
    assert any("metal\xa0=\xa0tin" in words for words in words_of(figure))


def test_the_picture_of_levels_shows_their_correlation(model):
    axes, found = plot.levels(model).axes[0], model.level_correlation("metal")
    order = [found.levels.index(tick.get_text()) for tick in axes.get_xticklabels()]
    assert np.array_equal(axes.images[0].get_array(), found.matrix[np.ix_(order, order)])
    with pytest.raises(emulant.InputError, match="not one of the model's categorical inputs"):
        plot.levels(model, ["x"])


def test_a_report_shows_labels_as_text(model, tmp_path):
    write_report(tmp_path / "r.html", model, criterion="ei")
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;x&lt;/b&gt;" in page and "<b>x" not in page and "How alike the levels" in page
