"""The built-in noise models."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Mask, as_matrix, is_number, whole_number
from emulant.data.coding import Coding
from emulant.data.runs import Runs
from emulant.data.space import Space
from emulant.errors import InputError, only_in_core, unknown_name
from emulant.hookspecs import hookimpl
from emulant.interfaces import Estimate, Native, NoiseModel, Setting
from emulant.interfaces.noise_model import Stage, rounds_at

__all__ = ["Auto", "Constant", "Empirical", "Joint", "Known", "NoNoise", "Robust", "Varying"]

LEAST_VARIANCE = 1e-14  # of the output's variance; stands in for a known variance of 0
_AGREEMENT = 1e-6  # replicates within this share of the output's spread are equal
_WIDEST_RATIO = 1e60  # of a variance that the user sets to the output's, either way


def differing_replicates(runs: Runs, coding: Coding) -> Mask:
    """For each site and each of the core's outputs, whether replicates differ beyond rounding."""
    squares = runs.squares[:, coding.outputs] / runs.counts[:, None]
    return np.asarray(squares > (_AGREEMENT * coding.units) ** 2)


def differing_sites(runs: Runs, coding: Coding) -> Mask:
    """Whether each site has replicates that differ in any output."""
    if runs.counts.max() == 1:
        return np.zeros(len(runs.counts), bool)
    return np.asarray(differing_replicates(runs, coding).any(axis=1))


def coded_variance(variance: Estimate, coding: Coding, what: str) -> dict[str, float]:
    """A setting in squared output units, as the core takes it."""
    unit = float(coding.units[0]) ** 2
    least, most = unit / _WIDEST_RATIO, unit * _WIDEST_RATIO
    floor, ceiling = variance.start or variance.lower, variance.start or variance.upper
    if (floor and floor > most) or (ceiling and ceiling < least):
        raise InputError(
            f"{what} is out of all proportion to the output's variance, {unit:g}. Give it in "
            "squared output units."
        )
    return {name: min(max(x, least), most) / unit for name, x in variance.scaled(1).items()}


class _Learned(NoiseModel):
    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native | None:
        return None

    def native(self, coding: Coding, runs: Runs, stage: Stage) -> Native | None:
        # A subclass with a formula of its own is a plugin like any other.
        is_ours = type(self).log_variance is _Learned.log_variance
        return self._twin(coding, runs, stage) if is_ours else None

    def log_variance(self, X: Array, theta: Array, space: Space) -> Array:
        raise only_in_core(self, "Read model.predict(X).noise_variance.")


class Auto(_Learned):
    """No, constant or varying noise, whichever the evidence supports.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> noise = emulant.noise.Auto()
        >>> model = emulant.fit(x, y, noise=noise)
    """

    widens = True

    def candidates(self) -> Sequence[NoiseModel]:
        return [NoNoise(), Constant(), Varying()]


class NoNoise(_Learned):
    """A deterministic simulator, which is interpolated.

    Args:
        log_condition: From 1 to 36. The nugget is then the least that keeps the log of the matrix's
            condition number below this. By default it only covers rounding error.
        refinements: The number of steps that each win back some of what the nugget smooths away.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> noise = emulant.noise.NoNoise()
        >>> model = emulant.fit(x, np.sin(3 * x), noise=noise)
    """

    is_exact, has_pattern = True, False

    def __init__(self, log_condition: float | None = None, refinements: int = 2) -> None:
        if log_condition is not None and not (
            is_number(log_condition) and 1 <= log_condition <= 36
        ):
            raise InputError(f"log_condition must lie from 1 to 36, not {log_condition!r}.")
        self.log_condition, self.needs_dense = log_condition, log_condition is not None
        self.refinements = whole_number(refinements, "refinements", 0, 1000)

    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native:
        for site in np.flatnonzero(differing_sites(runs, coding))[:1]:
            raise InputError(
                f"The noise is 'none', but runs at {coding.space.row(runs.sites[site])} gave "
                "different outputs. Choose the noise 'auto', or remove the faulty run."
            )
        conditioning = {"log_condition": self.log_condition, "refinements": self.refinements}
        return {"kind": "none", "conditioning": conditioning}


