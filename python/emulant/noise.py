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
from emulant.interfaces.kinds import Stage, rounds_at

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
    """No, constant or varying noise, whichever the evidence supports."""

    widens = True

    def candidates(self) -> Sequence[NoiseModel]:
        return [NoNoise(), Constant(), Varying()]


class NoNoise(_Learned):
    """A deterministic simulator, which is interpolated.

    The nugget is the least that bounds the log of the condition number by `log_condition`, or by
    default only covers rounding. Each of the `refinements` wins back some of what it smooths away.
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
    """The same noise everywhere: set its `variance`, or its `ratio` to the signal variance."""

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
    """Noise that changes smoothly with the inputs, learned with or without replicates."""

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

    The noise of the sound runs has the `pattern` "constant" or "varying"; "auto" chooses one.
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

    The noise's lengthscales are the mean's times one factor ("linked"), times a factor each
    ("constrained"), or "free"; `scale` sets those factors, or the free lengthscales in ranges of
    their inputs. `smoothing` is the latent process's own noise ratio. With `fall_back`, constant
    noise is returned where that is the more likely.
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
    """Stochastic kriging: each site's sample variance, smoothed for new inputs."""

    def _twin(self, coding: Coding, runs: Runs, stage: Stage) -> Native:
        return {"kind": "empirical"}


class Known(NoiseModel):
    """A known `variance` in squared output units: a number, one a run, or a function of X."""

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
