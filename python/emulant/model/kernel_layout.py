"""Where a kernel's parameters lie among the core's.

The core has one lengthscale for each input, followed by a list called the shape. A slot is a
position in the two together. In a sum or a product, the first kernel to see an input takes that
input's own slot. Every other lengthscale, and each term's weight, has a slot in the shape.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emulant import registry
from emulant.data.arrays import Indices, Names
from emulant.data.coding import Coding
from emulant.errors import InputError, unknown_name
from emulant.interfaces import Estimate, Kernel
from emulant.interfaces.kernel import Combination, Sum
from emulant.model.adapters import to_json
from emulant.model.kernel_adapter import KernelAdapter, Parameter, by_name, parameters_of

Range = dict[str, float]
"""A parameter's start and bounds for the core. Any of them may be missing."""

_UNLEARNED = 0.5  # a lengthscale in ranges, where the data say nothing of it
_SHORTEST, _LONGEST = 1e-3, 1e4
_FREE_WEIGHT = {"start": 1.0, "lower": 1e-9, "upper": 1e9}
_MOST_TERMS = 200


def held(value: float) -> Range:
    """The range that fixes a parameter."""
    return dict.fromkeys(("start", "lower", "upper"), value)


@dataclass(frozen=True)
class Leaf:
    """A kernel that is no sum or product."""

    kernel: Kernel
    label: str
    columns: Indices
    """The user's inputs that it sees."""
    inputs: list[int]
    """Those that vary, as positions among the core's inputs."""
    lengthscales: list[int]
    """The slot for each of those."""
    parameters: list[Parameter]
    shape: list[int]
    """The slot for each parameter."""


class Term(NamedTuple):
    """A product of leaves, with each sum that it lies within and its position in that."""

    leaves: list[int]
    parts: list[tuple[int, int]]


