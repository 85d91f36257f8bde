"""The predictive distribution: normal or Student-t on the modelled scale, and mapped back."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulant.data.arrays import Array, Indices
from emulant.data.scales import OutputScales, Spread


def standard_quantile(probability: float | Array, dof: float | None) -> Array:
    """A quantile of the normal or Student-t distribution that has variance 1."""
    from scipy import special

    if dof is None:
        return np.asarray(special.ndtri(probability))
    return np.asarray(special.stdtrit(dof, probability) * np.sqrt(1 - 2 / dof))


@dataclass(frozen=True)
class Distribution:
    """Arrays have a row for each point and a column for each output.

    With `latent`, a method describes the mean of a run. Without it, the method describes a new run.
    """

    modelled: Spread
    scales: OutputScales
    dof: float | None

    def quantile(self, tail: float, side: int, latent: bool) -> Array:
        """The quantile with the probability `tail` below it, or for a `side` of 1 above it."""
        (centre, sd), standard = (
            self._centre_and_sd(latent),
            -side * standard_quantile(tail, self.dof),
        )
        if latent:
            return self.scales.run_means(centre + standard * sd, self.modelled.noise)
        return self.scales.inverse(centre + standard * sd)

    def chance_above(self, thresholds: Array, latent: bool) -> Array:
        """The probability of exceeding each output's threshold."""
        from scipy import special

        centre, sd = self._centre_and_sd(latent)
        if not self.scales.is_plain:
            thresholds = np.broadcast_to(thresholds, centre.shape)
            thresholds = self.scales.core.crossings(thresholds, self.modelled.noise * latent)
        with np.errstate(over="ignore"):
            z = (centre - thresholds) / np.maximum(sd, np.sqrt(np.finfo(float).tiny))
        if self.dof is None:
            return np.asarray(special.ndtr(z))
        return np.asarray(special.stdtr(self.dof, z / np.sqrt(1 - 2 / self.dof)))

    def crps(self, y: Array, quantiles: int = 241) -> Array:
        """The continuous ranked probability score of each run, exact or from so many quantiles."""
        from scipy import special

        centre, sd = self._run
        if self.scales.is_plain:
            return _plain_crps(y - centre, sd, self.dof)
        scores = np.linspace(-1, 1, quantiles) * min(6.0, quantiles / 6)
        probabilities, weights = special.ndtr(scores), np.exp(-(scores**2) / 2)
        nodes = standard_quantile(probabilities, self.dof)
        rule = list(zip(nodes, probabilities, weights / weights.sum(), strict=True))
        return self.scales.core.crps(y, centre, sd, rule)

    @cached_property
    def _run(self) -> tuple[Array, Array]:
        return self.scales.run_normals(self.modelled)

    def _centre_and_sd(self, latent: bool) -> tuple[Array, Array]:
        return (self.modelled.mean, np.sqrt(self.modelled.latent)) if latent else self._run


@dataclass(frozen=True)
class Joined:
    """The distributions of groups of outputs, side by side. See `Distribution` for the methods."""

    columns: tuple[Indices, ...]
    parts: tuple["Distribution | Joined", ...]

    def quantile(self, tail: float, side: int, latent: bool) -> Array:
        return self._joined([part.quantile(tail, side, latent) for part in self.parts])

    def chance_above(self, thresholds: Array, latent: bool) -> Array:
        each = np.broadcast_to(thresholds, sum(map(len, self.columns)))
        pairs = zip(self.parts, self.columns, strict=True)
        return self._joined([part.chance_above(each[own], latent) for part, own in pairs])

    def crps(self, y: Array) -> Array:
        pairs = zip(self.parts, self.columns, strict=True)
        return self._joined([part.crps(y[:, own]) for part, own in pairs])

    def _joined(self, parts: list[Array]) -> Array:
        return np.hstack(parts)[:, np.argsort(np.concatenate(self.columns))]


def _plain_crps(errors: Array, sd: Array, dof: float | None) -> Array:
    """The closed forms for the normal and Student-t distributions."""
    from scipy import special

    scale = sd * (1.0 if dof is None else np.sqrt(1 - 2 / dof))
    z = abs(errors) / np.where(scale > 1e-100 * abs(errors), scale, np.inf)
    if dof is None:
        below, tails = special.ndtr(z), np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - np.pi**-0.5
    else:
        log_beta = special.betaln(0.5, dof / 2)
        density = np.exp(-(dof - 1) / 2 * np.log1p(z**2 / dof) - log_beta)
        between = np.exp(special.betaln(0.5, dof - 0.5) - 2 * log_beta)
        below, tails = special.stdtr(dof, z), 2 * np.sqrt(dof) / (dof - 1) * (density - between)
    return np.asarray(np.where(z > 0, abs(errors) * (2 * below - 1), abs(errors)) + scale * tails)
