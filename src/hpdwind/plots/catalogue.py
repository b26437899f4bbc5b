"""The figures by name, and the choice of a figure for a result."""

import xarray as xr
from matplotlib.figure import Figure

from ..errors import InputError
from ..variables import stored_normalisation, varied_settings
from . import crosschecks, diagnostics, reality, search, studies, sweep, validation
from .selection import select_from_forecast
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
    "real_cell": validation.real_cell,
    "sweep": sweep.sweep,
    "search": search.search,
    "diagnostics": diagnostics.diagnostics,
}
# These figures get no footnote on the normalisation: they show no coupling, or name it themselves.
_WITHOUT_NOTE = {
    "field",
    "control",
    "leggett",
    "blemishes",
    "real_cell",
    "search",
    "injection",
    "diagnostics",
    "sweep",
}


def draw_figure(name: str, result: xr.Dataset) -> Figure:
    """Return a new figure of `result`, drawn by the function that `FIGURES` lists under `name`.

    The `result` has to be whole. For a user's selection, call `draw_result`.
    """
    figure = new_figure()
    FIGURES[name](result, figure)
    if name not in _WITHOUT_NOTE:
        figure.supxlabel(
            f"In {stored_normalisation(result).label}", x=0.995, ha="right", fontsize=8, color="0.35"
        )
    return figure


def draw_result(result: xr.Dataset, kind: str | None) -> Figure:
    """Return a figure of a forecast or a search, or of any selection from one. This is `hpdwind.plot`.

    Parameters
    ----------
    result
        A whole result, or a selection from it.
    kind
        "sensitivity" or "sweep" for a forecast, and "search" or "diagnostics" for a search. None takes "sweep"
        where a setting is swept, and else the first.

    Raises
    ------
    InputError
        If the result has no such figure, or lacks something that the figure needs. The message names it.
    """
    kinds = _available_kinds(result)
    if (kind := kind or kinds[0]) not in kinds:
        raise InputError(f"kind: this result has no figure {kind!r}; choose {' or '.join(map(repr, kinds))}")
    if kind == "search":
        return draw_figure(kind, search.select(result))
    if kind == "diagnostics":
        return draw_figure(kind, diagnostics.select(result))
    limits = select_from_forecast(result, kind)
    return sensitivity_figure(limits) if kind == "sensitivity" else draw_figure(kind, limits)


def _available_kinds(result: xr.Dataset) -> list[str]:
    """Tell a search from a forecast, and return the names of its figures, with the default first."""
    if "limit_method" in result.attrs or "local_significance" in result:
        return ["search", "diagnostics"]
    if "coupling_limit" not in result:
        raise InputError("this is neither a forecast nor a search: it has no coupling_limit over the mass")
    if not {"experiment", "qubits"} & {*result.variables, *result.dims}:
        raise InputError(
            "this result lacks the coordinates experiment and qubits of a forecast, "
            "and the local_significance of a search"
        )
    return ["sweep", "sensitivity"] if varied_settings(result) else ["sensitivity"]
