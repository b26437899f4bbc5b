"""The colours, dashes and labels that all figures share."""

import io
import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from ..variables import limit_name, stored_normalisation

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#000000", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", ":", "-.")
ONE_SIGMA, TWO_SIGMA = "#7FC97F", "#F7E98E"
COUPLING_LABEL = r"$g_{aNN}$ [GeV$^{-1}$]"


class ShownFigure(Figure):
    """A figure that a notebook displays, although it was not made through pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


def new_figure() -> Figure:
    """Return an empty figure that lays out its own panels and needs no display."""
    return ShownFigure(layout="constrained")


def literal(name: object) -> str:
    """Return a user's name as Matplotlib text that is shown as it is typed.

    Matplotlib would take a dollar sign for mathematics, and leave a label that starts with "_" out of the legend.
    """
    text = str(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def scenario_label(result: xr.Dataset, name: str) -> str:
    """Return a label like "optimistic qubits" or "tuned coil". The config in the `result` tells which it is."""
    if not result.attrs:
        return literal(name)
    coils = json.loads(result.attrs.get("config", "{}")).get("coils", ())
    return f"{literal(name)} {'coil' if name in coils else 'qubits'}"


def forecast_title(result: xr.Dataset) -> str:
    """Return a title that states the confidence level and the normalisation of a forecast.

    A variable that was taken out of its Dataset has lost the attributes that hold them, and the title says so.
    """
    if not result.attrs:
        return "Expected limit, of unstated confidence and normalisation"
    return f"Expected {limit_name(result)}, in {stored_normalisation(result).label}"


def colour(index: int) -> str:
    """Return the colour of curve number `index`. The colours repeat after the last of `COLOURS`."""
    return COLOURS[index % len(COLOURS)]


def dashes(index: int) -> Any:
    """Return the line style of curve number `index`. Beyond the last of `DASHES`, each has one more dot."""
    return DASHES[index] if index < len(DASHES) else (0, (5, 1, *(1, 1) * (index - 2)))


def plain_log_ticks(*axes: Axis) -> None:
    """Label logarithmic axes with plain numbers, as many as their present range has room for."""
    for axis in axes:
        decades = np.ptp(np.log10(axis.get_view_interval()))
        mantissas = (1, 2, 5) if decades < 3 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=mantissas) if decades > 0.8 else ticker.MaxNLocator(6))
        axis.set_major_formatter(ticker.FormatStrFormatter("%.10g"))
        axis.set_minor_formatter(ticker.NullFormatter())


def title_with_verdict(figure: Figure, title: str, check: xr.Dataset) -> None:
    """Set the figure's `title`, followed by "passed" if all criteria of the `check` are met, or else a red "FAILED"."""
    passed = bool(check.passed.all())
    figure.suptitle(f"{title}: {'passed' if passed else 'FAILED'}", color="black" if passed else "red")
