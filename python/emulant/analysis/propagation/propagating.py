"""`propagate`, and its result."""

import math
import warnings
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np

from emulant.analysis.columns import by_output
from emulant.analysis.function_draws import Uncertain
from emulant.analysis.propagation.inputs import UncertainInputs
from emulant.analysis.propagation.samples import LEAST_CHANCE, Sample, bulk_sample, tail_sample
from emulant.analysis.reach import beyond_reach
from emulant.data.arrays import Array, is_number, whole_number
from emulant.data.wording import listed
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, half_width, predictor_of

Figure = tuple[float, float, float]

_MOST_BEYOND, _MOST_OF_A_TAIL_BEYOND = 0.005, 0.1
_FEWEST_ROWS_IN_A_TAIL = 5


class Propagation:
    """The distribution of each output under uncertain inputs.

    Each figure has a `value`, and an interval from `low` to `high` for the emulator's share of the
    uncertainty. The interval also allows for the small error of the Monte Carlo.
    """

    def __init__(self, model: Model, inputs: Any, latent: bool, level: float, seed: int) -> None:
        self.model, self.level, self._seed = model, level, seed
        self.inputs = UncertainInputs(model, inputs)
        self.has_noise = not latent and not model.is_deterministic
        """Whether the figures are for single runs, with their noise."""
        self.bulk = bulk_sample(model, self.inputs, self.has_noise, seed)
        self._outputs = range(len(model.output_names))
        # A tail is sampled apart below this chance. Among many outputs that would take too long.
        self._rare = 0.06 if len(self._outputs) <= 20 else 0.005
        self._tail_concerns: dict[str, None] = {}

    @property
    def mean(self) -> Uncertain:
        return self._moments[0]

    @property
    def sd(self) -> Uncertain:
        return self._moments[1]

    def quantile(self, probability: float) -> Uncertain:
        """The value that an output stays below with this probability."""
        if not is_number(probability) or not LEAST_CHANCE <= probability <= 1 - LEAST_CHANCE:
            raise InputError(
                f"A probability lies between 0 and 1, as in 0.99, not {probability!r}."
            )
        return self._each(self._quantile(at, probability) for at in self._outputs)

    def chance_above(self, limit: Any) -> Uncertain:
        """The chance that an output exceeds a limit: one for all, or a list or a dict by output.

        An output that a dict leaves out gets NaN.
        """
        names = self.model.output_names
        limits = by_output(limit, names, names, "limit")
        for name, each in limits.items():
            if not is_number(each) and (each is not None or limit is None):
                raise InputError(
                    f"The limit for {name!r} must be a finite number, not {each!r:.60}."
                )
        pairs = enumerate(limits.values())
        return self._each((math.nan,) * 3 if x is None else self._chance(at, x) for at, x in pairs)

    def diagnostics(self) -> list[str]:
        """The concerns so far about the inputs and about any tail that was asked for."""
        return [*self._concerns, *self._tail_concerns]

    def __repr__(self) -> str:
        columns = (np.ravel(x) for each in (self.mean, self.sd) for x in vars(each).values())
        lines = [
            "  {}: mean {:.5g} ({:.5g} to {:.5g}), sd {:.4g} ({:.4g} to {:.4g})".format(*row)
            for row in zip(self.model.output_names[:50], *columns, strict=False)
        ]
        of = "runs, with their noise" if self.has_noise else "the simulator's mean"
        of = "the outputs" if self.model.is_deterministic else of
        return "\n".join([f"The spread of {of}; intervals are at {self.level:.0%}", *lines])

    @cached_property
    def _moments(self) -> tuple[Uncertain, Uncertain]:
        means, sds = [], []
        for values in map(self.bulk.values, self._outputs):
            means.append(self.bulk.estimate(values, _means, self.level, np.mean))
            value, low, high = self.bulk.estimate(values, _sds, self.level, np.mean)
            sds.append((value, max(low, 0.0), high))
        return Uncertain.stacked(means), Uncertain.stacked(sds)

    @cached_property
    def _concerns(self) -> list[str]:
        share, names = self._beyond(self.bulk, self.bulk.weights)
        sentence = (
            f"{share:.1%} of the inputs' distribution lies outside the runs, in {names}. The "
            "emulator extrapolates there, so its intervals may be too narrow. Add runs there."
        )
        return [sentence] * (share > _MOST_BEYOND)

    def _quantile(self, output: int, probability: float) -> Figure:
        side, tail = (1, 1 - probability) if probability > 0.5 else (-1, probability)
        sample = self._tail(output, side, math.inf, tail) if self._is_rare(tail) else None
        sample = sample or self.bulk
        values = side * sample.values(output)
        figure = sample.estimate(values, partial(_upper_quantiles, tail), self.level, np.median)
        self._check_tail(output, sample, values >= figure[0], tail)
        value, low, high = (side * each + 0.0 for each in figure)
        return value, min(low, high), max(low, high)

    def _chance(self, output: int, limit: float) -> Figure:
        sample: Sample | None = self.bulk
        is_beyond = self.bulk.values(output) > limit
        side = -1 if (rough := float(is_beyond.mean())) > 0.5 else 1
        is_beyond = is_beyond if side > 0 else ~is_beyond
        if self._is_rare(min(rough, 1 - rough)):
            edge = limit if side > 0 else -np.nextafter(limit, np.inf)
            if (sample := self._tail(output, side, edge, 0.0)) is not None:
                is_beyond = (sample.values(output) > limit) == (side > 0)
        figure = (0.0, 0.0, LEAST_CHANCE)
        if sample is not None:
            figure = sample.estimate(is_beyond.astype(float), _means, self.level, np.mean)
        self._check_tail(output, sample, is_beyond, figure[0])
        value, low, high = np.clip(figure, 0, 1).tolist()
        return (value, low, high) if side > 0 else (1 - value, 1 - high, 1 - low)

    def _is_rare(self, chance: float) -> bool:
        return chance < self._rare and not self.bulk.is_exhaustive

    def _tail(self, output: int, side: int, limit: float, chance: float) -> Sample | None:
        common = (self.model, self.inputs, self.has_noise, self._seed)
        return tail_sample(*common, output, side, limit, chance)

    def _check_tail(self, output: int, sample: Sample | None, is_in: Any, chance: float) -> None:
        name, rows = self.model.output_names[output], len(self.inputs.rows)
        if (
            self.inputs.columns
            and not len(self.inputs.varying)
            and chance * rows < _FEWEST_ROWS_IN_A_TAIL
        ):
            self._tail_concerns[
                f"A sample of {rows:,} inputs is too small to show so rare a tail of {name}, whose "
                "chance may be larger. Give more rows, or distributions."
            ] = None
        if sample is not None and sample is not self.bulk and not self._concerns:
            share, names = self._beyond(sample, sample.weights * is_in.mean(axis=0))
            if share > _MOST_OF_A_TAIL_BEYOND:
                self._tail_concerns[
                    f"{share:.0%} of this tail of {name} lies outside the runs, in {names}. The "
                    "emulator extrapolates there, so its interval may be too narrow. Add runs."
                ] = None

    def _beyond(self, sample: Sample, weights: Array) -> tuple[float, str]:
        """The share of the weight that lies outside the runs, and the inputs most to blame."""
        is_beyond, weights = beyond_reach(self.model, sample.X), weights / (weights.sum() or 1)
        shares = weights @ is_beyond
        names = [
            x
            for x, own in zip(self.model.input_names, shares, strict=True)
            if own > shares.max() / 10
        ]
        return float(weights @ is_beyond.any(axis=1)), listed(names)

    def _each(self, figures: Iterable[Figure]) -> Uncertain:
        known = set(self._tail_concerns)
        found = Uncertain.stacked(list(figures))
        for concern in [each for each in self._tail_concerns if each not in known][:3]:
            warnings.warn(concern, EmulantWarning, stacklevel=3)
        return found


