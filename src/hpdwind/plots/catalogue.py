"""The figure of each study, check and search. Each function fills an empty figure from a Dataset."""

import xarray as xr
from matplotlib.figure import Figure

from ..variables import normalisation_of
from . import crosschecks, diagnostics, reality, search, studies, validation
from .style import new_figure

FIGURES = {
    "signal": studies.signal,
    "cadence": studies.cadence,
    "gradient": studies.gradient,
    "modulation": studies.modulation,
    "budget": studies.budget,
    "reality": reality.reality,
    "field": crosschecks.field,
    "wall": crosschecks.wall,
    "control": crosschecks.control,
    "leggett": crosschecks.leggett,
    "likelihood": validation.likelihood,
    "toys": validation.toys,
    "injection": validation.injection,
    "blemishes": validation.blemishes,
    "search": search.search,
    "diagnostics": diagnostics.diagnostics,
}
# They show no coupling, or name the normalisation themselves.
_WITHOUT_NOTE = {"field", "control", "leggett", "blemishes", "search", "injection", "diagnostics"}


def figure_of(name: str, result: xr.Dataset) -> Figure:
    figure = new_figure()
    FIGURES[name](result, figure)
    if name not in _WITHOUT_NOTE:
        figure.supxlabel(
            f"In {normalisation_of(result).label}", x=0.995, ha="right", fontsize=8, color="0.35"
        )
    return figure
