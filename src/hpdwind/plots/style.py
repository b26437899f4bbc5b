"""What all figures share."""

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
    """A notebook shows it although pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=100)
        return image.getvalue()


def new_figure() -> Figure:
    return ShownFigure(layout="constrained")


def literal(name: object) -> str:
    """A user's name as Matplotlib text: no mathematics, and not hidden from a legend."""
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
    return COLOURS[index % len(COLOURS)]


def dashes(index: int) -> Any:
    return DASHES[index] if index < len(DASHES) else (0, (5, 1, *(1, 1) * (index - 2)))


def plain_log_ticks(*axes: Axis) -> None:
    """Label logarithmic axes with plain numbers, as many as their present range has room for."""
    for axis in axes:
        decades = np.ptp(np.log10(axis.get_view_interval()))
        steps = (1, 2, 5) if decades < 3 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps) if decades > 0.8 else ticker.MaxNLocator(6))
        axis.set_major_formatter(ticker.FormatStrFormatter("%.10g"))
        axis.set_minor_formatter(ticker.NullFormatter())


def title_with_verdict(figure: Figure, title: str, check: xr.Dataset) -> None:
    passed = bool(check.passed.all())
    figure.suptitle(f"{title}: {'passed' if passed else 'FAILED'}", color="black" if passed else "red")
