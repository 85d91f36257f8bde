"""Self-contained HTML reports of a fit, a study, a comparison of strategies or an inference."""

from emulant.report.comparison import write_comparison
from emulant.report.inference import write_calibration, write_match, write_propagation
from emulant.report.records import Curve, Failure, History
from emulant.report.sections import write_report

__all__ = [
    "Curve",
    "Failure",
    "History",
    "write_calibration",
    "write_comparison",
    "write_match",
    "write_propagation",
    "write_report",
]
