"""The figure of each study, check and search. Each function fills an empty figure from a Dataset."""

from . import crosschecks, search, studies, validation

FIGURES = {
    "signal": studies.signal,
    "cadence": studies.cadence,
    "gradient": studies.gradient,
    "modulation": studies.modulation,
    "budget": studies.budget,
    "field": crosschecks.field,
    "wall": crosschecks.wall,
    "control": crosschecks.control,
    "likelihood": validation.likelihood,
    "toys": validation.toys,
    "injection": validation.injection,
    "search": search.search,
}
