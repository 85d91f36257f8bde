"""What a fitted model says of its simulator, and of another model."""

from emulant.analysis.comparison import Comparison, compare
from emulant.analysis.sensitivity import SobolIndices, Subspace, active_subspace, sobol_indices

__all__ = ["Comparison", "SobolIndices", "Subspace", "active_subspace", "compare", "sobol_indices"]
