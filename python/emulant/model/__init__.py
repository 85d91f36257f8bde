"""Fitting, predicting, updating and saving. Other layers import from this module alone."""

from emulant.model.acquisition import Path, Scorer
from emulant.model.adapters import Adapter
from emulant.model.categories import LevelCorrelation
from emulant.model.distribution import Distribution, Joined
from emulant.model.kernel_adapter import parameters_of
from emulant.model.latent import Latent
from emulant.model.model import Model, believing, load, predictor_of
from emulant.model.predictor import Predictor
from emulant.model.refit_policy import last_cold_fit, next_warm_refit
from emulant.model.regression import fit
from emulant.model.rehearsal import accommodating, ample_sites, check_options
from emulant.model.resources import require_memory
from emulant.model.results import (
    Gradient,
    LeaveOneOut,
    Optimum,
    Prediction,
    Relevance,
    Scores,
    half_width,
)
from emulant.model.surrogate import Surrogate
from emulant.model.transform_plugins import supplied

__all__ = [
    "Adapter",
    "Distribution",
    "Gradient",
    "Joined",
    "Latent",
    "LeaveOneOut",
    "LevelCorrelation",
    "Model",
    "Optimum",
    "Path",
    "Prediction",
    "Predictor",
    "Relevance",
    "Scorer",
    "Scores",
    "Surrogate",
    "accommodating",
    "ample_sites",
    "believing",
    "check_options",
    "fit",
    "half_width",
    "last_cold_fit",
    "load",
    "next_warm_refit",
    "parameters_of",
    "predictor_of",
    "require_memory",
    "supplied",
]
