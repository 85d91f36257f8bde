"""Self-contained HTML reports of a fit, a study or a comparison of strategies."""

from emulant.report.comparison import write_comparison
from emulant.report.records import Curve, Failure, History
from emulant.report.sections import write_report

__all__ = ["Curve", "Failure", "History", "write_comparison", "write_report"]
