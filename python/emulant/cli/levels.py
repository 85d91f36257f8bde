"""The flags that declare categorical inputs."""

import csv
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from emulant.cli.flags import flag_group, panel
from emulant.cli.ranges import assignments, chosen
from emulant.data.arrays import Names
from emulant.data.inputs import Categorical, Input
from emulant.data.labels import quoted
from emulant.data.tables.levels import level_of, typed_labels
from emulant.errors import InputError

_categories = panel("Categorical inputs (a column of text is one without any flag)")
_FORM = "NAME=A,B,C"


@dataclass(frozen=True)
class Levels:
    """What is said of the categorical inputs of a fit. Its fields are the flags."""

    categorical: Annotated[
        list[str] | None, _categories("Columns whose values are labels.", metavar="NAMES")
    ] = None
    levels: Annotated[
        list[str] | None, _categories("All the levels, even those without runs.", metavar=_FORM)
    ] = None
    ordered: Annotated[
        list[str] | None, _categories("Levels in their order; or NAME, for numbers.", metavar=_FORM)
    ] = None
    correlation: Annotated[
        list[str] | None,
        _categories("Between levels: auto, shared, distances or latent.", metavar="NAME=FORM"),
    ] = None
    own_means: Annotated[
        list[str] | None,
        _categories("Whether each level has its own mean.", metavar="NAME=true|false"),
    ] = None

    def declared(self, names: Names) -> dict[str, dict[str, Any]]:
        """For each column that a flag names, the arguments that it gives to `Categorical`."""
        found: dict[str, dict[str, Any]] = {name: {} for name in chosen(self.categorical, names)}
        with_levels = [each for each in self.ordered or () if "=" in each and each not in names]
        for flag, settings in (("--levels", self.levels), ("--ordered", with_levels)):
            for name, text in assignments(flag, settings, names, _FORM):
                found.setdefault(name, {})["levels"] = typed_labels(_split(text))
        heads = [x.partition("=")[0] if x in with_levels else x for x in self.ordered or ()]
        for name in chosen(heads, names):
            found.setdefault(name, {})["ordered"] = True
        for name, text in assignments("--correlation", self.correlation, names, "NAME=FORM"):
            found.setdefault(name, {})["correlation"] = text
        for name, text in assignments("--own-means", self.own_means, names, "NAME=true"):
            flag_value = {"true": True, "false": False}.get(text.lower(), text)
            found.setdefault(name, {})["own_means"] = flag_value
        return found


level_flags = flag_group("categories", Levels)


def narrowed(
    inputs: dict[str, Input], levels: Sequence[str], fixed: Sequence[str]
) -> dict[str, Input]:
    """A model's inputs, with only the levels that --levels and --fix allow."""
    inputs, names = dict(inputs), tuple(inputs)
    lists = [(name, _split(x)) for name, x in assignments("--levels", levels, names, _FORM)]
    held = assignments("--fix", fixed, names, "NAME=VALUE")
    for name, texts in [*lists, *((name, [x]) for name, x in held if inputs[name].labels)]:
        given = inputs[name]
        if not isinstance(given, Categorical):
            raise InputError(f"{name!r} is numeric in the model, so give --bounds, not --levels.")
        numbers = [level_of(text, given) for text in texts]
        if None in numbers or not numbers:
            wrong = texts[numbers.index(None)] if numbers else ""
            raise InputError(
                f"{name!r} has no level {wrong!r}. Choose from {quoted(given.labels)}."
            )
        kept = [label for number, label in enumerate(given.labels) if number in numbers]
        inputs[name] = dataclasses.replace(given, levels=kept)
    return inputs


def _split(text: str) -> list[str]:
    """A label with a comma in it goes in double quotes."""
    return [
        each.strip() for row in csv.reader(text.splitlines(), skipinitialspace=True) for each in row
    ]
