"""A campaign in the cell of `real_cell_scans`: its fields, its scans, and the config that the search is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from . import real_cell_scans as cell
from .real_cell_scans import ALPHA_H, FIELD, HERTZ_PER_EV, HERTZ_PER_TESLA, Array, Axion, Cryostat

PLACES = 4
"""For how many axions a stepped campaign has room, unless it is told otherwise."""

_SPACING = 1.2  # between axions, in the range of a full cell, so that no scan holds two
_SPARE = 3  # ranges of a full cell by which the config's masses reach beyond the outermost axions
_DEPTHS = (0.15, 0.85)  # the part of its range in which one field has its axion


@dataclass(frozen=True)
class Recipe:
    """One fault: how its scans are made, what the config says of them, and what it must cost.

    Attributes
    ----------
    reason
        Why the fault must cost what `real_cell_cost.best_limit` makes of the other attributes.
    cryostat
        How the scans are truly made.
    scans_per_mass
        How many scans cross each mass.
    is_stepped
        Whether each scan has a new field. Otherwise all have one.
    relaxation_time
        The T1 that the config states, in s.
    settings
        Further sections of the config.
    excuse
        A word in a warning of the search that excuses excluded axions and lost signal.
    lost_height
        The fraction of the starting height that the cryostat's `extra_loss` takes.
    living
        The fraction of the samples that the fault leaves usable.
    adds_noise
        Whether the cryostat's `disturbance` is noise that no cut can remove.
    """

    reason: str
    cryostat: Cryostat = field(default_factory=Cryostat)
    scans_per_mass: int = 24
    is_stepped: bool = True
    relaxation_time: float = cell.RELAXATION_TIME
    settings: Mapping[str, Any] = field(default_factory=dict)
    excuse: str | None = None
    lost_height: float = 0.0
    living: float = 1.0
    adds_noise: bool = False

    def axion_masses(self, places: int = PLACES) -> Array:
        """Return the masses in eV at which axions can be put, shape (places,).

        With stepped fields, all the `scans_per_mass` cross each, and no scan crosses two. At one field they are spread
        over the scan, so a campaign should hold only one of them.
        """
        if self.is_stepped:
            lifts = ALPHA_H * (1 + _SPACING * np.arange(places))
        else:
            top, bottom = self._lifts()
            lifts = top + (bottom - top) * np.interp((np.arange(places) + 0.5) / places, (0, 1), _DEPTHS)
        return FIELD * HERTZ_PER_TESLA / HERTZ_PER_EV * np.exp(lifts)

    def fields(self, places: int = PLACES) -> Array:
        """Return the true B0 of each scan in T, shape (scans,), for a campaign with so many `places` for axions."""
        if not self.is_stepped:
            return np.full(self.scans_per_mass, FIELD)
        top, bottom = self._lifts()
        step = (top - bottom) / self.scans_per_mass
        count = np.ceil(ALPHA_H * _SPACING * places / step) + self.scans_per_mass
        return FIELD * np.exp(ALPHA_H * (1 - _SPACING / 2) - top + step * np.arange(count))

    def config(self, places: int = PLACES) -> dict[str, Any]:
        """Return the config that the search is given, for a campaign with so many `places` for axions."""
        return self._config(places, self.relaxation_time, 1.0) | dict(self.settings)

    def true_config(self, places: int = PLACES) -> dict[str, Any]:
        """Return a config with the true T1 and height of the domain, in which as many scans cross each mass."""
        return self._config(places, self.cryostat.relaxation_time, self._true_height)

    def make(
        self, axions: Sequence[Axion] = (), seed: int = 0, places: int = PLACES
    ) -> tuple[dict[str, Any], xr.Dataset]:
        """Return the config and the scans of a campaign with these `axions`, and with room for so many `places`."""
        return self.config(places), cell.make_scans(self.cryostat, self.fields(places), axions, seed)

    @property
    def _true_height(self) -> float:
        return self.cryostat.start_height * (1 - self.lost_height)

    def _lifts(self) -> Array:
        """Return ln(f/f0) at the start and at the end of a true scan, once its extra loss is over."""
        return _scan_lifts(self._true_height, self.cryostat.duration / self.cryostat.relaxation_time)

    def _config(self, places: int, relaxation_time: float, height: float) -> dict[str, Any]:
        """Return the config of a domain with this T1 in s, which starts at this fraction of the cell's `height`."""
        masses, duration = self.axion_masses(places), self.cryostat.duration
        scans: float = self.scans_per_mass
        if self.is_stepped:
            masses = masses[[0, -1]] * np.exp(_SPARE * ALPHA_H * np.array([-1, 1]))
            scans *= np.log(masses[1] / masses[0]) / np.ptp(_scan_lifts(height, duration / relaxation_time))
        experiment = {
            "height": f"{cell.HEIGHT * height} m",
            "volume": f"{cell.VOLUME * height} m^3",
            "gradient": f"{ALPHA_H / cell.HEIGHT} / m",
            "relaxation_time": f"{relaxation_time} s",
            "scan_duration": f"{duration} s",
            "helium": {"pressure": f"{cell.PRESSURE} bar", "temperature": f"{cell.TEMPERATURE} K"},
            "fields": "stepped" if self.is_stepped else [f"{FIELD} T"],
            "integration_time": f"{scans * duration} s",
        }
        coil = {
            "signal_power": f"{cell.SIGNAL_POWER * height**2} W",
            "noise_temperature": f"{cell.NOISE_TEMPERATURE} K",
        }
        return {
            "masses": [f"{mass} eV" for mass in np.sort(masses)],
            "normalisation": "corrected",
            "cadence": f"{cell.CADENCE} Hz",
            "halo": {"dispersion": f"{self.cryostat.dispersion} m/s"},
            "coils": {"coil": coil},
            "experiments": {"cell": experiment},
        }


def _scan_lifts(height: float, lifetimes: float) -> Array:
    """Return ln(f/f0) where a domain starts at this fraction of the `height`, and so many `lifetimes` later."""
    start = ALPHA_H * height
    return np.log1p(cell.wall_lift(start * (1 + start) * np.exp([0, -lifetimes])))