def propagate(
    model: Model, inputs: Any = None, seed: int = 0, *, latent: bool = False, level: float = 0.95
) -> Propagation:
    """Find the distribution of the outputs when the inputs are uncertain.

    `inputs` gives, by name, independent `scipy.stats` distributions, ranges (low, high), values
    at which to hold an input, or the chances of a category's levels. It may instead be a sample of
    inputs: a table, a posterior from `calibrate`, or arrays in that dict, whose rows stay together.
    An input that is not named is uniform over its range.

    The figures are for single runs of the simulator, with their noise; with `latent` they are for
    its mean. `level` is the probability of each figure's interval.
    """
    predictor_of(model)
    half_width(level, None)  # which checks the level
    spread = Propagation(model, inputs, bool(latent), level, whole_number(seed, "seed", 0))
    for concern in spread.diagnostics():
        warnings.warn(concern, EmulantWarning, stacklevel=2)
    return spread


def _means(values: Array, weights: Array) -> Array:
    return np.asarray(values @ weights / len(weights))


def _sds(values: Array, weights: Array) -> Array:
    return np.asarray(values.std(axis=1))


def _upper_quantiles(tail: float, values: Array, weights: Array) -> Array:
    """For each row, the value that has this much weight above it."""
    if not np.ptp(weights):
        return np.quantile(values, 1 - tail, axis=1)
    order = np.argsort(-values, axis=1)
    above = np.cumsum(weights[order], axis=1) / len(weights)
    ranks = np.minimum((above < tail).sum(axis=1), len(weights) - 1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, ranks]])
