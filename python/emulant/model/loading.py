"""`load`: from a model file to a model."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from emulant.data.arrays import Array
from emulant.errors import InputError
from emulant.model.model import Model


def load(
    path: str | os.PathLike[str],
    *,
    trend: Callable[[Array], Any] | None = None,
    noise_variance: Callable[[Array], Any] | None = None,
    feasible: Callable[[dict[str, float]], bool] | None = None,
    threads: int | None = None,
) -> Model:
    """Read a model that `Model.save` or the command line wrote.

    A model file holds no code. If the fit used any Python functions, pass the same ones again.

    Args:
        path: The model file.
        trend: The function that was the fit's trend, if there was one.
        noise_variance: The function that gave the known noise variance, if there was one.
        feasible: The feasibility function of the fit's space, if it had one.
        threads: The number of threads that the model uses. By default it is the environment
            variable EMULANT_THREADS, or else every core.

    Returns:
        A `Model` that predicts as the saved one did.

    Examples:
        >>> x = np.linspace(0, 1, 12)
        >>> emulant.fit(x, np.sin(3 * x)).save("model.emulant")
        >>> emulant.load("model.emulant").n_runs
        12
    """
    from emulant.model import storage  # it imports pydantic, which is slow

    try:
        with Path(path).open("rb") as file:
            functions = {"trend": trend, "noise_variance": noise_variance, "feasible": feasible}
            return Model(storage.read(file, str(path), functions, threads))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
