"""Plots show the model's own numbers, under the user's own words."""

import io
import re
import subprocess
import sys
import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import emulant
from emulant import plot

AWKWARD = r"cost $\frac{$ _x"


def fitted(inputs, sites=25, **options):
    rng = np.random.default_rng(inputs)
    X = np.repeat(rng.uniform(1, 3, (sites, inputs)), 1 + np.arange(sites) % 3, axis=0)
    y = np.sin(3 * X[:, -1]) + X[:, 0] + rng.normal(0, 0.1, len(X))
    names = [*(f"in{each}" for each in range(inputs - 1)), AWKWARD]
    space = {name: emulant.Real(1, 3, unit="$/h") for name in names}
    options = {"kernel": "matern52", "noise": "constant", "warp": False, **options}
    return emulant.fit(X, y, space=space, input_names=names, output_names=[AWKWARD * 2], **options)


@pytest.fixture(scope="module")
def models():
    return {inputs: fitted(inputs) for inputs in (1, 2, 4)}


def calibrated(model, observations):
    with warnings.catch_warnings(action="ignore", category=emulant.EmulantWarning):
        return emulant.calibrate(model, observations, 0.3, effort=0.02)


# What the plots that take no model draw instead.
RESULTS = {
    "corner": lambda model: calibrated(model, {AWKWARD * 2: 2}),
    "reality": lambda model: calibrated(model, {AWKWARD * 2: 2}),
    "implausibility": lambda model: emulant.history_match(model, {AWKWARD * 2: (1, 3)}),
    "propagation": emulant.propagate,
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_plot_of_a_result_refuses_a_model(models, name):
    with pytest.raises(emulant.InputError, match="needs a result of emulant"):
        getattr(plot, name)(models[1])


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"exceedance", "curves", "levels"}))
def test_every_plot_renders_names_that_would_be_broken_formulas(models, name):
    model = fitted(2, kernel="additive") if name == "terms" else models[4]
    figure = getattr(plot, name)(RESULTS[name](models[2]) if name in RESULTS else model)
    figure.savefig(io.BytesIO(), format="png", dpi=30)
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert any(AWKWARD in text for text in texts)


@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"curves", "levels"}))
def test_every_plot_draws_into_given_axes_and_leaves_the_others_alone(models, name):
    model = fitted(2, kernel="additive") if name == "terms" else models[2]
    subject = RESULTS[name](model) if name in RESULTS else model
    arguments = (subject, 2.0) if name == "exceedance" else (subject,)
    with pytest.raises(emulant.InputError, match=r"has \d+ panel") as refusal:
        getattr(plot, name)(*arguments, ax=[])
    figure = Figure()
    figure.suptitle("Mine")
    other, *given = figure.subplots(1, 1 + int(re.search(r"\d+", str(refusal.value))[0]))
    assert getattr(plot, name)(*arguments, ax=given) is figure
    assert any(axes.has_data() for axes in given)
    assert (other.has_data(), figure.get_suptitle()) == (False, "Mine")


def test_the_bars_of_sobol_are_the_indices(models):
    indices = emulant.sobol_indices(models[4])
    drawn = sorted(bar.get_width() for bar in plot.sobol(models[4]).axes[0].patches)
    np.testing.assert_allclose(drawn, sorted([*indices.first, *indices.total]))


def test_one_input_shows_the_prediction_its_bands_and_the_runs(models):
    model = models[1]
    (axes,) = plot.fit(model, level=0.8).axes
    x, mean = axes.lines[0].get_data()
    expected = model.predict(x[:, None])
    np.testing.assert_allclose(mean, expected.mean)
    for band, latent in zip(axes.collections, (True, False), strict=False):
        top = band.get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx(expected.interval(0.8, latent=latent)[1].max())
    assert np.array_equal(axes.collections[2].get_offsets(), np.column_stack([model.X, model.y]))
    assert axes.get_xlabel() == f"{AWKWARD} ($/h)"


