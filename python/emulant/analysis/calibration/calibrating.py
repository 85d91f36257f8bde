"""`calibrate`: from a model and observations to a posterior."""

import functools
import warnings
from typing import Any

import numpy as np

from emulant.analysis.calibration.likelihood import Likelihood
from emulant.analysis.calibration.measurements import Measurements
from emulant.analysis.calibration.posterior import Posterior
from emulant.analysis.sampling.chains import Chains, effective_size, r_hat
from emulant.analysis.sampling.modes import local_modes
from emulant.analysis.sampling.particles import Evaluate, Particles, normal_scores
from emulant.data.arrays import Array, is_number, whole_number
from emulant.errors import EmulantWarning, InputError
from emulant.model import Model, predictor_of

_MOST_KEPT = 8000
_MOST_REFINEMENTS, _GOOD_PROPOSAL = 4, 0.25
_GOOD_R_HAT = 1.015
# Effort is set from a count of operations and never from the clock, so that results repeat.
_OPERATIONS = 1e11
_WORTH_QUICKENING = 5e5


def calibrate(
    model: Model,
    observations: Any,
    noise_sd: Any = None,
    discrepancy: Any = False,
    priors: Any = None,
    seed: int = 0,
    *,
    latent: bool | None = None,
    effort: float = 1.0,
) -> Posterior:
    """Find the inputs of a simulator that agree with measurements, by Bayesian calibration.

    Args:
        model: A model from `emulant.fit` or `emulant.load`.
        observations: A table or a dict of columns. It names some outputs, and any inputs that were
            controlled. The inputs that it does not name are calibrated. A table with the columns
            output, value and sd, and a row for each number, will also do.
        noise_sd: The standard deviation of a measurement's error, or None to estimate it; or a dict
            of these by output.
        discrepancy: False if the simulator can match reality exactly, True to estimate a smooth
            difference between them, or the standard deviation of that difference if it is known; or
            a dict of these by output.
        priors: A dict of `scipy.stats` distributions by input, which are cut off at the model's
            ranges. An input without one is uniform over its range.
        seed: The seed of the random numbers. Equal seeds give equal results.
        latent: For a noisy simulator, True if an observation is of its mean, and False if it is one
            more noisy run. By default it is of the mean if replicates show the noise. Otherwise
            that noise may be detail that the emulator cannot resolve, and counts as part of the
            emulator's error.
        effort: A factor from 0.01 to 1000 on the work that the sampler may do.

    Returns:
        The `Posterior` of the calibrated inputs. Any concern about it is raised as an
            `EmulantWarning`.

    Examples:
        >>> X = emulant.initial_design({"rate": (0, 1), "load": (0, 1)}, 20)
        >>> y = np.sin(3 * X[:, 0]) + X[:, 1] / 2
        >>> model = emulant.fit(X, y, input_names=["rate", "load"])
        >>> measured = {"rate": [0.2, 0.5, 0.8], "y": [0.86, 1.30, 0.98]}
        >>> posterior = emulant.calibrate(model, measured, noise_sd=0.02, effort=0.2)
        >>> posterior.names, round(float(np.median(posterior.samples)), 1)
        (('load',), 0.6)
    """
    predictor_of(model)
    rng = np.random.default_rng(whole_number(seed, "seed", 0))
    if not is_number(effort) or not 0.01 <= effort <= 1000:
        raise InputError(f"effort must be a number from 0.01 to 1000, not {effort!r}.")
    if latent not in (None, True, False):
        raise InputError(f"latent must be True, False or None, not {latent!r}.")
    has_scatter = np.any(np.nan_to_num(model.variances) > 0)
    if model.is_deterministic or (latent is None and has_scatter):
        latent = True
    latent = None if latent is None else bool(latent)
    data = Measurements.of(observations, noise_sd, model.space, model.output_names, latent)
    likelihood = Likelihood(model, data, priors, discrepancy)
    posterior = Posterior(likelihood, _Sampler(likelihood, effort, rng).scores())
    for concern in posterior.diagnostics():
        warnings.warn(concern, EmulantWarning, stacklevel=2)
    return posterior


