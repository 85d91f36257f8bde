"""Predictions of one Gaussian process, whose outputs share a kernel."""

from __future__ import annotations  # so that numpy.random loads on first use

import numpy as np

from emulant.data.arrays import Array
from emulant.data.runs import Runs
from emulant.data.scales import Spread
from emulant.data.wording import counted
from emulant.errors import InputError
from emulant.model import updates
from emulant.model.distribution import Distribution
from emulant.model.prediction import Prediction, half_width
from emulant.model.resources import require_memory
from emulant.model.results import Gradient, LeaveOneOut
from emulant.model.state import State

_FEWEST_REPLICATES = 10
_FEW_POINTS, _EXACT_DRAWS = 300, 4096
_SPARSE_ROOTS = 5000
_FAR = 0.5  # in ranges of an input beyond both its runs and its space


class Process:
    """See `Predictor` for what each method returns."""

    def __init__(self, state: State) -> None:
        self.state = state
        self._outputs = len(state.labels.outputs)

    def concerns_about(self, points: Array) -> list[str]:
        """Why predictions at these points deserve a warning."""
        state = self.state
        found = [message] if (message := _extrapolation(state, points)) else []
        for column in np.flatnonzero(~state.coding.varies):
            value = state.runs.sites[0, column]
            if not np.allclose(points[:, column], value, rtol=1e-6, atol=0):
                found.append(
                    f"Every run had {state.labels.inputs[column]} = {value:g}, so the model cannot "
                    "tell what other values do. It predicts as if at that value."
                )
        return found

    def runs_by_site(self) -> Runs:
        state = self.state
        if state.runs.precisions is None or state.observed is None:
            return state.runs
        X, y = np.hsplit(state.observed, [len(state.labels.inputs)])
        return Runs.single(X, y).merged(state.coding.space)

    def predict(self, X: Array, threads: int | None = None) -> Prediction:
        state = self.state
        self._require_room(len(X), arrays=6 if state.scales.is_plain else 12)
        z, dof = self.modelled(X, threads), state.facts["dof"]
        mapped = None if state.scales.is_plain else Distribution(z, state.scales, dof)
        mean, latent, noise = map(state.shaped, state.scales.moments(z))
        return Prediction(mean, latent, noise, dof, state.labels.outputs, mapped)

    def mean(self, X: Array, threads: int | None = None) -> Array:
        state = self.state
        if not state.scales.is_plain:
            return self.predict(X, threads).mean  # the mean then depends on the variances too
        self._require_room(len(X), arrays=3)
        means = state.core.means(state.coding.code(X), state.pool(len(X), threads))
        return np.asarray(state.shaped(state.coding.means(means)))

    def gradient(self, X: Array) -> Gradient:
        state, coding, coded = self.state, self.state.coding, self.state.coding.code(X)
        require_memory(8.0 * X.size * self._outputs, "This gradient", "Ask in parts.")
        slopes = np.array(state.core.gradients(coded, state.pool(4 * len(coded)))) / coding.widths
        slopes = coding.for_all_inputs(slopes, 0.0) / np.where(coding.space.is_log, X, 1.0)
        means = coding.for_all_outputs(np.moveaxis(slopes[:-2], 0, -1) * coding.units)
        found = Spread(means, *(slope[..., None] * state.variance_units for slope in slopes[-2:]))
        if not state.scales.is_plain:
            z = self.modelled(X)
            if state.latent_ceilings is not None:
                is_free = z.latent < state.latent_ceilings
                found = found._replace(latent=found.latent * is_free[:, None])
            found = state.scales.moment_gradients(z, found)
        return Gradient(*map(state.shaped, found))

    def covariance(self, A: Array, B: Array | None = None) -> Array:
        state, code = self.state, self.state.coding.code
        ratios = self._covariance(code(A), None if B is None else code(B))
        covariances = ratios[..., None] * state.variance_units
        if not state.scales.is_plain:
            at_a = self.modelled(A)
            at_b = at_a if B is None else self.modelled(B)
            of_a = self._narrowing(A)
            covariances *= of_a[:, None] * (of_a if B is None else self._narrowing(B))
            covariances = state.scales.covariances(covariances, at_a, at_b)
        return np.asarray(state.shaped(covariances))

    def draws(
        self, X: Array, of_mean: Array, of_noise: Array | None, rng: np.random.Generator
    ) -> Array:
        """Joint draws, from standard normal ones (count, points, outputs) for mean and noise."""
        state, k, scales, z = self.state, self._outputs, self.state.scales, self.modelled(X)
        draws = self._correlated(state.coding.code(X), of_mean)
        draws *= np.sqrt(state.variance_units) * self._narrowing(X)
        if of_noise is not None:
            draws += of_noise * np.sqrt(z.noise)
        if (dof := state.facts["dof"]) is not None:
            draws *= np.sqrt((dof - 2) / rng.chisquare(dof, (len(draws), 1, 1)))
        if scales.is_plain:
            return np.asarray(state.shaped(draws + z.mean))
        if of_noise is None:
            noise = np.broadcast_to(z.noise, draws.shape).reshape(-1, k)
            mapped = scales.run_means((draws + z.mean).reshape(-1, k), noise)
        else:
            centres, sds = scales.run_normals(z)
            draws *= sds / np.sqrt(np.maximum(z.latent + z.noise, np.finfo(float).tiny))
            mapped = scales.inverse((draws + centres).reshape(-1, k))
        return np.asarray(state.shaped(mapped.reshape(draws.shape)))

    def _correlated(self, coded: Array, normals: Array) -> Array:
        """Latent draws as ratios, from standard normal ones (count, points, outputs)."""
        count, points, k = normals.shape
        if points > _FEW_POINTS:
            exact = min(points, _EXACT_DRAWS)
            needed = exact * (exact + 2 * self._roots) + 4.0 * normals.size
            require_memory(needed, f"Drawing at {points:,} points", "Use fewer points or draws.")
            columns = normals.transpose(1, 0, 2).reshape(points, count * k)
            draws = self.state.core.draws(coded, columns, self.state.pool(points * points))
            return draws.reshape(points, count, k).transpose(1, 0, 2)
        # The symmetric root costs more than Cholesky's. It needs no jitter, and it ties each
        # point's draw most closely to that point's own normal one, which other outputs share.
        values, vectors = np.linalg.eigh(self._covariance(coded, None))
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return np.asarray((normals.transpose(0, 2, 1) @ root).transpose(0, 2, 1))

    def leave_one_out(self, in_full: bool = True) -> LeaveOneOut:
        """Unless `in_full`, means are medians and variances are on the modelled scales."""
        state, sites = self.state, len(self.state.order)
        if sites <= len(state.core.trend()):
            raise InputError("Leaving a site out needs more sites than the trend has columns.")
        coded, latent, noise = map(state.by_site, state.core.leave_one_out(state.pool(sites / 3)))
        means, counts = state.coding.means(coded), state.modelled.counts[:, None]
        latent, noise = (np.outer(each, state.variance_units) for each in (latent, noise))
        sds, half = np.sqrt(latent + noise), half_width(0.95, state.facts["dof"])
        residuals = (state.modelled.means - means) / np.where(sds > 0, sds, np.inf)
        covered = np.mean(abs(residuals) <= half, axis=0)
        coverage = float(covered[state.coding.outputs].mean())
        if not in_full:
            return LeaveOneOut(
                state.scales.inverse(means), latent, latent + noise, residuals, coverage
            )
        # A site's mean averages over all of its runs' noise but the share that its interval holds.
        ends = (
            state.scales.run_means(means + x * sds, noise * (counts - 1)) for x in (-half, half)
        )
        low, high = map(state.shaped, ends)
        if not state.scales.is_plain:
            means, latent, of_run = state.scales.moments(Spread(means, latent, noise * counts))
            noise = of_run / counts
        means, latent, variances, residuals = map(
            state.shaped, (means, latent, latent + noise, residuals)
        )
        return LeaveOneOut(
            means, latent, variances, residuals, coverage, (low, high), state.shaped(covered)
        )

    def replicate_scores(self) -> Array | None:
        """The standardised deviations of replicates from their sites' means, if there are many."""
        state, singles = self.state, self.state.single_runs()
        if singles is None or len(singles.counts) < len(state.order) + _FEWEST_REPLICATES:
            return None
        sites = singles.merged_with_index(state.coding.space)[1]
        is_kept = (state.runs.counts[sites] > 1) & ~np.isin(np.arange(len(sites)), state.discounted)
        deviations = state.scales.forward(singles.means) - state.modelled.means[sites]
        ratios = np.maximum(state.by_site(state.core.ratios()), 1e-300)
        scores = deviations / np.sqrt(ratios[sites, None]) * (not state.facts["is_deterministic"])
        return np.asarray(scores * is_kept[:, None])[state.runs.counts[sites] > 1]

    def rough_mean(self, X: Array) -> Array:
        means = self.state.core.means(self.state.coding.code(X), self.state.pool(len(X)))
        return np.asarray(
            self.state.shaped(self.state.scales.inverse(self.state.coding.means(means)))
        )

    def error_correlation(self, A: Array, B: Array | None) -> Array:
        """It is zero where the process has no doubt, as at the sites of an interpolator."""
        state, coded = self.state, [self.state.coding.code(X) for X in (A, B) if X is not None]
        matrix = self._covariance(coded[0], None if B is None else coded[1])
        ratios = (state.core.predict(X, state.pool(len(X)))[1] for X in coded)
        sds = [
            np.sqrt(np.where(x > 0, x, np.inf))
            for x in ([np.diag(matrix)] if B is None else ratios)
        ]
        matrix = np.clip(matrix / sds[0][:, None] / sds[-1], -1, 1)
        if B is None:
            np.fill_diagonal(matrix, 1.0)
        return np.asarray(matrix)

    def believing(self, X: Array) -> State:
        return updates.believing(self.state, X)

    def modelled(self, X: Array, threads: int | None = None) -> Spread:
        """The prediction on the outputs' own scales."""
        state, coded = self.state, self.state.coding.code(X)
        means, latent, noise = state.core.predict(coded, state.pool(len(coded), threads))
        latent = np.outer(latent, state.variance_units)
        return Spread(
            state.coding.means(means),
            latent if state.latent_ceilings is None else np.minimum(latent, state.latent_ceilings),
            np.outer(noise, state.variance_units) + self._allowance(coded),
        )

    def _narrowing(self, X: Array) -> Array:
        """What the ceilings multiply the latent sds by. One row serves if there are none."""
        state = self.state
        if state.latent_ceilings is None:
            return np.ones((1, 1))
        ratios = state.core.predict(state.coding.code(X), state.pool(len(X)))[1]
        excess = np.outer(ratios, state.variance_units) / state.latent_ceilings
        return np.asarray(np.maximum(excess, 1.0) ** -0.5)

    @property
    def _roots(self) -> int:
        """The numbers that the core holds for each point of a covariance."""
        return _SPARSE_ROOTS if self.state.facts["solver"] == "sparse" else len(self.state.order)

    def _require_room(self, points: int, arrays: int) -> None:
        what = f"Predicting {counted(self._outputs, 'output')} at {points:,} points"
        require_memory(arrays * points * self._outputs, what, "Ask for them in parts.")

    def _covariance(self, A: Array, B: Array | None) -> Array:
        B = None if B is not None and np.array_equal(A, B) else B
        rows, columns = len(A), len(A if B is None else B)
        needed = (4.0 + self._outputs) * rows * columns + self._roots * (rows + columns)
        require_memory(needed, f"A covariance of {rows:,} by {columns:,}", "Use fewer points.")
        return self.state.core.covariance(A, B, self.state.pool(rows + columns + rows * columns))

    def _allowance(self, coded: Array) -> Array | float:
        """The noise that an interpolator could not rule out. At its sites it is still exact."""
        state = self.state
        if not state.allowance:
            return 0.0
        sites = {tuple(site) for site in state.coding.code(state.runs.sites).tolist()}
        is_new = [tuple(point) not in sites for point in coded.tolist()]
        return np.outer(is_new, state.allowance * state.coding.scales**2)


def _extrapolation(state: State, X: Array) -> str | None:
    """The warning for points that lie far outside all that the model has seen."""
    # A kernel that relies on its inputs' scale, as a periodic one does, is meant to reach beyond.
    if not len(X) or len(state.order) < 3 or not state.choice.kernel.may_warp:
        return None
    low, high = state.extent
    scaled = state.coding.space.on_scale(X)
    ends = state.coding.code_scaled(np.array([scaled.min(axis=0), scaled.max(axis=0)]))
    is_far = (ends[0] < low - _FAR * (high - low)) | (ends[1] > high + _FAR * (high - low))
    for column in state.choice.log_inputs:
        seen, asked = state.runs.sites[:, column], X[:, column]
        reach = (seen.max() / seen.min()) ** _FAR
        is_beyond = asked.min() < seen.min() / reach or asked.max() > seen.max() * reach
        is_far[state.coding.inputs == column] = is_beyond
    if not is_far.any():
        return None
    names = ", ".join(repr(state.labels.inputs[i]) for i in state.coding.inputs[is_far][:12])
    return (
        f"Some points lie far outside the range of the runs in {names}. Predictions there are "
        "extrapolation, and their intervals rest on assumptions that no run has tested. Add runs "
        "there, or check the points' units."
    )
