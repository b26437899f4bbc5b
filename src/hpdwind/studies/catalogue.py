"""The studies by name. Each takes a config and the MPI world, and returns a Dataset."""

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
