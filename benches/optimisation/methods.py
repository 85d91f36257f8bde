"""Each optimiser on one problem and seed: its loss, and the time that it takes to choose runs."""

import functools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import emulant
from benches.optimisation.problems import PROBLEMS, Inputs, Problem
from emulant.data.pareto import hypervolume

Recommend = Callable[[], list[Inputs]]


def _emulant(problem: Problem, seed: int) -> Recommend:
    costs = [f"f{at}" for at in range(problem.objectives)]
    limits = {f"c{at}": (None, 0) for at in range(problem.constraints)}
    study = emulant.Study(problem.inputs, minimize=costs, constraints=limits, seed=seed)
    study.run(problem.simulate, problem.runs)
    return lambda: [run.inputs for run in study.pareto()]


def _optuna(sampler: str, problem: Problem, seed: int) -> Recommend:
    """Unlike emulant, the GPSampler is told when there is no noise. That is its best setting."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, space = np.random.default_rng(seed), emulant.Space(problem.inputs)
    settings: dict[str, Any] = {"seed": seed}
    if problem.constraints:
        settings["constraints_func"] = lambda trial: trial.user_attrs["limits"]
    if sampler == "GPSampler":
        settings["deterministic_objective"] = not problem.noise
    else:
        settings["multivariate"] = True

    def objective(trial: Any) -> list[float]:
        for name, kind in space.inputs.items():
            if kind.labels:
                trial.suggest_categorical(name, kind.labels)
            else:
                (trial.suggest_int if kind.is_integer else trial.suggest_float)(
                    name, kind.low, kind.high
                )
        values = problem.simulate(trial.params, rng).tolist()
        trial.set_user_attr("limits", values[problem.objectives :])
        return list(values[: problem.objectives])

    directions = ["minimize"] * problem.objectives
    study = optuna.create_study(
        directions=directions, sampler=getattr(optuna.samplers, sampler)(**settings)
    )
    study.optimize(objective, problem.runs)
    return lambda: [trial.params for trial in study.best_trials]


METHODS: dict[str, Callable[[Problem, int], Recommend]] = {
    "emulant": _emulant,
    **{name: functools.partial(_optuna, name) for name in ("GPSampler", "TPESampler")},
}


def loss(problem: Problem, recommended: list[Inputs]) -> float:
    """The regret, or the missing hypervolume, by the true results of the runs that are feasible."""
    truths = [problem.truth(*inputs.values()) for inputs in recommended]
    k = problem.objectives
    costs = np.reshape([each[:k] for each in truths if max(each[k:], default=0) <= 0], (-1, k))
    if problem.reference:
        return problem.best - hypervolume(costs, np.array(problem.reference, float))
    return max(float(costs.min(initial=np.inf)) - problem.best, 0.0)


@functools.cache
def _warm_up(method: str) -> None:
    """Imports are not timed."""
    METHODS[method](Problem({"x": (0.0, 1.0)}, lambda x: (x * x - x,), 12, 0.0), 0)


def attempt(method: str, name: str, seed: int) -> tuple[float, float]:
    """The loss and the processor's seconds of one study."""
    problem = PROBLEMS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _warm_up(method)
        began = time.process_time()
        recommend = METHODS[method](problem, seed)
        seconds = time.process_time() - began
        return loss(problem, recommend()), seconds
