"""The terms of a sum of kernels, each along its own inputs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from emulant.model import half_width
from emulant.plot.style import BLUE, GREY, Panels, has_y_ticks, label, legend, panels, small_print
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
    ax: Panels = None,
) -> Figure:
    """Draw each term of a sum of kernels, with its band, along each numeric input that it sees.

    Args:
        model: A model whose kernel is a sum.
        at: Where the inputs that are not drawn are held, as a row or a dict of some inputs. By
            default it is the centre of the space.
        output: The name or the position of the output to draw.
        level: The probability of the bands, between 0 and 1.
        figure: An empty matplotlib figure to fill, in place of a new one.
        ax: Your own matplotlib Axes to draw into: one for each pair of a term and one of its
            inputs.

    Returns:
        The matplotlib figure that holds the plot.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> model = emulant.fit(X, np.sin(3 * X[:, 0]) + X[:, 1] ** 2, kernel="additive")
        >>> figure = emulant.plot.terms(model)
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
    figure, grid = panels(
        figure, len(shown), 2.9, columns=3 if len(shown) <= 6 else 4, sharey=True, ax=ax
    )
    for (term, which), axes in zip(shown, grid, strict=True):
        x = view.axis_values(which, _CURVE_POINTS)
        along = model.terms(view.space.labelled(view.points({which: x})))
        mean, sd = along.mean[:, term], along.sd[:, term]
        axes.axhline(0, color=GREY, linewidth=0.6)
        line = axes.plot(x, mean, color=BLUE)[0]
        band = axes.fill_between(x, mean - half * sd, mean + half * sd, color=BLUE, alpha=0.3, lw=0)
        axes.set_xscale("log" if view.space.is_log[which] else "linear")
        is_first = has_y_ticks(axes)
        label(
            axes,
            model.input_names[which],
            view.output_name if is_first else None,
            found.names[term],
        )
    legend(
        figure,
        [(line, "the term's part of the mean"), (band, f"{level * 100:g}% for that part")],
        ax,
    )
    small_print(
        figure,
        f"Other inputs are held at {view.held([])}." * any(len(x) > 1 for x in found.inputs),
        "The parts are on the transformed scale." * (model.transforms != ("none",)),
        f"{len(pairs) - len(shown)} more panels are left out." * (len(pairs) > len(shown)),
        ax=ax,
    )
    return figure
