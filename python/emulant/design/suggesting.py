"""`suggest`: the next runs."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from emulant.data.arrays import Array, Indices, Mask, Rows, is_number, whole_number
from emulant.design.criterion import RULED_OUT, scorer_of
from emulant.design.horizon import Target, rule_for
from emulant.errors import ExhaustedError, InputError
from emulant.model import Model, Path, predictor_of

_MOST_POINTS = 10**6
# A new site that is barely better costs more in every later fit, and says less of the noise.
_ADAPTED_TOLERANCE = 0.02


@dataclass(frozen=True)
class Search:
    """How hard to look for a new site; what is left out suits the number of inputs.

    The best of the `trials` become `starts` for so many `iterations` of L-BFGS. A point within
    `distance_tolerance` ranges of a site is that site, and a replicate is preferred unless a new
    site is better by more than the share `value_tolerance`.
    """

    trials: int | None = None
    starts: int | None = None
    iterations: int | None = None
    distance_tolerance: float | None = None
    value_tolerance: float | None = None

    def given(self) -> dict[str, float]:
        """The fields that are set, checked."""
        fields = {name: value for name, value in vars(self).items() if value is not None}
        for name, value in fields.items():
            if not name.endswith("tolerance"):
                fields[name] = whole_number(value, name, 1, _MOST_POINTS)
            elif not is_number(value) or value < 0:
                raise InputError(f"{name} must be a number of at least 0, not {value!r}.")
        return fields


@dataclass(frozen=True)
class Suggestion:
    """The next runs, a row each."""

    X: Rows
    is_replicate: Mask
    """Whether the row repeats a site, a pending run or an earlier row."""
    value: Array
    """The criterion's value; for IMSPE and ICU, what remains after the run."""
    horizons: Indices
    paths: tuple[Path, ...]
    next_horizon: int | str | Target
    """What to pass as `horizon` next time."""


def suggest(
    model: Model,
    criterion: Any = "imspe",
    horizon: int | str | Target = 0,
    batch: int = 1,
    seed: int = 0,
    *,
    space: Any = None,
    pending: Any = None,
    failed: Any = None,
    search: Search | None = None,
    threads: int | None = None,
) -> Suggestion:
    """Choose the next runs: new sites, or replicates.

    With `horizon` -1 only new sites are sought, with 0 the best replicate competes with them, and
    a longer one looks so many runs ahead; "adapt" and `Target` set it as the design grows. Each run
    of a batch counts those before it as made, as it does the `pending` ones. The search keeps away
    from sites where runs `failed`. `space` replaces the model's own.
    """
    region = predictor_of(model).region(space, pending, failed)
    rule, batch = rule_for(horizon), whole_number(batch, "batch", 1, _MOST_POINTS)
    if not isinstance(search, Search | None):
        raise InputError(f"search must be an emulant.Search(...), not {search!r}.")
    effort = (search or Search()).given()
    if rule["rule"] == "adapt":
        effort.setdefault("value_tolerance", _ADAPTED_TOLERANCE)
    acquisition = region.acquisition(
        scorer_of(model, criterion, region.space, seed),
        seed=seed,
        batch=batch,
        threads=threads,
        **effort,
    )
    paths, horizons, steered = acquisition.search(rule, batch)
    if any(path.value[0] == RULED_OUT for path in paths):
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
    )
