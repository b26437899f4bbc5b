"""The studies by name. Each takes a config and the MPI world, and returns a Dataset."""

from . import budget, cadence, claims, gradient, modulation, signal

STUDIES = {
    "signal": signal.run,
    "cadence": cadence.run,
    "gradient": gradient.run,
    "modulation": modulation.run,
    "budget": budget.run,
    "claims": claims.run,
}
TABLES = {"claims": claims.markdown}
