"""The built-in design criteria. Thresholds, widths and limits are in the outputs' units."""

from emulant.criteria.native import CSUR, EI, ICU, IMSPE, MCU, MEE, TMSE, ActiveSubspace, Variance
from emulant.criteria.optimising import EHVI, Coverage, Feasibility, LogEI
from emulant.hookspecs import hookimpl
from emulant.interfaces import Criterion

__all__ = [
    "CSUR",
    "EHVI",
    "EI",
    "ICU",
    "IMSPE",
    "MCU",
    "MEE",
    "TMSE",
    "ActiveSubspace",
    "Coverage",
    "Feasibility",
    "LogEI",
    "Variance",
]


@hookimpl
def emulant_criteria() -> dict[str, type[Criterion]]:
    """The hook through which these criteria are registered, as a plugin's are."""
    classes = (IMSPE, Variance, EI, MEE, MCU, CSUR, ICU, TMSE, EHVI, Feasibility, Coverage)
    named: dict[str, type[Criterion]] = {cls.__name__.lower(): cls for cls in classes}
    return {**named, "active_subspace": ActiveSubspace, "log_ei": LogEI}
