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
from emulant.data.space import Space
from emulant.data.wording import listed
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, predictor_of

_PARTICLES_FOR_A_CONFLICT = 300


class Match:
    """The inputs that no wave so far has ruled out. Each figure is computed when first wanted."""

    def __init__(self, waves: Sequence[Wave], space: Space, cutoff: float, seed: int) -> None:
        self.waves, self.space, self.cutoff, self._seed = tuple(waves), space, cutoff, seed
        self.measure = Implausibility(waves, space)
        self.model, self.targets = waves[-1].model, waves[-1].targets
        self.left_out = waves[-1].left_out
        """The outputs that the last wave did not use, each with the reason."""

    def implausibility(self, X: Any, *, by_output: bool = False) -> Array:
        """At each row, the value that is held against the cutoff; or a column for each target."""
        points = self.space.points(X)
        if not by_output:
            return self.measure(points)
        found = dict(zip(self.measure.names, self.measure.by_output(points).T, strict=True))
        return np.column_stack([found.get(name, np.zeros(len(points))) for name in self.targets])

    @cached_property
    def remainder(self) -> Remainder:
        return Remainder(self.measure, self.space, self.cutoff, self._seed)

    @property
    def share(self) -> float:
        """The share of the feasible space that is left, by volume on each input's own scale."""
        return self.remainder.share

    def sample(self, count: int, seed: int = 0) -> Rows:
        """Distinct points that are spread evenly over what is left, a row for each."""
        count = whole_number(count, "count", 1, 10**6)
        if not self.share:
            raise InputError(self._nothing_is_left())
        points = self.remainder.spread(count, whole_number(seed, "seed", 0))
        if len(points) < count:
            raise InputError(f"Only {len(points)} site(s) are left, not {count}. Ask for fewer.")
        return self.space.labelled(points)

    @cached_property
    def conflicts(self) -> Names:
        """If nothing is left, targets that cannot be met together, and none of which is idle."""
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
        """The match as it was after so many waves."""
        count = whole_number(waves, "waves", 1, len(self.waves))
        return (
            self
            if count == len(self.waves)
            else Match(self.waves[:count], self.space, self.cutoff, self._seed)
        )

    def diagnostics(self) -> list[str]:
        """The concerns that `history_match` and a study warn of, as sentences."""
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
        """The share that is left, for a sentence."""
        share = self.share
        if 0 < share < 1e-4:
            return f"one part in {1 / share:,.0f}" if share > 1e-9 else f"a share of {share:.1e}"
        return f"{100 * share:.3g}%" if share else "none"

    def __repr__(self) -> str:
        return (
            f"<Match to {listed(list(self.targets))}, after {len(self.waves)} wave(s): "
            f"{self.describe_share()} of the space is left>"
        )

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

    `targets` gives, for some outputs by name, a range (low, high) or an `Observed(value, sd)`. An
    input is implausible if its prediction is more than `cutoff` standard deviations from a target.
    Those allow for the emulator, a run's noise unless `latent`, the observation's error, and any
    `discrepancy`, which is the sd of the simulator's own error, or a dict of them by output.

    `previous` is the match of an earlier wave, which an input must pass as well. `space` is the
    region to search; by default it is the first wave's.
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
