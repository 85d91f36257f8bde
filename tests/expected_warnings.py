"""Marks for tests whose data earn a warning. Any other warning fails its test."""

import pytest


def may_warn(message):
    """Allow the warnings whose text starts with this pattern."""
    return pytest.mark.filterwarnings(f"ignore:{message}:emulant.EmulantWarning")


too_few_sites = may_warn(r"(With only \d+ site|\d+ sites are too few)")
constant_output = may_warn("Every run gave the same output")
poor_calibration = may_warn("Poor calibration")
on_a_bound = may_warn("On a bound")
guessed_encoding = may_warn(".* is not valid UTF-8")
extrapolation = may_warn("Some points lie far outside")
contradicted_noise = may_warn("The given noise variance is contradicted")
tied_inputs = may_warn("In every run .* but the space does not say")
poorly_predicted = may_warn("The model is poor near")