class Constant(_Learned):
    """The same noise everywhere: set its `variance`, or its `ratio` to the signal variance.

    Args:
        variance: The noise variance, in squared output units: a number to hold it constant, an
            `Estimate` to start or bound it, or None to estimate it.
        ratio: The noise variance over the signal variance, as a setting of the same kind. Give at
            most one of the two.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> noise = emulant.noise.Constant(variance=emulant.Estimate(upper=0.1))
        >>> model = emulant.fit(x, y, noise=noise)
    """

    has_pattern, handicap = False, 2.2

    def __init__(self, variance: Setting = None, ratio: Setting = None) -> None:
        if variance is not None and ratio is not None:
            raise InputError("Give the noise's variance or its ratio, not both.")
        self.is_absolute = variance is not None
        what = "The noise's variance" if self.is_absolute else "The noise's ratio"
        self._level = Estimate.of(variance if self.is_absolute else ratio, what)

    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native:
        level = self._level.scaled(1)
        if self.is_absolute:
            level = coded_variance(self._level, coding, "The noise's variance")
        return {"kind": "constant", "level": level, "is_absolute": self.is_absolute}


class Varying(_Learned):
    """Noise that changes smoothly with the inputs, learned with or without replicates.

    Args:
        rounds: How many times the mean and the noise are each fitted in turn.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> noise = emulant.noise.Varying()
        >>> model = emulant.fit(x, y, noise=noise)
    """

    widens, handicap = True, Constant.handicap + 2.0

    def __init__(self, rounds: int = 4) -> None:
        self.rounds = whole_number(rounds, "rounds", 1, 1000)

    def milder(self) -> NoiseModel | None:
        # Later rounds can run away, and write off a whole region as noise.
        return Varying(rounds=1) if self.rounds > 1 else None

    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native:
        return {"kind": "varying", "rounds": rounds_at(stage, self.rounds)}


class Robust(_Learned):
    """Noise that discounts a few corrupted runs, which `model.discounted_runs` then lists.

    Args:
        pattern: The noise of the sound runs: "constant", "varying", or "auto" to choose between
            them.
        rounds: For varying noise, how many times the mean and the noise are each fitted in turn.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> y[30] += 5
        >>> emulant.fit(x, y, noise=emulant.noise.Robust()).discounted_runs
        array([30])
    """

    widens = discounts = True

    def __init__(self, pattern: str = "auto", rounds: int = 4) -> None:
        if pattern not in (valid := ("auto", "constant", "varying")):
            raise unknown_name("pattern", pattern, valid)
        self.pattern, varying = pattern, Varying(rounds)
        self._sound = Constant() if pattern == "constant" else varying
        self.has_pattern, self.handicap = self._sound.has_pattern, self._sound.handicap
        self.rounds = varying.rounds

    def candidates(self) -> Sequence[NoiseModel]:
        if self.pattern != "auto":
            return [self]
        return [Robust("constant"), Robust("varying", self.rounds)]

    def milder(self) -> NoiseModel | None:
        return Robust("varying", rounds=1) if self.rounds > 1 else None

    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native:
        return self._sound._twin(coding, runs, stage)


