"""`history_match`, and its result."""

import dataclasses
import warnings
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from emulant.analysis.columns import by_output
from emulant.analysis.matching.implausibility import CUTOFF, Implausibility, Wave
from emulant.analysis.matching.remainder import Remainder
from emulant.analysis.matching.validation import badly_emulated
from emulant.analysis.targets import TargetRange, beyond_the_runs, checked_targets
from emulant.data.arrays import Array, Names, Rows, is_number, whole_number
from emulant.data.export import data_frame
from emulant.data.markup import notebook_view
from emulant.data.space import Space
from emulant.data.wording import counted, listed
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, predictor_of

_PARTICLES_FOR_A_CONFLICT = 300


class Match:
    """The inputs that history matching has not ruled out, as `history_match` returns them.

    Each figure is computed when it is first wanted.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> match = emulant.history_match(model, {"y": (1.3, 1.5)})
        >>> round(match.share, 1)
        0.1
    """

    def __init__(self, waves: Sequence[Wave], space: Space, cutoff: float, seed: int) -> None:
        self.waves, self.space, self.cutoff, self._seed = tuple(waves), space, cutoff, seed
        self.measure = Implausibility(waves, space)
        self.model, self.targets = waves[-1].model, waves[-1].targets
        self.left_out = waves[-1].left_out
        """The outputs that the last wave did not use, each with the reason."""

    def implausibility(self, X: Any, *, by_output: bool = False) -> Array:
        """Measure how many standard deviations separate the prediction from the targets.

        Args:
            X: The points, with a row for each: an array, a list of rows, a dict of columns or a
                data frame. Named columns are matched by name.
            by_output: Whether to give each target's own implausibility, in place of the one value
                that is compared with the cutoff.

        Returns:
            A value for each point, or with `by_output` a row with a column for each target.

        Examples:
            >>> match.implausibility([[0.5, 0.8], [0.1, 0.1]]) > match.cutoff
            array([False,  True])
        """
        points = self.space.points(X)
        if not by_output:
            return self.measure(points)
        found = dict(zip(self.measure.names, self.measure.by_output(points).T, strict=True))
        return np.column_stack([found.get(name, np.zeros(len(points))) for name in self.targets])

    @cached_property
    def remainder(self) -> Remainder:
        """A uniform sample of what is left, with levels as numbers, for emulant's own use."""
        return Remainder(self.measure, self.space, self.cutoff, self._seed)

    @property
    def share(self) -> float:
        """The share of the feasible space that is left, by volume on each input's own scale."""
        return self.remainder.share

    def sample(self, count: int, seed: int = 0) -> Rows:
        """Choose distinct points that are spread evenly over what is left, as for the next wave.

        Args:
            count: The number of points.
            seed: The seed of the random numbers. Equal seeds give equal results.

        Returns:
            An array with a row for each point and a column for each input.

        Examples:
            >>> match.sample(5).shape
            (5, 2)
        """
        count = whole_number(count, "count", 1, 10**6)
        if not self.share:
            raise InputError(self._nothing_is_left())
        points = self.remainder.spread(count, whole_number(seed, "seed", 0))
        if len(points) < count:
            raise InputError(
                f"What is left has {counted(len(points), 'site')}, not {count}. Ask for fewer."
            )
        return self.space.labelled(points)

    @cached_property
    def conflicts(self) -> Names:
        """If nothing is left, a smallest set of targets that cannot be met together."""
        if self.share:
            return ()
        names = list(self.measure.names)
        at_best = dict(
            zip(names, self.measure.by_output(self.remainder.best[None])[0], strict=True)
        )
        # Those that the best point fails are the likely culprits, so the rest are dropped first.
        suspects = [name for name in names if at_best[name] > self.cutoff]
        names = suspects if suspects != names and self._rule_out_all(suspects) else names
        for name in sorted(names, key=at_best.__getitem__):
            if self._rule_out_all(others := [each for each in names if each != name]):
                names = others
        return tuple(names)

    def after(self, waves: int) -> "Match":
        """Go back to an earlier wave.

        Args:
            waves: The number of waves to keep, from 1.

        Returns:
            The `Match` as it was after so many waves.

        Examples:
            >>> second = emulant.history_match(model, {"y": (1.4, 1.5)}, previous=match)
            >>> second.after(1).share > second.share
            True
        """
        count = whole_number(waves, "waves", 1, len(self.waves))
        return (
            self
            if count == len(self.waves)
            else Match(self.waves[:count], self.space, self.cutoff, self._seed)
        )

    def diagnostics(self) -> list[str]:
        """Repeat the warnings of the match, such as those of an output that is emulated badly.

        Returns:
            A message for each concern, with its remedy. The list is empty if there is none.

        Examples:
            >>> match.diagnostics()
            []
        """
        first, wave = self.waves[0], self.waves[-1]
        number = f"Wave {len(self.waves)}"
        found = beyond_the_runs(first.model, first.targets, "target for") if wave is first else []
        found += [f"{number} leaves out {name}: {why}." for name, why in wave.left_out.items()]
        used = {name: wave.targets[name] for name in wave.used}
        found += [
            f"{name} is emulated badly, and may rule out inputs that match: {why}. Add runs, or "
            "leave it out of this wave."
            for name, why in badly_emulated(wave.model, used).items()
        ]
        return found + ([] if self.share else [self._nothing_is_left()])

    def describe_share(self) -> str:
        """Write out the share of the space that is left.

        Returns:
            Words such as "12.5%", "one part in 40,000" or "none".

        Examples:
            >>> match.describe_share().endswith("%")
            True
        """
        share = self.share
        if 0 < share < 1e-4:
            return f"one part in {1 / share:,.0f}" if share > 1e-9 else f"a share of {share:.1e}"
        return f"{100 * share:.3g}%" if share else "none"

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame of what is left of each input.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame with a row for each input. `low` and `high` are the least and the greatest value
                found in what is left, and `range_low` and `range_high` are those of the space. For
                a categorical input, `levels` names the levels that are left.

        Examples:
            >>> match.to_frame().index.tolist()
            ['rate', 'load']
        """
        left = self._left()
        ends = [(x.min(), x.max()) if len(x) else (np.nan, np.nan) for x in left.values()]
        ends_and_bounds = np.column_stack([ends, self.space.low, self.space.high])
        numbers = np.where(self.space.is_categorical, np.nan, ends_and_bounds.T)
        keys = ("low", "high", "range_low", "range_high")
        columns: dict[str, Any] = dict(zip(keys, numbers, strict=True))
        if categories := self.space.categories:
            columns["levels"] = [
                categories[name].extent(x) if name in categories and len(x) else ""
                for name, x in left.items()
            ]
        return data_frame(library, columns, {"input": self.space.names})

    @property
    def extents(self) -> list[list[str]]:
        """For each input that varies: its name, what is left of it and its range, in words."""
        return [
            [name, kind.extent(left), kind.extent(kind.grid() if kind.labels else kind.bounds)]
            for name, left in self._left().items()
            if len(left) and (kind := self.space.inputs[name]).level_count > 1
        ]

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def _repr_html_(self) -> str:
        header = ("input", "left", "range")
        return notebook_view(self._headline(), header, self.extents, self.diagnostics())

    def _headline(self) -> str:
        return (
            f"Match to {listed(list(self.targets))}, after {counted(len(self.waves), 'wave')}: "
            f"{self.describe_share()} of the space is left"
        )

    def _left(self) -> dict[str, Array]:
        return dict(zip(self.space.names, self.remainder.points.T, strict=True))

    def _rule_out_all(self, names: list[str]) -> bool:
        measure = partial(self.measure, names=names)
        count = _PARTICLES_FOR_A_CONFLICT
        return (
            bool(names) and not Remainder(measure, self.space, self.cutoff, self._seed, count).share
        )

    def _nothing_is_left(self) -> str:
        names = self.conflicts
        fault = f"No input meets the target for {listed(names)}"
        if len(names) > 1:
            fault = f"The targets for {listed(names)} conflict: no input meets them together"
        return (
            f"Nothing is left of the space. {fault}. Check {'them' if len(names) > 1 else 'it'}, "
            "widen the inputs' ranges, or allow for a flaw in the simulator with a discrepancy."
        )


def history_match(
    model: Model,
    targets: Any,
    *,
    discrepancy: Any = None,
    cutoff: float = CUTOFF,
    latent: bool = False,
    space: Any = None,
    previous: Match | None = None,
    seed: int = 0,
) -> Match:
    """Rule out the inputs at which the simulator could not plausibly meet its targets.

    An input is implausible if its prediction is more than `cutoff` standard deviations from a
    target. Those allow for the emulator's uncertainty, the noise of a run, the observation's error
    and any discrepancy.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        targets: A dict that gives some outputs each a range `(low, high)` or an `Observed(value,
            sd)`. Either end of a range may be None.
        discrepancy: The standard deviation of the simulator's own error, or a dict of them by
            output. By default there is none.
        cutoff: The implausibility above which an input is ruled out.
        latent: Whether the targets are for the simulator's mean, so that a run's noise is not
            allowed for.
        space: The region to search, as a `Space` or a dict of ranges. By default it is that of the
            first wave's model.
        previous: The `Match` of an earlier wave, which an input must pass as well.
        seed: The seed of the random numbers. Equal seeds give equal results.

    Returns:
        The `Match`, with the share of the space that is left and a way to sample it.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> match = emulant.history_match(model, {"y": emulant.Observed(1.4, sd=0.02)})
        >>> match.share < 0.2
        True
    """
    predictor_of(model)
    checked = checked_targets(targets, model.output_names)
    for name, sd in by_output(
        discrepancy, list(checked), model.output_names, "discrepancy"
    ).items():
        if sd is not None and (not is_number(sd) or sd < 0):
            raise InputError(f"discrepancy for {name!r} is an sd from 0 up, not {sd!r:.60}.")
        checked[name] = _with_discrepancy(checked[name], sd)
    if not is_number(cutoff) or cutoff <= 0:
        raise InputError(f"cutoff must be a positive number, such as 3, not {cutoff!r}.")
    if not isinstance(previous, Match | None):
        raise InputError(f"previous must be a result of history_match, not {previous!r:.60}.")
    region = model.space if previous is None else previous.space
    region = region if space is None else Space.of(space).aligned(region.names)
    waves = (*(previous.waves if previous else ()), Wave(model, checked, latent=bool(latent)))
    match = Match(waves, region, float(cutoff), whole_number(seed, "seed", 0))
    for concern in match.diagnostics():
        warnings.warn(concern, EmulantWarning, stacklevel=2)
    return match


def _with_discrepancy(target: TargetRange, sd: float | None) -> TargetRange:
    return target if sd is None else dataclasses.replace(target, discrepancy=float(sd))
