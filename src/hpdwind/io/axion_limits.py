"""The file format of the AxionLimits collection (C. O'Hare): the outline of a region, mass in eV first.

The masses are sorted, and of a repeated one the weaker limit stays. The header states the normalisation, the
convention and a search's warnings. Each covered stretch rises to a coupling of 1 at both ends, so that a gap does not
look excluded.
"""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError, warn
from ..physics.normalisation import CORRECTED, PAPER
from .files import check_outputs, write_bytes
from .two_columns import column_text, parse_columns

if TYPE_CHECKING:
    import xarray as xr

NEUTRON_MASS = 0.93957  # GeV
MAX_EXPORTS = 200

_TO_G_ANN = {"g_aNN": 1.0, "g_an/2m_n": 1.0, "g_an/m_n": 0.5, "g_an": 0.5 / NEUTRON_MASS}
_TOP = 1.0  # the collection closes a region that has no upper edge at this coupling


@dataclass(frozen=True)
class Exclusion:
    """The outline of a region that another experiment excludes: masses in eV, and couplings g_aNN in 1/GeV."""

    label: str
    masses: list[float]
    couplings: list[float]

    def as_array(self) -> "xr.DataArray":
        """Return the couplings as a DataArray along the dimension "corner", with the masses as a coordinate."""
        import xarray as xr

        return xr.DataArray(self.couplings, {"mass": ("corner", self.masses)}, "corner", self.label)


def read_exclusion(path: Path, convention: str, label: str) -> Exclusion:
    """Read another experiment's excluded region from an AxionLimits file, and convert its couplings to g_aNN.

    Parameters
    ----------
    path
        A file of two columns: the mass in eV, and the coupling.
    convention
        What the second column holds: "g_aNN", "g_an/2m_n" or "g_an/m_n" in 1/GeV, or the dimensionless "g_an".
    label
        The region's name in figures.
    """
    expected = "a mass and a coupling above zero"
    numbered = parse_columns(path, column_text(path), expected).rows
    for number, row in numbered.items():
        if not all(0 < value < math.inf for value in row):
            raise InputError(f"{path}, line {number}: expected {expected}, not {row[0]:g} and {row[1]:g}")
    rows = numbered.values()
    return Exclusion(label, [row[0] for row in rows], [row[1] * _TO_G_ANN[convention] for row in rows])


def as_curves(result: "xr.Dataset", name: str) -> "xr.Dataset":
    """Return the `coupling_limit` of a result that a user may have edited, in the form that `export_curves` needs.

    The masses ascend and are in eV, and the limits are in 1/GeV. Of a repeated mass, the weaker limit stays. `name` is
    what error messages call the result.
    """
    from ..units import unit_scale

    if (
        "coupling_limit" not in result
        or "mass" not in result.coupling_limit.dims
        or "mass" not in result.coords
    ):
        raise InputError(f"{name} holds no coupling_limit over a coordinate mass")
    limit, masses = result.coupling_limit, result.mass
    if limit.dtype.kind not in "fiu" or masses.dtype.kind not in "fiu":
        raise InputError(f"{name}: its mass and its coupling_limit must be numbers")
    try:
        masses = masses.values * unit_scale(masses.attrs.get("units", "eV"), "eV")
        factor = unit_scale(limit.attrs.get("units", "1/GeV"), "1/GeV")
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    limit = limit.copy(data=np.where(limit.values > 0, factor * limit.values, np.nan)).assign_coords(
        mass=masses
    )
    limit = limit.isel(mass=masses > 0).sortby("mass")
    if not limit.indexes["mass"].is_unique:
        limit = limit.groupby("mass").max(keep_attrs=True)
    return limit.to_dataset().assign_attrs(result.attrs)


