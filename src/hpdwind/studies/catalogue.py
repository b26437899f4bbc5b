"""The studies by name. Each takes a config and the MPI ranks, and returns a Dataset."""

from . import budget, cadence, claims, gradient, modulation, reality, signal

STUDIES = {
    "signal": signal.run,
    "cadence": cadence.run,
    "gradient": gradient.run,
    "modulation": modulation.run,
    "budget": budget.run,
    "reality": reality.run,
    "claims": claims.run,
}
TABLES = {"claims": claims.markdown}
"""The studies that are written out as a Markdown table instead of a figure."""
