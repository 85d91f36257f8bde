"""Pictures of a model, as matplotlib figures.

Each function returns a new figure, which pyplot does not know of, or draws into the `figure` given.
"""

from emulant.plot.additive import terms
from emulant.plot.categories import levels
from emulant.plot.checks import leave_one_out
from emulant.plot.pairs import corner, implausibility
from emulant.plot.placement import runs
from emulant.plot.sensitivity import active_subspace, relevance, sobol
from emulant.plot.series import curves
from emulant.plot.surface import exceedance, fit, maps, noise, slices
from emulant.plot.uncertainty import main_effects, propagation, reality

__all__ = [
    "active_subspace",
    "corner",
    "curves",
    "exceedance",
    "fit",
    "implausibility",
    "leave_one_out",
    "levels",
    "main_effects",
    "maps",
    "noise",
    "propagation",
    "reality",
    "relevance",
    "runs",
    "slices",
    "sobol",
    "terms",
]
