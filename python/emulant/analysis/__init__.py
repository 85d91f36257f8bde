"""What a fitted model says of its simulator, of measurements, and of another model."""

from emulant.analysis.calibration import Posterior, calibrate
from emulant.analysis.comparison import Comparison, compare
from emulant.analysis.function_draws import Uncertain
from emulant.analysis.matching import Match, history_match
from emulant.analysis.propagation import Propagation, propagate
from emulant.analysis.sobol import MainEffect, SobolIndices, sobol_indices
from emulant.analysis.subspace import Subspace, active_subspace
from emulant.analysis.targets import Observed

__all__ = [
    "Comparison",
    "MainEffect",
    "Match",
    "Observed",
    "Posterior",
    "Propagation",
    "SobolIndices",
    "Subspace",
    "Uncertain",
    "active_subspace",
    "calibrate",
    "compare",
    "history_match",
    "propagate",
    "sobol_indices",
]
