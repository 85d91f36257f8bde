"""Gaussian-process emulation of slow simulators, and the choice of which runs to make next."""

import importlib
import logging
from typing import TYPE_CHECKING, Any

from emulant import criteria, kernels, noise, optimizers, priors, simulators, transforms
from emulant._core import __version__
from emulant.analysis import (
    Observed,
    active_subspace,
    calibrate,
    compare,
    history_match,
    propagate,
    sobol_indices,
)
from emulant.data.runs import Summary
from emulant.data.space import Categorical, Fixed, Integer, Real, Space
from emulant.design import (
    BestRun,
    InfeasibleError,
    Search,
    Suggestion,
    Target,
    allocate,
    criterion_values,
    initial_design,
    replication_threshold,
    suggest,
)
from emulant.errors import EmulantError, EmulantWarning, ExhaustedError, InputError, PluginError
from emulant.hookspecs import hookimpl
from emulant.interfaces import (
    Criterion,
    Estimate,
    Kernel,
    NoiseModel,
    Objective,
    Optimizer,
    Prior,
    Simulator,
    Transform,
)
from emulant.model import Model, Prediction, Scores, cross_validate, fit, load
from emulant.registry import register

if TYPE_CHECKING:
    from emulant import plot as plot
    from emulant import report as report
    from emulant.study import Command, Run, Study

__all__ = [
    "BestRun",
    "Categorical",
    "Command",
    "Criterion",
    "EmulantError",
    "EmulantWarning",
    "Estimate",
    "ExhaustedError",
    "Fixed",
    "InfeasibleError",
    "InputError",
    "Integer",
    "Kernel",
    "Model",
    "NoiseModel",
    "Objective",
    "Observed",
    "Optimizer",
    "PluginError",
    "Prediction",
    "Prior",
    "Real",
    "Run",
    "Scores",
    "Search",
    "Simulator",
    "Space",
    "Study",
    "Suggestion",
    "Summary",
    "Target",
    "Transform",
    "__version__",
    "active_subspace",
    "allocate",
    "calibrate",
    "compare",
    "criteria",
    "criterion_values",
    "cross_validate",
    "fit",
    "history_match",
    "hookimpl",
    "initial_design",
    "kernels",
    "load",
    "noise",
    "optimizers",
    "priors",
    "propagate",
    "register",
    "replication_threshold",
    "simulators",
    "sobol_indices",
    "suggest",
    "transforms",
]

logging.getLogger("emulant").addHandler(logging.NullHandler())

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        """The upper layers load on first use, which keeps `import emulant` quick."""
        if name in ("Command", "Run", "Study"):
            return getattr(importlib.import_module("emulant.study"), name)
        if name in ("plot", "report", "sklearn", "testing"):
            return importlib.import_module(f"emulant.{name}")
        raise AttributeError(f"module 'emulant' has no attribute {name!r}")
