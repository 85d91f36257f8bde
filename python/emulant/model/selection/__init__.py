"""What `auto` does: it proposes candidate models, scores them all in one way, and keeps the best.

docs/methods.md explains the method under "Choosing".
"""

from emulant.model.selection.calibration import calibrated
from emulant.model.selection.extension import on_every_site
from emulant.model.selection.finishing import finished
from emulant.model.selection.procedure import Selected, best_candidate

__all__ = ["Selected", "best_candidate", "calibrated", "finished", "on_every_site"]
