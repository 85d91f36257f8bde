"""How many standard deviations separate an emulator's prediction from a target."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from emulant.analysis.targets import TargetRange
from emulant.data.arrays import Array, Names
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.model import Model, predictor_of

CUTOFF = 3.0
"""Any unimodal distribution has 95% of its mass within three sds (Pukelsheim, 1994)."""

# Among more outputs than this, one may pass the cutoff by chance, so the second largest counts.
_FEW_OUTPUTS = 10
_NUMBERS_AT_ONCE = 500_000


@dataclass(frozen=True)
class Wave:
    """One emulator, and the targets that it is held to."""

    model: Model
    targets: Mapping[str, TargetRange]
    left_out: Mapping[str, str] = field(default_factory=dict)
    """The targets that this wave does not use, each with the reason."""
    latent: bool = False
    """Whether the targets are for the simulator's mean, so that a run's noise excuses nothing."""

    @property
    def used(self) -> Names:
        return tuple(name for name in self.targets if name not in self.left_out)

    def by_output(self, X: Array, space: Space) -> Array:
        """The implausibility of each of `used`, at numbered rows of `space`."""
        model, predictor = self.model, predictor_of(self.model)
        columns = [model.output_names.index(name) for name in self.used]
        parts = []
        for block in np.array_split(X, 1 + len(X) * len(model.output_names) // _NUMBERS_AT_ONCE):
            found = predictor.predict(_renumbered(block, space, model.space))
            variance = found.latent_variance if self.latent else found.variance
            parts.append(
                [
                    x.reshape(len(block), len(model.output_names))[:, columns]
                    for x in (found.mean, variance)
                ]
            )
        means, variances = np.concatenate(parts, axis=1)
        for at, name in enumerate(self.used):
            means[:, at] = scores(self.targets[name], means[:, at], variances[:, at])
        return np.asarray(means)


class Implausibility:
    """That of several waves together, over one space. A point must pass every wave."""

    def __init__(self, waves: Sequence[Wave], space: Space) -> None:
        self.waves, self.space = tuple(waves), space
        self.names: Names = tuple(dict.fromkeys(x for wave in waves for x in wave.used))
        for wave in waves:
            if set(wave.model.input_names) != set(space.names):
                raise InputError(
                    f"Every wave needs the inputs {', '.join(space.names)}, but one has "
                    f"{', '.join(wave.model.input_names)}."
                )

    def __call__(self, X: Array, names: Sequence[str] | None = None) -> Array:
        """At each numbered row, under all the targets or only those of `names`."""
        found = np.zeros(len(X))
        for wave in self.waves:
            rank = 2 if len(wave.used) > _FEW_OUTPUTS else 1
            is_counted = [names is None or name in names for name in wave.used]
            if sum(is_counted) >= rank:
                each = wave.by_output(X, self.space)[:, is_counted]
                found = np.maximum(found, np.sort(each, axis=1)[:, -rank])
        return found

    def by_output(self, X: Array) -> Array:
        """Each of `names` in the wave that is hardest on it."""
        found = np.zeros((len(X), len(self.names)))
        for wave in self.waves:
            columns = [self.names.index(name) for name in wave.used]
            found[:, columns] = np.maximum(found[:, columns], wave.by_output(X, self.space))
        return found


def scores(target: TargetRange, means: Array, variances: Array) -> Array:
    """The distance to a target's nearer end, over the sd of all that could explain it."""
    # An interpolator has no variance at its sites, where rounding must not rule a run out.
    sds = np.maximum(np.sqrt(variances + target.variance), 1e-9 * abs(means) + 1e-150)
    return np.asarray(target.distance(means) / sds)


def _renumbered(X: Array, space: Space, own: Space) -> Array:
    X = X[:, [space.names.index(name) for name in own.names]]
    for at, (name, kind) in enumerate(own.inputs.items()):
        if kind.labels != (labels := space.inputs[name].labels):
            if not (kind.labels and labels):
                raise InputError(f"{name!r} is categorical in only one of the model and the space.")
            X[:, at] = kind.numbered(labels, f"Input {name!r}")[X[:, at].astype(np.intp)]
    return X
