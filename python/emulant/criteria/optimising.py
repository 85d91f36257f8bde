"""The criteria that optimise: under noise, within constraints, and for several objectives."""

from __future__ import annotations  # so that numpy.random loads on first use

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from emulant.criteria import gains
from emulant.criteria.normal import log_mean_exp
from emulant.criteria.scenarios import Scenarios
from emulant.data.aims import Aims
from emulant.data.arrays import Array
from emulant.data.space import Space
from emulant.errors import InputError
from emulant.interfaces import Criterion
from emulant.model import Model, predictor_of


class _Optimising(Criterion):
    is_log = is_scale_free = serves_many_outputs = True
    _scenarios: ClassVar[int] = 32
    _doubt = 1.0  # the factor on each objective's sd

    def posed(self, aims: Aims) -> Criterion:
        if self.aims and self.aims != aims:
            raise InputError(
                f"The criterion {type(self).__name__} was given other objectives or constraints "
                "than its study or its call. State them once, outside the criterion."
            )
        self._check(aims)
        return super().posed(aims)

    def score(self, model: Model, X: Array) -> Array:
        """The log of the criterion at each row of X."""
        points = model.space.labelled(predictor_of(model).points(X))
        return self.prepare(model, model.space, np.random.default_rng(0))(points)

    def prepare(
        self, model: Model, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        return self.prepare_beside(model, np.zeros((0, len(space.names))), space, rng)

    def prepare_beside(
        self, model: Model, pending: Array, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        aims = self._aims_for(model)
        aims.require_among(model.output_names, "output")
        planned = space.numbered(pending)
        scenarios = Scenarios(model, aims, space, planned, self._scenarios, rng, self._doubt)
        function = self._function(scenarios, space, rng)
        return lambda X: function(space.numbered(X))

    def _check(self, aims: Aims) -> None:
        """Refuse aims that this criterion cannot serve."""

    def _aims_for(self, model: Model) -> Aims:
        self._check(aims := self.aims or Aims())
        return aims

    @abstractmethod
    def _function(
        self, scenarios: Scenarios, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]: ...


def _expected_gain(
    gain: gains.Gain, scenarios: Scenarios, space: Space, rng: np.random.Generator
) -> Callable[[Array], Array]:
    """The gain times the chance of feasibility, or that chance alone until a run is feasible."""
    objectives = scenarios.outputs[: len(scenarios.aims.signs)]
    is_settled = np.reshape(scenarios.is_feasible.any(axis=1), (-1, 1))
    if _has_no_lead(scenarios, bool(is_settled.any())):
        return _filling(scenarios, space, rng)
    # A first feasible run is worth more than any improvement is likely to be.
    of_the_first = sum(np.log(3 * (output.spread or 1)) for output in objectives)

    def function(X: Array) -> Array:
        means, sds = scenarios.at(X)
        logs = gain(means, sds) + scenarios.log_chance(means, sds, of_ceilings=False)
        if not is_settled.all():
            first = of_the_first + scenarios.log_chance(means, sds, of_ceilings=True)
            logs = np.where(is_settled, logs, first)
        return log_mean_exp(logs)

    return function


def _has_no_lead(scenarios: Scenarios, any_is_feasible: bool) -> bool:
    """Whether the results that stand in the way have been the same in every run."""
    is_constant = np.array([output.is_constant for output in scenarios.outputs])
    if any_is_feasible:
        return bool(is_constant[: len(scenarios.aims.signs)].all())
    return bool(is_constant[(scenarios.aims.excess(scenarios.means) > 0).any(axis=0)].all())


def _filling(
    scenarios: Scenarios, space: Space, rng: np.random.Generator
) -> Callable[[Array], Array]:
    coverage = gains.in_coverage(scenarios.taken, space, rng)
    return lambda X: coverage(X) + log_mean_exp(scenarios.log_chance(*scenarios.at(X), True))


class LogEI(_Optimising):
    """Seeks an optimum by the log of the expected improvement on the best feasible run.

    It averages over what the best value so far may really be, and over what pending runs may give.
    Improvement is measured on the scale on which the objective is modelled.

    Args:
        minimize: The output to minimise. A model's only output is minimised by default.
        maximize: The output to maximise, or True for a model's only output.
        constraints: Limits `(low, high)` on outputs by name, with None for no limit.

    Examples:
        >>> x = np.linspace(0, 1, 6)
        >>> model = emulant.fit(x, {"mass": 1 + x**2, "sag": 1 - x})
        >>> light = emulant.criteria.LogEI("mass", constraints={"sag": (None, 0.5)})
        >>> emulant.suggest(model, light).X.round(1)
        array([[0.5]])
    """

    def __init__(self, minimize: Any = None, maximize: Any = None, constraints: Any = None) -> None:
        self.goal = "maximum" if maximize else "minimum"
        self.aims = Aims.of(minimize, None if isinstance(maximize, bool) else maximize, constraints)
        if self.aims or (minimize and maximize):
            self._check(self.aims if maximize is not True else Aims())

    def _check(self, aims: Aims) -> None:
        if len(aims.objectives) != 1:
            raise InputError(
                "The criterion 'log_ei' needs the name of one objective, as minimize or maximize. "
                "For several objectives use 'ehvi', and for constraints alone 'feasibility'."
            )

    def with_doubt(self, factor: float) -> Criterion:
        part = copy.copy(self)
        part._doubt = factor
        return part

    def _aims_for(self, model: Model) -> Aims:
        if self.aims:
            return self.aims
        self._check(aims := Aims.towards(self.goal, model.output_names))
        return aims

    def _function(
        self, scenarios: Scenarios, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        return _expected_gain(gains.over_the_best(scenarios), scenarios, space, rng)


class EHVI(_Optimising):
    """Seeks a Pareto front by the log of the expected gain in the feasible runs' hypervolume.

    The reference point lies a little beyond the front. A constraint on an objective sets it
    instead, which confines the search to the trade-offs that are of interest.

    Args:
        minimize: The outputs to minimise. By default they are all of the model's outputs.
        maximize: The outputs to maximise.
        constraints: Limits `(low, high)` on outputs by name, with None for no limit.

    Examples:
        >>> x = np.linspace(0, 1, 6)
        >>> model = emulant.fit(x, {"mass": 1 + x**2, "sag": 1 - x})
        >>> chosen = emulant.suggest(model, emulant.criteria.EHVI(["mass", "sag"]), batch=2)
    """

    _scenarios = 8

    def __init__(self, minimize: Any = None, maximize: Any = None, constraints: Any = None) -> None:
        self.goal, self.aims = "minimum", Aims.of(minimize, maximize, constraints)
        if self.aims:
            self._check(self.aims)

    def _check(self, aims: Aims) -> None:
        if not aims.objectives:
            raise InputError("The criterion 'ehvi' needs objectives. Give minimize or maximize.")

    def _aims_for(self, model: Model) -> Aims:
        return self.aims or Aims(model.output_names)

    def _function(
        self, scenarios: Scenarios, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        return _expected_gain(gains.in_hypervolume(scenarios, space, rng), scenarios, space, rng)


class Feasibility(_Optimising):
    """Seeks feasible runs by the log of the chance that every output is within its limits.

    Args:
        constraints: Limits `(low, high)` on outputs by name, with None for no limit. By default
            every output must be at most 0.
        spread: Whether to spread runs over the feasible region once one of them is in it. Runs
            that are chosen together are spread in any case.

    Examples:
        >>> x = np.linspace(0, 1, 6)
        >>> model = emulant.fit(x, {"mass": 1 + x**2, "sag": 1 - x})
        >>> narrow = emulant.criteria.Feasibility({"sag": (0.45, 0.55)})
        >>> emulant.suggest(model, narrow).X.round(1)
        array([[0.5]])
    """

    def __init__(self, constraints: Any = None, spread: bool = False) -> None:
        if not isinstance(spread, bool):
            raise InputError(f"spread must be true or false, not {spread!r}.")
        self.aims, self.spread = Aims.of(constraints=constraints), spread

    def _check(self, aims: Aims) -> None:
        if not aims.constraints:
            raise InputError("The criterion 'feasibility' needs constraints. Give at least one.")

    def _aims_for(self, model: Model) -> Aims:
        stated = self.aims.constraints if self.aims else None
        return Aims.of(constraints=stated or dict.fromkeys(model.output_names, (None, 0)))

    def _function(
        self, scenarios: Scenarios, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        is_found, has_pending = (
            scenarios.is_feasible.any(),
            len(scenarios.taken) > len(scenarios.means),
        )
        if has_pending or (self.spread and (is_found or _has_no_lead(scenarios, False))):
            return _filling(scenarios, space, rng)
        return lambda X: log_mean_exp(scenarios.log_chance(*scenarios.at(X), True))


class Coverage(Criterion):
    """Fills gaps: the run that most lowers the mean squared distance to the nearest site.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, emulant.criteria.Coverage())
    """

    is_log = serves_many_outputs = True

    def score(self, model: Model, X: Array) -> Array:
        return self.prepare(model, model.space, np.random.default_rng(0))(X)

    def prepare(
        self, model: Model, space: Space, rng: np.random.Generator
    ) -> Callable[[Array], Array]:
        coverage = gains.in_coverage(space.numbered(model.sites), space, rng)
        return lambda X: coverage(space.numbered(X))


def default_for(aims: Aims) -> dict[str, Any]:
    """The criterion that serves these aims, as `suggest` takes it."""
    if not aims:
        return {"name": "imspe"}
    if not aims.objectives:
        return {"name": "feasibility", "spread": True}
    return {"name": "log_ei" if len(aims.objectives) == 1 else "ehvi"}
