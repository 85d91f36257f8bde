"""The samplers, on densities whose answers are known."""

import warnings

import numpy as np
import pytest
from scipy import stats

from emulant.analysis.sampling.chains import Chains, effective_size, r_hat
from emulant.analysis.sampling.mixture import Mixture
from emulant.analysis.sampling.modes import local_modes
from emulant.analysis.sampling.particles import Particles, normal_scores


def particles_on(evaluate, d, count=600, seed=0):
    rng = np.random.default_rng(seed)
    Z = normal_scores(count, d, rng)
    return Particles(Z, evaluate(Z), evaluate, 6, rng)


def test_a_mixture_has_the_density_of_its_draws_and_its_steps_keep_it():
    rng = np.random.default_rng(0)
    mixture = Mixture.fitted(np.vstack([rng.normal(x, 0.5, (300, 2)) for x in (-1.2, 1.2)]))
    Z = mixture.draw(40_000, rng)
    moved = mixture.nearby(Z, np.full(len(Z), 0.8), rng)
    assert stats.ks_2samp(Z[:, 0], moved[:, 0]).statistic < 0.012
    is_near = abs(Z - 1).max(axis=1) < 1
    prior_share = np.mean(np.exp(mixture.log_prior_ratio(Z)) * is_near)
    assert prior_share == pytest.approx((stats.norm.cdf(2) - 0.5) ** 2, rel=0.03)


@pytest.mark.parametrize("is_approximate", [False, True])
def test_modes_of_unlike_widths_get_their_due_shares(is_approximate):
    centres, widths = np.array([-0.8, 0.2, 1.2]), np.array([0.02, 0.15, 0.05])
    shares = np.array([0.2, 0.5, 0.3])

    def exact(Z):
        each = stats.norm.logpdf(Z[:, :, None], centres, widths).sum(axis=1) + np.log(shares)
        return np.logaddexp.reduce(each, axis=1) - stats.norm.logpdf(Z).sum(axis=1)

    particles = particles_on(lambda Z: exact(Z) + is_approximate * 0.6 * Z[:, 0], 3, 950)
    modes = local_modes(particles.evaluate, 3, 4 * 950, particles.rng)
    particles.temper()
    particles.latest.append(np.vstack(modes))
    particles.refine(1000)
    chains = Chains(particles, 16, exact if is_approximate else None)
    chains.extend(300)
    nearest = abs(chains.draws[..., :1] - centres).argmin(axis=2)
    assert np.bincount(nearest.ravel()) / nearest.size == pytest.approx(shares, abs=0.04)


@pytest.mark.parametrize("d", [2, 10])
def test_subset_simulation_measures_a_rare_event(d):
    particles = particles_on(lambda Z: -Z.sum(axis=1) / d**0.5, d, 2000)
    share, is_reached = particles.narrow(-4.75, lambda share: False)
    assert is_reached and share == pytest.approx(stats.norm.sf(4.75), rel=0.35)


def test_the_diagnostics_agree_with_arviz():
    with warnings.catch_warnings(action="ignore"):
        arviz = pytest.importorskip("arviz")
    steps = np.random.default_rng(0).normal(size=(4, 1000, 3))
    for at in range(1, 1000):
        steps[:, at] += [0, 0.8, 0.8] * steps[:, at - 1]
    steps[0, :, 2] += 1.5
    for at in range(3):
        assert r_hat(steps)[at] == pytest.approx(arviz.rhat(steps[..., at]), rel=1e-6)
        assert effective_size(steps)[at] == pytest.approx(arviz.ess(steps[..., at]), rel=0.05)
