"""A part at work in a small fit."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from emulant import registry
from emulant.data.arrays import Array
from emulant.data.space import Space
from emulant.design import initial_design, suggest
from emulant.errors import EmulantWarning
from emulant.model import Model, fit, load
from emulant.testing.subject import Subject

_SITES, _REPLICATES = 14, 4


def small_fit(
    space: Space,
    outputs: int = 1,
    is_noisy: bool = True,
    between: tuple[float, float] | None = None,
    **options: Any,
) -> Model:
    """A model of a smooth function over `space`, whose values lie about 0 or `between` two."""
    X = np.repeat(initial_design(space, _SITES, seed=0), _REPLICATES, axis=0)
    U, rng = space.to_unit(X), np.random.default_rng(0)
    y = np.column_stack([np.sin(5 * U + shift).mean(axis=1) for shift in range(outputs)])
    y += is_noisy * (0.05 + 0.1 * U[:, :1]) * rng.standard_normal(y.shape)
    if between is not None:
        y = between[0] + (y - y.min()) / np.ptp(y) * (between[1] - between[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EmulantWarning)  # the part need not suit these data
        usual: dict[str, Any] = {"kernel": "matern52", "noise": "constant", "warp": False}
        return fit(X, y, space=space, **usual | options)


def check_in_a_fit(
    subject: Subject, is_noisy: bool = True, between: tuple[float, float] | None = None
) -> None:
    """The part fits, predicts, updates and suggests, and comes back from a file if registered."""
    X, models = subject.points(8), []

    def predictions(model: Model) -> Array:
        prediction = model.predict(X)
        return np.concatenate([prediction.mean, prediction.variance])

    def fitted(part: Any) -> Array:
        models.append(small_fit(subject.space, 1, is_noisy, between, **{subject.kind: part}))
        return predictions(models[-1])

    subject.require_reproducible(fitted)
    model = models[0]
    run = suggest(model).X
    updated = predictions(model.update(run, model.predict_mean(run)))
    subject.require(np.isfinite(updated).all(), "a fit", "predictions are not finite.")
    if registry.entry_of(subject.kind, subject.part):
        with tempfile.TemporaryDirectory() as folder:
            model.save(path := Path(folder, "model.emulant"))
            loaded = predictions(load(path, feasible=subject.space.feasible))
        problem = "a model predicts differently once saved and loaded"
        subject.require_close(loaded, predictions(model), "its saved form", problem, 1e-6)
