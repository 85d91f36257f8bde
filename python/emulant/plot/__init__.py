"""Pictures of a model, as matplotlib figures.

Each function returns a figure. It is a new one, which pyplot does not know of, unless the function
is given an empty `figure` to fill, or Axes to draw into as `ax`.
"""

from emulant.plot.additive import terms
from emulant.plot.categories import levels
from emulant.plot.checks import leave_one_out
from emulant.plot.pairs import corner, implausibility
from emulant.plot.placement import runs
from emulant.plot.planes import exceedance, maps
from emulant.plot.profiles import noise, slices
from emulant.plot.sensitivity import active_subspace, relevance, sobol
from emulant.plot.series import curves
from emulant.plot.surface import fit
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
