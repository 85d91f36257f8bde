"""Fitting, predicting, updating and saving. Other layers import from this module alone."""

from emulant.model.acquisition import Path, Scorer
from emulant.model.adapters import Adapter
from emulant.model.categories import LevelCorrelation
from emulant.model.cross_validation import cross_validate
from emulant.model.diagnostics.performance import UNCHECKED, Performance
from emulant.model.distribution import Distribution, Joined, standard_quantile
from emulant.model.kernel_adapter import parameters_of
from emulant.model.latent import Latent
from emulant.model.loading import load
from emulant.model.model import Model, believing, performance_of, predictor_of
from emulant.model.prediction import Prediction, checked_level, half_width
from emulant.model.predictor import Predictor
from emulant.model.refit_policy import last_cold_fit, next_warm_refit
from emulant.model.regression import fit
from emulant.model.rehearsal import accommodating, ample_sites, check_options
from emulant.model.resources import require_memory
from emulant.model.results import Gradient, LeaveOneOut, Optimum, Relevance
from emulant.model.scores import Scores
from emulant.model.surrogate import Surrogate
from emulant.model.terms import Terms
from emulant.model.transform_plugins import supplied
from emulant.model.verdicts import Coverage, Verdict, share_in_words

__all__ = [
    "UNCHECKED",
    "Adapter",
    "Coverage",
    "Distribution",
    "Gradient",
    "Joined",
    "Latent",
    "LeaveOneOut",
    "LevelCorrelation",
    "Model",
    "Optimum",
    "Path",
    "Performance",
    "Prediction",
    "Predictor",
    "Relevance",
    "Scorer",
    "Scores",
    "Surrogate",
    "Terms",
    "Verdict",
    "accommodating",
    "ample_sites",
    "believing",
    "check_options",
    "checked_level",
    "cross_validate",
    "fit",
    "half_width",
    "last_cold_fit",
    "load",
    "next_warm_refit",
    "parameters_of",
    "performance_of",
    "predictor_of",
    "require_memory",
    "share_in_words",
    "standard_quantile",
    "supplied",
]
