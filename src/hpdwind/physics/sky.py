"""How a laboratory on Earth moves through the galaxy, and the wind that it so meets (Sec. VI)."""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from .constants import DAY
from .halo import Halo, Vector, Winds
from .winds import HaloHistory

_UNIX_EPOCH = 2440587.5  # Julian date
_TT_MINUS_UTC = 69.184  # s; leap seconds yet to come would move the wind by less than 1e-6
_EQUATORIAL_SPEED = 465.1  # m/s, of the Earth's rotation
_CAMPAIGN_MOMENTS = 1536  # times at which the wind of a campaign is computed


@dataclass(frozen=True)
class Population:
    """A Gaussian with a `fraction` of the dark matter, in the galaxy's rest frame and in m/s."""

    fraction: float
    mean_velocity: Vector
    dispersion: Vector


@dataclass(frozen=True)
class Site:
    """Where the laboratory stands and its field points, in radians, for a `duration` from the Unix time `start`."""

    latitude: float
    longitude: float
    altitude: float
    azimuth: float
    start: float
    duration: float


@dataclass(frozen=True)
class Sky:
    """All that the wind of a campaign depends on. The `density` is in J/m³.

    With an `site`, `velocity` is the Sun's and the axes are galactic. Without, both are the laboratory's.
    """

    density: float
    populations: tuple[Population, ...]
    velocity: Vector
    site: Site | None = None

    def history(self, unix_times: Array | None = None) -> HaloHistory:
        """The halo in the laboratory at the given times, or throughout the campaign."""
        axes, motion = np.eye(3)[None], np.zeros((1, 3))
        if site := self.site:
            times = site.start + campaign_times(site.duration) if unix_times is None else unix_times
            axes, motion = lab_motion(times, site.latitude, site.longitude, site.altitude, site.azimuth)
        return HaloHistory.seen_from(
            density=self.density,
            shares=np.array([part.fraction for part in self.populations]),
            means=np.array([part.mean_velocity for part in self.populations]),
            dispersions=np.array([part.dispersion for part in self.populations]),
            axes=axes,
            velocities=motion + self.velocity,
        )

    def winds(self) -> Winds:
        return _winds(self)

    def halo_at(self, unix_time: float | None) -> Halo:
        """Without a time or an itinerary, the one of the campaign's winds that is nearest their mean strength."""
        if self.site and unix_time is not None:
            return self.history(np.array([unix_time])).at(0)
        mean = sum(fraction * halo.transverse_mean_square for fraction, halo in self.winds())
        return min(
            (halo for _, halo in self.winds()), key=lambda halo: abs(halo.transverse_mean_square - mean)
        )


@lru_cache(maxsize=256)
def _winds(sky: Sky) -> Winds:
    return sky.history().representative_winds() if sky.site else ((1.0, sky.history().at(0)),)


def lab_motion(
    unix_times: Array, latitude: float, longitude: float, altitude: float, azimuth: float
) -> tuple[Array, Array]:
    """The laboratory's axes and its velocity relative to the Sun, in galactic (U, V, W).

    The axes are rows, shape (times, 3, 3), with z along the field, which points to `altitude` and
    `azimuth`. Angles are in radians. UT1 is taken for UTC (within 0.9 s, or 7e-5 rad) and the
    ephemeris is Astropy's built-in one, so no table is needed and nothing is ever downloaded.
    """
    import erfa
    from astropy import coordinates, time, units

    days = np.asarray(unix_times) / DAY
    moments = time.Time(_UNIX_EPOCH, days + _TT_MINUS_UTC / DAY, format="jd", scale="tdb")
    with warnings.catch_warnings():
        # Past 2100 the ephemeris warns, but its velocity stays good to metres a second.
        warnings.simplefilter("ignore", erfa.ErfaWarning)
        _, orbit = coordinates.get_body_barycentric_posvel("earth", moments, ephemeris="builtin")
    galactic = coordinates.Galactic(coordinates.CartesianRepresentation(np.eye(3)))
    galactic_to_celestial = galactic.transform_to(coordinates.ICRS()).cartesian.xyz.value
    celestial_to_earth = erfa.c2t00b(moments.jd1, moments.jd2, _UNIX_EPOCH, days, 0, 0)

    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.array(
        [np.cos(longitude) * np.cos(latitude), np.sin(longitude) * np.cos(latitude), np.sin(latitude)]
    )
    north = np.cross(up, east)
    heading = np.cos(azimuth) * north + np.sin(azimuth) * east
    field = np.cos(altitude) * heading + np.sin(altitude) * up
    sideways = np.cross(heading, up)

    galactic_to_earth = celestial_to_earth @ galactic_to_celestial
    axes = np.array([sideways, np.cross(field, sideways), field]) @ galactic_to_earth
    rotation = _EQUATORIAL_SPEED * np.cos(latitude) * east @ galactic_to_earth
    return axes, orbit.xyz.to_value(units.m / units.s).T @ galactic_to_celestial + rotation


def campaign_times(duration: float, count: int = _CAMPAIGN_MOMENTS) -> Array:
    """Times from the start that sample both the campaign and the time of day evenly."""
    times = (np.arange(count) + 0.5) * duration / count
    if duration / count < DAY / 12:
        return times
    # Even spacing could fall in step with the day, so the golden ratio spreads the times of day.
    return (np.floor(times / DAY) + np.arange(count) * (np.sqrt(5) - 1) / 2 % 1) * DAY