class _Sampler:
    """Tempered particles find the posterior's modes, and Markov chains then draw from it."""

    def __init__(self, likelihood: Likelihood, effort: float, rng: np.random.Generator) -> None:
        self._likelihood, self._effort, self._rng = likelihood, effort, rng
        exact, quick = likelihood.cost(), likelihood.cost(is_quick=True)
        self._is_quickened = exact > max(3 * quick, _WORTH_QUICKENING)
        self._exact_cost, self._cost = exact, quick if self._is_quickened else exact

    def scores(self) -> Array:
        """(chains, draws, scores)."""
        particles = self._from_the_prior()
        modes = []
        if (
            not self._is_quickened
            and self._likelihood.size <= 8
            and self._cost < _WORTH_QUICKENING * 4
        ):
            d = self._likelihood.size
            modes = local_modes(self._likelihood, d, min(d + 1, 4) * len(particles.Z), self._rng)
        particles.temper(self._quick_likelihood if self._is_quickened else None)
        particles.latest = [*particles.latest[-2:], *([np.vstack(modes)] if modes else [])]
        count = (
            int(
                self._effort
                * np.clip(_OPERATIONS / self._cost / 20, 300, 300 + 500 * self._likelihood.size)
            )
            + 40
        )
        for refinement in range(_MOST_REFINEMENTS):
            if self._is_quickened and refinement in (0, _MOST_REFINEMENTS - 1):
                particles.use(self._quick_likelihood(np.vstack(particles.latest[-2:]), 2))
            particles.refine(count)
            if particles.efficiency > _GOOD_PROPOSAL:
                break
        return self._from_chains(particles)

    def _quick_likelihood(self, Z: Array, care: int = 1) -> Evaluate:
        return self._anchored_at(self._rng.permutation(np.unique(Z, axis=0)), care)

    def _anchored_at(self, rows: Array, care: int = 3) -> Evaluate:
        least = 8 + 4 * len(self._likelihood.parameters)
        count = care * int(np.clip(1.5e9 / self._exact_cost, least, 400))
        return functools.partial(self._likelihood, quick=self._likelihood.quickened(rows[:count]))

    def _from_the_prior(self) -> Particles:
        d, affordable = self._likelihood.size, _OPERATIONS / self._cost
        count = max(int(self._effort * np.clip(affordable / 100, 100 + 20 * d, 800 + 50 * d)), 40)
        Z = normal_scores(count, d, self._rng)
        evaluate = self._quick_likelihood(Z) if self._is_quickened else self._likelihood
        values = evaluate(Z)
        if not np.isfinite(values).any():
            raise InputError(
                "No draw from the priors is feasible and gives the observations any density. Check "
                "the priors, the feasibility function, and the units of the observations."
            )
        most_moves = int(np.clip(affordable / (40 * count), 2 + d // 8, 4 + d // 2))
        return Particles(Z, values, evaluate, most_moves, self._rng)

    def _from_chains(self, particles: Particles) -> Array:
        """Run chains until they agree and hold enough, or the work allowed is done."""
        wanted = self._effort * np.clip(_OPERATIONS / self._exact_cost / 35, 300, 2500)
        count = int(np.clip(wanted / 80, 4, 32))
        chains = Chains(particles, count, self._likelihood if self._is_quickened else None)
        cost = chains.moves_in_a_step * self._cost + self._exact_cost * self._is_quickened
        most = self._effort * np.clip(3 * _OPERATIONS / cost, 6000, 400_000) / count
        steps, restarts = max(int(1.3 * wanted / count), 10), 0
        while True:
            chains.extend(steps)
            length = chains.draws.shape[1]
            kept = chains.draws[:, :: max(1, round(count * length / max(_MOST_KEPT, 2 * wanted)))]
            own = kept[:, :, : len(self._likelihood.parameters)]
            size = effective_size(own).min()
            if (size >= wanted and r_hat(own).max() <= _GOOD_R_HAT) or length >= most:
                return kept
            if size < count * length / 12 and restarts < 3 and 3 * length < most:
                chains.restart(self._anchored_at)
                restarts, most = restarts + 1, most - length
                continue
            steps = int(min(length * np.clip(wanted / size - 1, 0.15, 1), most - length)) + 1
