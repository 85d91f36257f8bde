"""The outputs of a model, split into groups that each have a Gaussian process of their own."""

import copy
import dataclasses
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.scales import OutputScale, OutputScales
from emulant.data.wording import listed
from emulant.model.observations import Labels
from emulant.model.options import Options
from emulant.model.output_options import OutputOptions
from emulant.model.state import State, restored


class Group(NamedTuple):
    """Some outputs, by their positions among all of them, and their process."""

    columns: Indices
    state: State


@dataclass(frozen=True)
class Groups:
    """Every group has the same inputs and the same runs, and each output is in exactly one."""

    each: tuple[Group, ...]

    @classmethod
    def whole(cls, state: State) -> "Groups":
        """One process for all the outputs."""
        return cls((Group(np.arange(len(state.labels.outputs)), state),))

    @property
    def states(self) -> list[State]:
        return [group.state for group in self.each]

    @cached_property
    def largest(self) -> State:
        """The process with the most outputs. It speaks for the model where one value must."""
        return max(self.each, key=lambda group: len(group.columns)).state

    @cached_property
    def labels(self) -> Labels:
        """The names of all the outputs, in the user's order."""
        if len(self.each) == 1:
            return self.largest.labels
        names = tuple(self.listed(lambda state: state.labels.outputs))
        return dataclasses.replace(self.largest.labels, outputs=names, is_flat=False)

    @cached_property
    def options(self) -> Options:
        """The options that would fit all the outputs again."""
        options = copy.copy(self.largest.options)
        if len(self.each) > 1:
            asked = self.listed(lambda state: state.options.outputs.requests(state.labels.outputs))
            options.outputs = OutputOptions.by_name(
                self.labels.outputs, asked, options.outputs.usual
            )
        return options

    @cached_property
    def scales(self) -> list[OutputScale]:
        """The scale of each output."""
        return self.listed(lambda x: [x.scales[j] for j in range(len(x.labels.outputs))])

    @property
    def reason(self) -> list[str]:
        """Why there are several groups, if `auto` made them."""
        if len(self.each) == 1 or self.largest.options.grouping != "auto":
            return []
        return [
            f"Outputs in {len(self.each)} groups: they differ in their noise or in how they "
            "respond to the inputs. To decide this yourself, pass outputs='shared' or "
            "outputs='separate'."
        ]

    def sentences(
        self, of_group: Callable[[State], Sequence[str]], first: Sequence[str] = ()
    ) -> list[str]:
        """Each group's sentences. One that does not hold for all goes on to name its outputs."""
        owners: dict[str, list[str]] = {}
        for state in self.states:
            for sentence in of_group(state):
                owners.setdefault(sentence, []).extend(state.labels.outputs)
        is_general = {
            text: len(names) >= len(self.labels.outputs) for text, names in owners.items()
        }
        told = (
            text if is_general[text] else f"{text} This applies to {listed(names, 6)}."
            for text, names in owners.items()
        )
        return [*first, *told]

    def listed(self, of_group: Callable[[State], Sequence[Any]]) -> list[Any]:
        """An item for each output, from each group's items for its own."""
        items = [item for group in self.each for item in of_group(group.state)]
        return [items[position] for position in self._order]

    def stacked(self, parts: Sequence[Any]) -> Any:
        """One array whose last axis runs over all outputs, from each group's `State.shaped` one."""
        if len(self.each) == 1:
            return parts[0]
        pairs = zip(parts, self.each, strict=True)
        wide = [np.asarray(x)[..., None] if group.state.labels.is_flat else x for x, group in pairs]
        return np.concatenate(wide, axis=-1)[..., self._order]

    def by_output(self, of_group: Callable[[State], Any]) -> Any:
        """As `stacked`, for what a function gives of each group."""
        return self.stacked([of_group(state) for state in self.states])

    def holding(self, output: int) -> tuple[State, int]:
        """The process of an output, and that output's position within it."""
        group = next(group for group in self.each if output in group.columns)
        return group.state, group.columns.tolist().index(output)

    @cached_property
    def _order(self) -> Indices:
        return np.argsort(np.concatenate([group.columns for group in self.each]))


def with_columns(runs: Runs, columns: Indices) -> Runs:
    """The runs of some outputs alone."""
    if len(columns) == runs.means.shape[1]:
        return runs
    return dataclasses.replace(runs, means=runs.means[:, columns], squares=runs.squares[:, columns])


def narrowed(labels: Labels, options: Options, columns: Indices) -> tuple[Labels, Options]:
    """The labels and the options of some outputs alone."""
    names = tuple(labels.outputs[j] for j in columns)
    options, asked = copy.copy(options), options.outputs.requests(labels.outputs)
    options.outputs = OutputOptions.by_name(
        names, [asked[j] for j in columns], options.outputs.usual
    )
    return dataclasses.replace(labels, outputs=names, is_flat=len(names) == 1), options


def one_output(state: State, output: int) -> State:
    """The process of one output that varies, with the hyperparameters that its group found."""
    columns, coding, inputs = np.array([output]), state.coding, len(state.labels.inputs)
    labels, options = narrowed(state.labels, state.options, columns)
    core = json.loads(state.core.state())
    core["record"]["signals"] = [core["record"]["signals"][coding.outputs.tolist().index(output)]]
    fields = {each.name: getattr(state, each.name) for each in dataclasses.fields(State)}
    fields |= {
        "labels": labels,
        "options": options,
        "runs": with_columns(state.runs, columns),
        "rescaled": state.rescaled and with_columns(state.rescaled, columns),
        "coding": Coding(coding.space, coding.offsets[columns], coding.scales[columns]),
        "scales": OutputScales((state.scales[output],)),
        "core": json.dumps(core),
    }
    if state.observed is not None:
        observed: Array = state.observed[:, [*range(inputs), inputs + output]]
        fields["observed"] = observed
    return restored(**fields)
