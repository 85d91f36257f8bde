"""The knowledge gradient and a queueing simulator for emulant."""

import heapq
from collections.abc import Mapping
from numbers import Real

import numpy as np

import emulant
from emulant.interfaces import Array

_CONTENDERS = 30  # the cost of a score grows as the square of this
_POINTS_AT_ONCE = 256


class KnowledgeGradient(emulant.Criterion):
    """A noisy optimum: the expected gain in the best predicted mean, over the sites and the run."""

    def __init__(self, maximize: bool = False) -> None:
        if not isinstance(maximize, bool):
            raise emulant.InputError(f"maximize must be true or false, not {maximize!r}.")
        self.sign, self.goal = (1, "maximum") if maximize else (-1, "minimum")

    def score(self, model: emulant.Model, X: Array) -> Array:
        known = model.predict(model.sites)
        hopes = self.sign * known.mean + 2 * np.sqrt(known.latent_variance)
        contenders = np.argsort(-hopes)[:_CONTENDERS]
        new = model.predict(X)
        # After the run, each predicted mean is its present one plus a slope times one normal draw.
        means = np.column_stack([np.tile(known.mean[contenders], (len(X), 1)), new.mean])
        links = np.column_stack([model.covariance(X, model.sites[contenders]), new.latent_variance])
        slopes = links / np.sqrt(np.where(new.variance > 0, new.variance, np.inf))[:, None]
        parts = np.array_split(np.arange(len(X)), 1 + len(X) // _POINTS_AT_ONCE)
        return np.concatenate([expected_gain(self.sign * means[i], slopes[i]) for i in parts])


def expected_gain(means: Array, slopes: Array) -> Array:
    """E max(means + slopes Z) − max(means) along each row, for a standard normal Z. Exact."""
    from scipy.special import ndtr  # here, as every use of emulant imports this module

    order = np.lexsort((means, slopes))
    a, b = np.take_along_axis(means, order, 1), np.take_along_axis(slopes, order, 1)
    # Entry (i, j) is the Z beyond which line i lies above the shallower line j.
    rise, is_steeper = b[:, :, None] - b[:, None, :], np.tri(a.shape[1], k=-1, dtype=bool)
    crossing = np.full(rise.shape, -np.inf)
    with np.errstate(over="ignore"):
        np.divide(a[:, None, :] - a[:, :, None], rise, out=crossing, where=rise > 0)
    first, last = crossing.max(axis=2), np.where(is_steeper, crossing, np.inf).min(axis=1)
    kink = np.take_along_axis(rise, crossing.argmax(axis=2)[:, :, None], 2)[:, :, 0]
    z = -np.minimum(abs(first), 40)
    gains = kink * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))
    return np.asarray(np.sum(gains, axis=1, where=first < last))


class CallCentre(emulant.Simulator):
    """A queue whose callers hang up: the hourly cost of the agents and of the calls lost."""

    response = "cost"

    def __init__(
        self,
        calls_an_hour: float = 60.0,
        patience: float = 3.0,
        hours: float = 8.0,
        wage: float = 20.0,
        lost_call: float = 10.0,
    ) -> None:
        self.calls_an_hour, self.patience, self.hours = calls_an_hour, patience, hours
        self.wage, self.lost_call = wage, lost_call
        for name, value in self.given().items():
            if not isinstance(value, Real) or not 0 < float(value) < np.inf:
                raise emulant.InputError(f"{name} must be a number above 0, not {value!r}.")
        self.inputs = {
            "agents": emulant.Integer(1, 15),
            "call_length": emulant.Real(3.0, 10.0, unit="minutes"),
        }

    def __call__(self, inputs: Mapping[str, float], rng: np.random.Generator) -> float:
        agents, length = round(inputs["agents"]), inputs["call_length"]
        if agents < 1 or length <= 0:
            raise emulant.InputError(f"agents and call_length must be above 0, not {inputs}.")
        calls = rng.poisson(self.calls_an_hour * self.hours)
        arrivals = np.sort(rng.uniform(0, 60 * self.hours, calls))
        deadlines = arrivals + rng.exponential(self.patience, calls)
        free_at, lost = [0.0] * agents, 0
        for arrival, deadline, talk in zip(
            arrivals, deadlines, rng.exponential(length, calls), strict=True
        ):
            if free_at[0] > deadline:
                lost += 1
            else:
                heapq.heapreplace(free_at, max(free_at[0], arrival) + talk)
        hourly_wage = self.wage * (1 + (6 / length) ** 2) / 2  # quicker agents cost more
        return agents * hourly_wage + self.lost_call * lost / self.hours


@emulant.hookimpl
def emulant_criteria() -> dict[str, type[emulant.Criterion]]:
    return {"knowledge_gradient": KnowledgeGradient}


@emulant.hookimpl
def emulant_simulators() -> dict[str, type[emulant.Simulator]]:
    return {"call_centre": CallCentre}