class Joint(_Learned):
    """Varying noise by the joint likelihood over a latent value at each site, as in hetGP.

    Args:
        link: How the noise's lengthscales relate to the mean's. They are those times one factor if
            "linked", those times a factor each if "constrained", or else "free".
        scale: Those factors, or the free lengthscales as shares of their inputs' ranges: a number
            to hold it constant, an `Estimate` to start or bound it, or None to estimate it.
        smoothing: The noise ratio of the latent process, as a setting of the same kind.
        iterations: The most iterations of the joint search.
        fall_back: Whether to return constant noise if that is the more likely.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> noise = emulant.noise.Joint(link="linked")
        >>> model = emulant.fit(x, y, noise=noise)
    """

    needs_dense = True  # its hundred steps on a value for each site need an exact second process

    def __init__(
        self,
        link: str = "linked",
        scale: Setting = None,
        smoothing: Setting = None,
        iterations: int = 100,
        fall_back: bool = True,
    ) -> None:
        if link not in (valid := ("linked", "constrained", "free")):
            raise unknown_name("link", link, valid)
        self._settings = {
            "kind": "joint",
            "link": link,
            "scale": Estimate.of(scale, "scale").scaled(1),
            "smoothing": Estimate.of(smoothing, "smoothing").scaled(1),
            "iterations": whole_number(iterations, "iterations", 0, 10**9),
            "fall_back": bool(fall_back),
        }

    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native:
        return {"kind": "varying", "rounds": 0} if stage == "compare" else dict(self._settings)


class Empirical(_Learned):
    """Stochastic kriging: each site's sample variance, smoothed for new inputs.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> noise = emulant.noise.Empirical()
        >>> model = emulant.fit(x, y, noise=noise)
    """

    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native:
        return {"kind": "empirical"}


class Known(NoiseModel):
    """A known `variance` in squared output units: a number, one a run, or a function of X.

    Args:
        variance: The variance of one run, and not its standard deviation: a number, a list with one
            for each run, or a function from a matrix of points to a variance for each.

    Examples:
        >>> x = np.repeat(np.linspace(0, 1, 12), 6)
        >>> y = np.sin(3 * x) + np.random.default_rng(0).normal(0, 0.05 + 0.1 * x)
        >>> noise = emulant.noise.Known(lambda X: (0.05 + 0.1 * X[:, 0]) ** 2)
        >>> model = emulant.fit(x, y, noise=noise)
    """

    is_absolute = True
    function_option = "variance"

    def __init__(self, variance: Any) -> None:
        self.function: Callable[[Array], Any] | None = variance if callable(variance) else None
        self._values = None if self.function else checked_variances(variance, "variance")
        self._is_one_number = self.function is None and np.ndim(variance) == 0

    def log_variance(self, X: Array, theta: Array, space: Space) -> Array:
        if self.function is None:
            raise only_in_core(self, "Read model.predict(X).noise_variance.")
        values = checked_variances(self.function(X), "The known noise function's result", len(X))
        return np.log(np.maximum(values, np.finfo(float).tiny))

    def run_variances(self, runs: int) -> Array | None:
        if self._values is None or self._is_one_number:
            return None
        return checked_variances(self._values, "The known noise's variance", runs)

    def native(self, coding: Coding, runs: Runs, stage: Stage) -> Native | None:
        if type(self).log_variance is not Known.log_variance:
            return None
        unit = coding.units[0] ** 2
        if runs.precisions is not None:
            variances = np.maximum(runs.counts / runs.precisions / unit, LEAST_VARIANCE)
            return {"kind": "known", "variances": variances}
        if self._values is None:
            return None
        variance = max(self._values[0], LEAST_VARIANCE * unit)
        return Constant(variance).native(coding, runs, stage)


def checked_variances(values: Any, what: str, runs: int | None = None) -> Array:
    """Variances that are finite and not negative; one for all, or one for each of the `runs`."""
    variances = as_matrix(values, what)[0].flatten()
    if not len(variances) or (runs is not None and len(variances) not in (1, runs)):
        raise InputError(
            f"{what} has {len(variances)} values, but there are {runs or 'some'} runs."
        )
    if np.any(variances < 0):
        raise InputError(f"{what} is negative in row {np.argmin(variances)}; give variances.")
    return variances if runs is None else np.broadcast_to(variances, runs)


@hookimpl
def emulant_noise_models() -> dict[str, type[NoiseModel]]:
    return {
        "auto": Auto,
        "none": NoNoise,
        "constant": Constant,
        "varying": Varying,
        "robust": Robust,
        "joint": Joint,
        "empirical": Empirical,
        "known": Known,
    }