def test_summarised_replicates_show_their_spread():
    summary = emulant.Summary([0, 1, 2, 3], [1, 2, 4, 3], 5, [0.04] * 4)
    (axes,) = plot.fit(emulant.fit(summary, kernel="matern52", noise="constant")).axes
    np.testing.assert_allclose(axes.collections[-1].get_segments()[2], [[2, 3.8], [2, 4.2]])


def test_a_switch_is_drawn_and_held_only_at_its_values():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.random(24), np.arange(24) % 2])
    model = emulant.fit(X, X[:, 0] + 5 * X[:, 1], kernel="matern52", noise="none", warp=False)
    along_real, along_switch = (axes.lines[-1] for axes in plot.slices(model).axes)
    assert list(along_switch.get_xdata()) == [0, 1]
    np.testing.assert_allclose(along_real.get_ydata(), along_real.get_xdata(), atol=0.01)


def test_slices_hold_the_other_inputs_where_asked(models):
    (axes,) = plot.slices(models[4], ["in0"], at={AWKWARD: 1.25}).axes
    x, mean = axes.lines[-1].get_data()
    X = np.column_stack([x, np.tile([2, 2, 1.25], (len(x), 1))])
    np.testing.assert_allclose(mean, models[4].predict(X).mean)


def test_maps_choose_the_inputs_that_matter_most(models):
    axes = plot.maps(models[4]).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("in0 ($/h)", f"{AWKWARD} ($/h)")


def test_the_contour_lies_where_the_mean_meets_the_threshold(models):
    contour = plot.exceedance(models[2], 2.0).axes[0].collections[1]
    points = contour.get_paths()[0].vertices
    assert np.abs(models[2].predict(points).mean - 2.0).max() < 0.05


def test_the_qq_plot_has_every_residual_in_order(models):
    axes = plot.leave_one_out(models[2]).axes[2]
    points = np.vstack([dots.get_offsets() for dots in axes.collections])
    ordered = points[np.argsort(points[:, 0]), 1]
    np.testing.assert_allclose(ordered, np.sort(models[2].leave_one_out().residuals))


def test_bars_stand_beside_their_names(models):
    result = models[4].relevance()
    (axes,) = plot.relevance(models[4]).axes
    names = [text.get_text() for text in axes.get_yticklabels()]
    drawn = dict(zip(names, (bar.get_width() for bar in axes.patches), strict=True))
    assert drawn == pytest.approx(dict(zip(result.names, result.values, strict=True)))


def test_an_output_is_chosen_by_name_and_a_log_input_gets_a_log_axis():
    x = np.geomspace(1, 100, 12)
    y = np.column_stack([np.log(x), -np.log(x)])
    space = {"dose": emulant.Real(1, 100, log=True)}
    model = emulant.fit(x, y, space=space, output_names=["up", "down"], kernel="matern52")
    figure = Figure()
    assert plot.fit(model, output="down", figure=figure) is figure
    assert figure.axes[0].get_xscale() == "log"
    assert figure.axes[0].lines[0].get_ydata()[-1] == pytest.approx(-np.log(100), abs=0.01)


def test_wrong_names_are_refused(models):
    with pytest.raises(emulant.InputError, match="Did you mean 'in1'"):
        plot.slices(models[4], ["inn1"])
    with pytest.raises(emulant.InputError, match="two different inputs"):
        plot.maps(models[1])


def test_plots_need_no_pyplot_and_show_in_a_notebook():
    script = (
        "import sys, emulant, emulant.plot\n"
        "figure = emulant.plot.fit(emulant.fit([0, 1, 2, 3], [0, 1, 4, 9]))\n"
        "assert figure._repr_png_()[1:4] == b'PNG' and 'matplotlib.pyplot' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_several_log_axes_are_drawn_without_a_warning_and_with_plain_numbers():
    space = {"a": emulant.Real(20, 400, log=True), "b": emulant.Real(20, 500, log=True)}
    X = emulant.initial_design(space, 12)
    model = emulant.fit(X, np.log(X).prod(axis=1), space=space, kernel="matern52", noise="none")
    figure = emulant.plot.slices(model)
    figure.draw_without_rendering()
    texts = {each.get_text() for each in figure.axes[0].get_xticklabels(which="both")}
    assert {"20", "50", "100", "200"} <= texts and "30" not in texts
