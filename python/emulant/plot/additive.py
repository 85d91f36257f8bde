"""The terms of a sum of kernels, each along its own inputs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from emulant.model import half_width
from emulant.plot.style import BLUE, GREY, label, legend, panels, small_print
from emulant.plot.view import Key, Point, View

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from emulant.model import Model

_CURVE_POINTS, _MOST_PANELS = 400, 24


def terms(
    model: Model,
    *,
    at: Point | None = None,
    output: Key = 0,
    level: float = 0.95,
    figure: Figure | None = None,
) -> Figure:
    """Each term's part of the mean with its band, along each numeric input that the term sees.

    The other inputs are held `at` a point: by default the centre.
    """
    if len(model.output_names) > 1:
        model, output = model.select(output), 0
    view, half = View(model, output, at), half_width(level, None)
    found = model.terms(view.space.labelled(view.point[None]))
    numeric = [each for each in view.varying if not view.space.is_categorical[each]] or view.varying
    pairs = [
        (term, which)
        for term, names in enumerate(found.inputs)
        for which in [each for each in numeric if model.input_names[each] in names] or numeric[:1]
    ]
    shown = pairs[:_MOST_PANELS]
    figure, grid = panels(figure, len(shown), 2.9, columns=3 if len(shown) <= 6 else 4, sharey=True)
    for (term, which), axes in zip(shown, grid, strict=True):
        x = view.axis_values(which, _CURVE_POINTS)
        along = model.terms(view.space.labelled(view.points({which: x})))
        mean, sd = along.mean[:, term], along.sd[:, term]
        axes.axhline(0, color=GREY, linewidth=0.6)
        line = axes.plot(x, mean, color=BLUE)[0]
        band = axes.fill_between(x, mean - half * sd, mean + half * sd, color=BLUE, alpha=0.3, lw=0)
        axes.set_xscale("log" if view.space.is_log[which] else "linear")
        is_first = axes.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        label(
            axes,
            model.input_names[which],
            view.output_name if is_first else None,
            found.names[term],
        )
    legend(
        figure, [(line, "the term's part of the mean"), (band, f"{level * 100:g}% for that part")]
    )
    small_print(
        figure,
        f"Other inputs are held at {view.held([])}." * any(len(x) > 1 for x in found.inputs),
        "The parts are on the transformed scale." * (model.transforms != ("none",)),
        f"{len(pairs) - len(shown)} more panels are left out." * (len(pairs) > len(shown)),
    )
    return figure
