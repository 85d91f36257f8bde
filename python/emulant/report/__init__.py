"""Self-contained HTML reports of a fit, a study or a comparison of strategies."""

from emulant.report.records import Curve, Failure, History

__all__ = ["Curve", "Failure", "History"]
