"""Pictures of a model, as matplotlib figures.

Each function returns a new figure, which pyplot does not know of, or draws into the `figure` given.
"""

from emulant.plot.additive import terms
from emulant.plot.categories import levels
from emulant.plot.checks import leave_one_out
from emulant.plot.placement import runs
from emulant.plot.sensitivity import active_subspace, relevance, sobol
from emulant.plot.series import curves
from emulant.plot.surface import exceedance, fit, maps, noise, slices

__all__ = [
    "active_subspace",
    "curves",
    "exceedance",
    "fit",
    "leave_one_out",
    "levels",
    "maps",
    "noise",
    "relevance",
    "runs",
    "slices",
    "sobol",
    "terms",
]