class KernelLayout:
    """A kernel, set against the inputs of one problem."""

    def __init__(self, kernel: Kernel, coding: Coding) -> None:
        self.kernel, self.coding = kernel, coding
        self.is_composite = isinstance(kernel, Combination) or kernel.chosen_inputs is not None
        self.leaves: list[Leaf] = []
        self.shape: list[Range] = []
        self.given: dict[int, Estimate] = {}
        """What the user says of each core input's own slot, if any kernel has taken it."""
        self._sums: list[list[int | None]] = []
        self.terms = self._terms_of(kernel, coding.space.names)

    def _terms_of(self, kernel: Kernel, names: Names) -> list[Term]:
        space, names = self.coding.space, kernel.chosen_inputs or names
        for name in set(names) - set(space.names):
            raise unknown_name("input of the kernel", name, space.names)
        if not isinstance(kernel, Combination):
            self.leaves.append(self._leaf(kernel, names))
            return [Term([len(self.leaves) - 1], [])]
        is_numeric = dict(zip(space.names, self.coding.varies & ~space.is_categorical, strict=True))
        if (expanded := kernel.expanded(tuple(filter(is_numeric.get, names)))) is not kernel:
            return self._terms_of(expanded, names)
        each = [self._terms_of(part, names) for part in kernel.parts]
        if isinstance(kernel, Sum):
            ranges = [held(x / kernel.weights[0]) for x in kernel.weights] or [_FREE_WEIGHT] * len(
                each
            )
            self._sums.append([None, *map(self._slot, ranges[1:])])
            at = len(self._sums) - 1
            return [
                Term(x.leaves, [*x.parts, (at, i)]) for i, terms in enumerate(each) for x in terms
            ]
        if (count := math.prod(map(len, each))) > _MOST_TERMS:
            raise InputError(
                f"Multiplied out, the kernel has {count:,} terms, and at most {_MOST_TERMS} are "
                "possible. Multiply fewer sums together."
            )
        return [
            Term(
                [leaf for x in terms for leaf in x.leaves],
                [part for x in terms for part in x.parts],
            )
            for terms in itertools.product(*each)
        ]

    def _slot(self, bounds: Range) -> int:
        self.shape.append(dict(bounds))
        return len(self.coding.inputs) + len(self.shape) - 1

    def _leaf(self, kernel: Kernel, names: Names) -> Leaf:
        coding, space = self.coding, self.coding.space
        if self.is_composite and kernel.bounds != "wide":
            raise InputError(
                f"The rule {kernel.bounds!r} for bounds is for one kernel of all the inputs. In a "
                "sum or a product, or with inputs, give lengthscales an Estimate(lower, upper)."
            )
        positions = {column: at for at, column in enumerate(coding.inputs.tolist())}
        columns = [space.names.index(name) for name in names]
        given = Estimate.each(kernel.lengthscales, "lengthscales", names)
        pairs = [(positions[i], x) for i, x in zip(columns, given, strict=True) if i in positions]
        is_repeat = any(type(each.kernel) is type(kernel) for each in self.leaves)
        slots: list[int] = []
        is_shared, shared_slot = kernel.shared and self.is_composite and len(pairs) > 1, None
        for at, estimate in pairs:
            if at in coding.categories or (at not in self.given and not is_shared):
                self.given.setdefault(at, estimate)
                slots.append(at)
                continue
            # Two like kernels that start alike would never part.
            start = 0.4 * math.sqrt(len(pairs)) / (5 if is_repeat else 1)
            usual = Estimate(start, _SHORTEST, _LONGEST)
            coded = self.coded(at, estimate) or {}
            if shared_slot is None or not is_shared:
                shared_slot = self._slot(_within(coded, usual))
            slots.append(shared_slot)
        parameters = []
        if kernel.parameters or type(kernel).parameters_for is not Kernel.parameters_for:
            parameters = parameters_of(
                kernel, *space.on_scale(np.array([space.low, space.high]))[:, columns]
            )
        shape = [self._slot(each.range()) for each in parameters]
        return Leaf(
            kernel,
            self._label(kernel, names),
            np.array(columns),
            [at for at, _ in pairs],
            slots,
            parameters,
            shape,
        )

    def _label(self, kernel: Kernel, names: Names) -> str:
        if not self.is_composite:
            return ""
        label = registry.name_of("kernel", kernel)
        label += f"({', '.join(names)})" * (names != self.coding.space.names)
        earlier = sum(each.label.partition(" #")[0] == label for each in self.leaves)
        return f"{label} #{earlier + 1}" if earlier else label

    def coded(self, position: int, estimate: Estimate) -> Range:
        """A setting for the lengthscale of one of the core's inputs, in ranges of that input."""
        width = self.coding.widths[position]
        coded = estimate.scaled(width) if np.isfinite(width) else {}
        if any(not 1e-12 < value < 1e12 for value in coded.values()):
            name = self.coding.space.names[self.coding.inputs[position]]
            raise InputError(
                f"The lengthscale of {name!r} is out of all proportion to its range, "
                f"{width:g}. Lengthscales are in the input's own units."
            )
        return coded

    def lengthscales(self, is_learned: Any) -> list[Range]:
        """The range of each input's own slot. `is_learned` says where the data can set it."""
        ranges = []
        for at, learned in enumerate(is_learned):
            coded = self.coded(at, self.given[at]) if at in self.given else {}
            is_taken = at in self.given or at in self.coding.categories
            ranges.append(
                held(_LONGEST) if not is_taken else coded if coded or learned else held(_UNLEARNED)
            )
        return ranges

    @property
    def is_seen(self) -> list[bool]:
        """Whether each of the core's inputs has any effect."""
        seen = {at for leaf in self.leaves for at in leaf.inputs} | set(self.coding.categories)
        return [at in seen for at in range(len(self.coding.inputs))]

    @property
    def fixes_a_lengthscale(self) -> bool:
        """Whether the user does, in any part."""
        given = (Estimate.each(leaf.kernel.lengthscales, "", None) for leaf in self.leaves)
        return any(estimate.is_fixed for each in given for estimate in each)

    def adapter(self, leaf: Leaf) -> KernelAdapter:
        """What the core calls for a leaf that is a plugin."""
        may_scale = self.kernel.signal_variance is None
        return KernelAdapter(leaf.kernel, self.coding, leaf.columns, leaf.parameters, may_scale)

    def for_core(self) -> Any:
        """JSON, or JSON with an adapter for each plugin that it leaves open."""
        twins = [leaf.kernel.native() for leaf in self.leaves]
        form: Any = twins[0]
        if self.is_composite:
            fields = ("inputs", "lengthscales", "shape")
            leaves = [{name: getattr(leaf, name) for name in fields} for leaf in self.leaves]
            terms = [term._asdict() for term in self.terms]
            form = {
                "structure": {"leaves": leaves, "sums": self._sums, "terms": terms},
                "kernels": twins,
            }
        adapters = [
            self.adapter(x) for x, twin in zip(self.leaves, twins, strict=True) if twin is None
        ]
        return (to_json(form), adapters) if adapters else to_json(form)

    def name_of(self, term: Term) -> str:
        """A term as it is shown."""
        return " * ".join(self.leaves[leaf].label for leaf in term.leaves)

    def shares(self, values: list[float]) -> list[float]:
        """Each term's share of the signal variance, from the values of all slots."""
        weights = [
            [1.0 if slot is None else values[slot] for slot in slots] for slots in self._sums
        ]
        return [
            math.prod(weights[at][i] / sum(weights[at]) for at, i in x.parts) for x in self.terms
        ]

    def named(self, values: list[float]) -> dict[str, Any]:
        """The parameters beyond a single kernel's lengthscales, from the values of all slots."""
        found: dict[str, Any] = {}
        for leaf in self.leaves:
            own = by_name(leaf.parameters, (values[slot] for slot in leaf.shape))
            if not self.is_composite:
                return own
            lengthscales = np.array(values)[leaf.lengthscales] * self.coding.widths[leaf.inputs]
            own = {"lengthscales": lengthscales} | own
            found |= {f"{leaf.label}.{name}": value for name, value in own.items()}
        shares = zip(self.terms, self.shares(values), strict=True)
        return found | {
            f"{self.name_of(x)}.share": share for x, share in shares if len(self.terms) > 1
        }


def _within(given: Range, usual: Estimate) -> Range:
    """The usual start and bounds give way to whatever the user says."""
    values = [*given.values(), usual.lower or 0, usual.upper or 0]
    return Estimate(**given).over(Estimate(usual.start, min(values), max(values))).scaled(1)