def export_curves(result: "xr.Dataset", folder: Path, inputs: Sequence[Path] = ()) -> list[Path]:
    """Write one AxionLimits file for each curve of `coupling_limit` that has a limit at any mass.

    Parameters
    ----------
    result
        A forecast or a search, with ascending masses in eV and limits in 1/GeV. `as_curves` makes it so.
    folder
        Where the files go. Each is named after its experiment, scenario and swept settings.
    inputs
        Files that must not be replaced. If one would be, nothing is written.

    Returns
    -------
    The files that were written. For over `MAX_EXPORTS` curves there are none, and a warning says so.
    """
    limit = result.coupling_limit.transpose(..., "mass")
    if is_too_many := math.prod(limit.shape[:-1]) > MAX_EXPORTS:
        warn(
            f"no AxionLimits files are written for over {MAX_EXPORTS} curves; select some, and use `hpdwind export`"
        )
    curves: dict[Path, xr.DataArray] = {}
    for index in () if is_too_many else np.ndindex(limit.shape[:-1]):
        if np.isfinite(curve := limit[index]).any():
            curves[folder / _file_name(_labels(curve), list(curves))] = curve
    check_outputs(list(curves), list(inputs))
    folder.mkdir(parents=True, exist_ok=True)
    for path, curve in curves.items():
        lines = [f"# {line}" for line in _header(result, curve)]
        lines += [f"{mass:.9e}\t{coupling:.6e}" for mass, coupling in _outline(curve)]
        write_bytes(path, "\n".join([*lines, ""]).encode())
    return list(curves)


def _header(result: "xr.Dataset", curve: "xr.DataArray") -> list[str]:
    """Return the comment lines of a curve's file: what it is, the result's warnings, and the convention of g."""
    from ..variables import stored_warnings

    meaning, labels = curve.attrs.get("long_name", "upper limit on g_aNN"), _labels(curve)
    return [
        f"hpdwind {result.attrs.get('hpdwind_version', '')}: {meaning}",
        *([", ".join(labels)] if labels else []),
        *(f"The domain cannot exist. {line}" for line in result.attrs.get("broken_bounds", "").splitlines()),
        *(f"Warning: {line}" for line in stored_warnings(result)),
        *_convention(result),
    ]


def _convention(result: "xr.Dataset") -> list[str]:
    """Return the header's last lines: the normalisation of the coupling, and the titles of the columns."""
    from ..variables import stored_normalisation

    normalisation = stored_normalisation(result)
    lines = [f"In {normalisation.label}. Convention: {normalisation.convention}"]
    if normalisation is not PAPER:
        return [*lines, "m_a [eV]  g_an/2m_n [GeV^-1]"]
    factor = 1 / CORRECTED.amplitude
    return [
        *lines,
        f"For g_an/2m_n in hpdwind's corrected normalisation, which is unpublished, multiply by {factor:.3f}",
        "m_a [eV]  g_aNN [GeV^-1]",
    ]


def _labels(curve: "xr.DataArray") -> list[str]:
    """Return the experiment, the scenario and the swept settings of a curve, as texts."""
    labels = []
    for name, value in curve.coords.items():
        if value.ndim == 0 and value.dtype.kind not in "fiu":
            labels.append(str(value.values))
        elif value.ndim == 0:
            labels.append(f"{name}={value.item():.6g} {value.attrs.get('units', '1')}".removesuffix(" 1"))
    return labels


def _file_name(labels: list[str], taken: list[Path]) -> str:
    """Return a name that is safe on any file system, with a number if it would equal one that is `taken`."""
    plain = (unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode() for label in labels)
    stem = "_".join(re.sub(r"[^\w.=+-]+", "-", label).strip("-.") or "x" for label in plain)[:200] or "limit"
    names = (f"{stem}_{number}.txt" if number > 1 else f"{stem}.txt" for number in itertools.count(1))
    return next(name for name in names if name.lower() not in {path.name.lower() for path in taken})


def _outline(curve: "xr.DataArray") -> list[tuple[float, float]]:
    """Return the corners of the excluded region. It rises to the top around each gap, so that none looks excluded."""
    masses, limits = curve.mass.values, curve.values
    edges = np.flatnonzero(np.diff(np.isfinite(limits), prepend=False, append=False))
    points = []
    for start, end in edges.reshape(-1, 2):
        stretch = zip(masses[start:end], limits[start:end], strict=True)
        points += [(masses[start], _TOP), *stretch, (masses[end - 1], _TOP)]
    return points
