"""`propagate`, and its result."""

import math
import warnings
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from emulant.analysis.columns import by_output
from emulant.analysis.function_draws import Uncertain
from emulant.analysis.propagation.inputs import UncertainInputs
from emulant.analysis.propagation.samples import LEAST_CHANCE, Sample, bulk_sample, tail_sample
from emulant.analysis.reach import beyond_reach
from emulant.data.arrays import Array, is_number, whole_number
from emulant.data.export import data_frame
from emulant.data.labels import as_label, label_text
from emulant.data.markup import notebook_view
from emulant.data.wording import listed
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, checked_level, predictor_of

Figure = tuple[float, float, float]

QUANTILES = (0.05, 0.5, 0.95)
_MOST_BEYOND, _MOST_OF_A_TAIL_BEYOND = 0.005, 0.1
_FEWEST_ROWS_IN_A_TAIL = 5


class Propagation:
    """The distribution of each output under uncertain inputs, as `propagate` returns it.

    Each figure is an `Uncertain`, with a `value` and an interval from `low` to `high`. The interval
    shows how far the figure could be out because the emulator only approximates the simulator. It
    also allows for the small error of the Monte Carlo.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> spread = emulant.propagate(model, {"rate": 0.5, "load": (0.2, 0.8)})
        >>> round(spread.sd.value, 2)
        0.09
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
        """The mean of each output, with its interval."""
        return self._moments[0]

    @property
    def sd(self) -> Uncertain:
        """The standard deviation of each output, with its interval."""
        return self._moments[1]

    def quantile(self, probability: float) -> Uncertain:
        """Estimate a quantile of each output.

        Args:
            probability: The chance of lying below the quantile, between 0 and 1.

        Returns:
            The quantile, with its interval.

        Examples:
            >>> round(spread.quantile(0.9).value, 1)
            1.4
        """
        if not is_number(probability) or not LEAST_CHANCE <= probability <= 1 - LEAST_CHANCE:
            raise InputError(
                f"A probability lies between 0 and 1, as in 0.99, not {probability!r}."
            )
        return self._each(self._quantile(at, probability) for at in self._outputs)

    def chance_above(self, limit: Any) -> Uncertain:
        """Estimate the chance that each output exceeds a limit, even if that is very rare.

        Args:
            limit: One limit for all the outputs, a list with one for each, or a dict by output.

        Returns:
            The chance, with its interval. It is NaN for an output that a dict leaves out.

        Examples:
            >>> round(spread.chance_above(1.25).value, 1)
            0.5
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
        """Repeat the warnings so far, about the inputs and about any tail that was asked for.

        Returns:
            A message for each concern, with its remedy. The list is empty if there is none.

        Examples:
            >>> spread.diagnostics()
            []
        """
        return [*self._concerns, *self._tail_concerns]

    def summary(
        self, quantiles: Sequence[float] = QUANTILES, limits: Sequence[Any] = ()
    ) -> list[list[Any]]:
        """List the mean, the sd, some quantiles and the chances of exceeding some limits.

        Args:
            quantiles: The probability of each quantile to give.
            limits: The limits whose chances to give. Each is as `chance_above` takes it.

        Returns:
            A row for each figure of each output: the output's name, the figure's name, its value
                and the two ends of its interval.

        Examples:
            >>> [row[1] for row in spread.summary([0.5], [1.25])]
            ['mean', 'sd', 'quantile 0.5', 'chance above 1.25']
        """
        names = self.model.output_names
        figures = [
            (dict.fromkeys(names, "mean"), self.mean),
            (dict.fromkeys(names, "sd"), self.sd),
        ]
        for probability in quantiles:
            found = self.quantile(probability)
            figures.append((dict.fromkeys(names, f"quantile {probability:g}"), found))
        for limit in limits:
            found, each = self.chance_above(limit), by_output(limit, names, names, "limit")
            stated = {name: as_label(x) for name, x in each.items()}
            words = {k: f"chance above {label_text(x)}" for k, x in stated.items() if x is not None}
            figures.append((words, found))
        columns = [(words, figure.by_output) for words, figure in figures]
        return [
            [name, words[name], *values[name]]
            for name in names
            for words, values in columns
            if name in words
        ]

    def to_frame(
        self,
        library: str | None = None,
        *,
        quantiles: Sequence[float] = QUANTILES,
        limits: Sequence[Any] = (),
    ) -> Any:
        """Make a data frame of the figures that `summary` lists.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.
            quantiles: The probability of each quantile to give.
            limits: The limits whose chances to give. Each is as `chance_above` takes it.

        Returns:
            A frame with a row for each figure of each output, and the columns value, low and high.

        Examples:
            >>> spread.to_frame(quantiles=[0.1, 0.9]).shape
            (4, 3)
        """
        outputs, figures, *values = zip(*self.summary(quantiles, limits), strict=True)
        columns = dict(zip(("value", "low", "high"), values, strict=True))
        return data_frame(library, columns, {"output": outputs, "figure": figures})

    def __repr__(self) -> str:
        lines = [f"  {name}: mean {mean}, sd {sd}" for name, mean, sd in self._moments_in_words()]
        return "\n".join([self._headline(), *lines[:50]])

    def _repr_html_(self) -> str:
        header = ("output", "mean", "sd")
        return notebook_view(self._headline(), header, self._moments_in_words(), self.diagnostics())

    def _headline(self) -> str:
        of = "runs, with their noise" if self.has_noise else "the simulator's mean"
        of = "the outputs" if self.model.is_deterministic else of
        return f"The spread of {of}, with {100 * self.level:g}% intervals in brackets"

    def _moments_in_words(self) -> list[tuple[str, str, str]]:
        of_mean, of_sd = "{:.5g} ({:.5g} to {:.5g})".format, "{:.4g} ({:.4g} to {:.4g})".format
        sds = self.sd.by_output
        return [(x, of_mean(*mean), of_sd(*sds[x])) for x, mean in self.mean.by_output.items()]

    @cached_property
    def _moments(self) -> tuple[Uncertain, Uncertain]:
        means, sds = [], []
        for values in map(self.bulk.values, self._outputs):
            means.append(self.bulk.estimate(values, _means, self.level, np.mean))
            value, low, high = self.bulk.estimate(values, _sds, self.level, np.mean)
            sds.append((value, max(low, 0.0), high))
        names = self.model.output_names
        return Uncertain.stacked(means, names), Uncertain.stacked(sds, names)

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
        found = Uncertain.stacked(list(figures), self.model.output_names)
        for concern in [each for each in self._tail_concerns if each not in known][:3]:
            warnings.warn(concern, EmulantWarning, stacklevel=3)
        return found


def propagate(
    model: Model, inputs: Any = None, seed: int = 0, *, latent: bool = False, level: float = 0.95
) -> Propagation:
    """Find the distribution of the outputs when the inputs are uncertain.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        inputs: A dict that gives inputs each an independent `scipy.stats` distribution, a range
            `(low, high)`, a value to hold it at, or a dict of the chances of its levels. It may
            instead be a sample of inputs: a table, a posterior from `calibrate`, or arrays in that
            dict, whose rows stay together. An input that is not named is uniform over its range.
        seed: The seed of the random numbers. Equal seeds give equal results.
        latent: If true, the figures are for the simulator's mean. If false, they are for single
            runs, with their noise.
        level: The probability of each figure's interval, between 0 and 1.

    Returns:
        The `Propagation`, which gives means, quantiles and the chances of exceeding limits.

    Examples:
        >>> from scipy import stats
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> spread = emulant.propagate(model, {"rate": stats.norm(0.5, 0.05), "load": 0.4})
        >>> round(spread.mean.value, 1)
        1.2
    """
    predictor_of(model)
    checked_level(level)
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
