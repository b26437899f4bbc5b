"""The figure of each study, check and search. Each function fills an empty figure from a Dataset."""

import xarray as xr
from matplotlib.figure import Figure

from ..errors import InputError
from ..variables import stored_normalisation, varied_settings
from . import crosschecks, diagnostics, reality, search, studies, sweep, validation
from .sensitivity import sensitivity_figure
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
    "sweep": sweep.sweep,
    "search": search.search,
    "diagnostics": diagnostics.diagnostics,
}
# They show no coupling, or name the normalisation themselves.
_WITHOUT_NOTE = {"field", "control", "leggett", "blemishes", "search", "injection", "diagnostics", "sweep"}


def draw_figure(name: str, result: xr.Dataset) -> Figure:
    figure = new_figure()
    FIGURES[name](result, figure)
    if name not in _WITHOUT_NOTE:
        figure.supxlabel(
            f"In {stored_normalisation(result).label}", x=0.995, ha="right", fontsize=8, color="0.35"
        )
    return figure


def draw_result(result: xr.Dataset, kind: str | None) -> Figure:
    """Of a forecast or a search, from which a user may have selected."""
    if "coupling_limit" not in result or "mass" not in result.coords:
        raise InputError("this is neither a forecast nor a search: it has no coupling_limit over the mass")
    if "local_significance" in result:
        kinds = ["search", *(["diagnostics"] if "cut_reason" in result else [])]
    else:
        labels = [name for name in ("experiment", "qubits", "mass") if name not in result.dims]
        if lacking := [name for name in labels if name not in result.coords]:
            raise InputError(f"this forecast has lost its coordinate {lacking[0]}")
        limits = result[[name for name in ("coupling_limit", "median_limit") if name in result]]
        result = limits.expand_dims(labels).transpose("experiment", "qubits", ..., "mass")
        kinds = [*(["sweep"] if varied_settings(result) else []), "sensitivity"]
    if (kind := kind or kinds[0]) not in kinds:
        raise InputError(f"kind: this result has no figure {kind!r}; choose {' or '.join(map(repr, kinds))}")
    return sensitivity_figure(result) if kind == "sensitivity" else draw_figure(kind, result)
