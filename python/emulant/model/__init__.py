"""Fitting, predicting, updating and saving."""

from emulant.model.fitting import fit
from emulant.model.model import Model, load
from emulant.model.rehearsal import ample_sites, check_options
from emulant.model.results import Gradient, LeaveOneOut, Optimum, Prediction, Relevance, Scores

__all__ = [
    "Gradient",
    "LeaveOneOut",
    "Model",
    "Optimum",
    "Prediction",
    "Relevance",
    "Scores",
    "ample_sites",
    "check_options",
    "fit",
    "load",
]
