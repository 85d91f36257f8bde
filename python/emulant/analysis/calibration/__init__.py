"""Bayesian calibration of a simulator's parameters, after Kennedy and O'Hagan (2001)."""

from emulant.analysis.calibration.calibrating import calibrate
from emulant.analysis.calibration.posterior import Posterior

__all__ = ["Posterior", "calibrate"]
