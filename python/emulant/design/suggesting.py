"""`suggest`: the next runs."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant import registry
from emulant.criteria.optimising import default_for
from emulant.data.aims import Aims
from emulant.data.arrays import Array, Indices, Mask, Names, Rows, is_number, whole_number
from emulant.data.export import data_frame, side_by_side
from emulant.data.unstated import USUAL_CRITERION, stated
from emulant.design.criterion import RULED_OUT, CriterionAdapter, twin_of
from emulant.design.failures import Failures
from emulant.design.horizon import Target, rule_for
from emulant.errors import ExhaustedError, InputError
from emulant.model import Model, Path, predictor_of

_MOST_POINTS = 10**6
# A new site that is barely better costs more in every later fit, and says less of the noise.
_ADAPTED_TOLERANCE = 0.02


@dataclass(frozen=True)
class Search:
    """How hard to look for a new site. Whatever is left out suits the number of inputs.

    Args:
        trials: The number of points that are scored first.
        starts: How many of the best of those are improved by L-BFGS.
        iterations: The most steps from each start.
        distance_tolerance: A point within this share of the inputs' ranges of a site is that site.
        value_tolerance: A replicate is preferred unless a new site beats it by this share.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> chosen = emulant.suggest(model, search=emulant.Search(trials=2000, starts=20))
    """

    trials: int | None = None
    starts: int | None = None
    iterations: int | None = None
    distance_tolerance: float | None = None
    value_tolerance: float | None = None

    def given(self) -> dict[str, float]:
        """Check the settings.

        Returns:
            Those that are set, by name.

        Examples:
            >>> emulant.Search(starts=20).given()
            {'starts': 20}
        """
        fields = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in fields.items():
            if not name.endswith("tolerance"):
                fields[name] = whole_number(value, name, 1, _MOST_POINTS)
            elif not is_number(value) or value < 0:
                raise InputError(f"{name} must be a number of at least 0, not {value!r}.")
        return fields


@dataclass(frozen=True)
class Suggestion:
    """The next runs, with an entry for each in every field but the last two.

    Attributes:
        X: Their inputs, a row each.
        is_replicate: Whether the row repeats a site, a pending run or an earlier row.
        value: The criterion's value. For IMSPE and ICU it is what remains after the run.
        horizons: How far the search looked ahead.
        paths: The runs that each search foresaw.
        next_horizon: What to pass as `horizon` next time.
        input_names: The names of the columns of `X`.

    Examples:
        >>> model = emulant.fit([0.0, 0.3, 0.6, 1.0], [0.0, 0.8, 0.9, 0.1])
        >>> emulant.suggest(model, batch=3).X.shape
        (3, 1)
    """

    X: Rows
    is_replicate: Mask
    value: Array
    horizons: Indices
    paths: tuple[Path, ...]
    next_horizon: int | str | Target
    input_names: Names = ()

    def to_frame(self, library: str | None = None) -> Any:
        """Make a data frame with a row for each run.

        Args:
            library: "pandas" or "polars". By default it is whichever is installed, with pandas
                first.

        Returns:
            A frame of the inputs, `is_replicate` and the criterion's `value`.

        Examples:
            >>> emulant.suggest(model).to_frame().columns.tolist()
            ['x1', 'is_replicate', 'value']
        """
        inputs = dict(zip(self.input_names, self.X.T, strict=False))
        results = {"is_replicate": self.is_replicate, "value": self.value}
        return data_frame(library, side_by_side(inputs, results))


def suggest(
    model: Model,
    criterion: Any = USUAL_CRITERION,
    horizon: int | str | Target = 0,
    batch: int = 1,
    seed: int = 0,
    *,
    minimize: str | Sequence[str] | None = None,
    maximize: str | Sequence[str] | None = None,
    constraints: Mapping[str, Any] | None = None,
    space: Any = None,
    pending: Any = None,
    failed: Any = None,
    replicate: bool = True,
    search: Search | None = None,
    threads: int | None = None,
) -> Suggestion:
    """Choose the next runs: new sites, or replicates.

    Args:
        model: An emulator of the runs so far.
        criterion: The acquisition function, as a name, a mapping of `name` and options, or an
            object. By default it is "imspe", for accuracy everywhere, or else the one that suits
            the objectives and constraints: "log_ei", "ehvi" or "feasibility".
        horizon: With -1 only new sites are sought, with 0 the best replicate competes with them,
            and a larger number looks so many runs ahead. "adapt" and `Target` set it as the design
            grows.
        batch: How many runs to choose. Each allows for those before it.
        seed: Equal arguments give equal suggestions.
        minimize: The output to minimise, or several.
        maximize: The output to maximise, or several.
        constraints: Limits `(low, high)` on outputs by name, with None for no limit.
        space: Where to search. By default it is the model's own space.
        pending: Runs that are under way, a row each.
        failed: Sites where runs failed, a row each. The search keeps away from them.
        replicate: False if no site may be run again, though the model has noise.
        search: How hard to look for each new site.
        threads: How many threads to use. By default it is the number that the model was given.

    Returns:
        The runs, whose inputs are the rows of its `X`.

    Examples:
        >>> X = np.linspace(0, 1, 6)
        >>> model = emulant.fit(X, (X - 0.33) ** 2, output_names=["cost"])
        >>> emulant.suggest(model, minimize="cost").X.round(2)
        array([[0.33]])
    """
    predictor, aims = predictor_of(model), Aims.of(minimize, maximize, constraints)
    aims.require_among(model.output_names, "output")
    criterion = default_for(aims) if stated(criterion) is None else criterion
    part = registry.create("criterion", criterion)
    part = part.posed(aims) if aims else part
    rule, batch = rule_for(horizon), whole_number(batch, "batch", 1, _MOST_POINTS)
    region, failures = predictor.region(space, pending, failed), None
    twin = twin_of(model, part, has_pending=batch > 1 or len(region.pending) > 0)
    if aims and twin is not None and part.goal in ("accuracy", "contour"):
        raise InputError(
            f"The criterion {registry.name_of('criterion', part)!r} takes no notice of objectives "
            f"or constraints. Leave it out, and {default_for(aims)['name']!r} will serve them."
        )
    if twin is None and part.is_log and len(region.failed):
        failures = Failures(region.space, predictor.runs_by_site().sites, region.failed)
        region = predictor.region(space, pending)
    if not isinstance(search, Search | None):
        raise InputError(f"search must be an emulant.Search(...), not {search!r}.")
    effort = (search or Search()).given()
    if rule["rule"] == "adapt":
        effort.setdefault("value_tolerance", _ADAPTED_TOLERANCE)
    acquisition = region.acquisition(
        twin or CriterionAdapter(part, model, region.space, seed, failures),
        seed=seed,
        batch=batch,
        threads=threads,
        replicate=bool(replicate),
        **effort,
    )
    paths, horizons, steered = acquisition.search(rule, batch)
    if any(path.value[0] == RULED_OUT for path in paths) or (
        failures and failures.includes([path.X[0] for path in paths])
    ):
        raise ExhaustedError("The criterion rules out every point that was tried.")
    if isinstance(horizon, Target) and steered is not None:
        horizon = dataclasses.replace(horizon, horizon=steered)
    paths = [dataclasses.replace(path, X=region.space.labelled(path.X)) for path in paths]
    return Suggestion(
        X=np.array([path.X[0] for path in paths]),
        is_replicate=np.array([path.is_replicate[0] for path in paths]),
        value=np.array([path.value[0] for path in paths]),
        horizons=np.array(horizons),
        paths=tuple(paths),
        next_horizon=horizon,
        input_names=region.space.names,
    )
