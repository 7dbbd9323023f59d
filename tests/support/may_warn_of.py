"""Marks for tests that rightly cause a warning, which would otherwise be an error."""

import pytest


def ignoring(pattern):
    return pytest.mark.filterwarnings(f"ignore:{pattern}:UserWarning")


# Many tests pass arbitrary numbers as readings, since any will do for the algebra.
outliers = ignoring("Sensor .* wild reading|All readings of|The readings keep")
gaps = ignoring("X has gaps")
basis_functions = ignoring(".* look like basis functions|.* are taken as snapshots")
wide_drift = ignoring("The last training snapshots differ")
ill_conditioning = ignoring(".* ill-conditioned")
approximation = ignoring("The 2-point approximation fails")
amplitudes = ignoring("The readings are about .* amplitudes")
random_tail = ignoring("(CCQR|GQR) places only")

BY_CHANCE = basis_functions, wide_drift, ill_conditioning, approximation, random_tail

# The command prints warnings itself, and its tests read them from stderr.
anything_on_stderr = pytest.mark.filterwarnings("default::UserWarning")
