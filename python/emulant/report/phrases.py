"""Points, written out for the sentences of a report."""

from collections.abc import Mapping

from emulant.data.arrays import Array
from emulant.data.labels import Label, label_text
from emulant.data.wording import joined as joined
from emulant.data.wording import listed, number
from emulant.plot.view import View


def in_words(value: Label, digits: int) -> str:
    """Write out the value of one input."""
    return label_text(value) if isinstance(value, str | bool) else number(value, digits)


def inputs_in_words(inputs: Mapping[str, Label], most: int = 12) -> str:
    """Write out the first `most` inputs of a run."""
    return listed([f"{name} = {in_words(value, 4)}" for name, value in inputs.items()], most)


def site_in_words(view: View, x: Array, most: int = 12) -> str:
    """Write out a point by the `most` inputs that matter most."""
    row, names = view.model.space.row(x), view.model.input_names
    return inputs_in_words({names[i]: row[names[i]] for i in view.inputs(None, most)}, most)
