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
    """One Gaussian of the dark matter's velocities in the galaxy's rest frame.

    It holds a `fraction` of the density. Its `mean_velocity` and its `dispersion` along each axis are in m/s.
    """

    fraction: float
    mean_velocity: Vector
    dispersion: Vector


@dataclass(frozen=True)
class Site:
    """Where a laboratory stands, where its field points, and when it runs.

    `altitude` is the field's angle above the horizon, and `azimuth` its angle from north toward east. All angles are
    in radians. The campaign lasts for a `duration` in s from the Unix time `start`.
    """

    latitude: float
    longitude: float
    altitude: float
    azimuth: float
    start: float
    duration: float


@dataclass(frozen=True)
class Sky:
    """Everything that the wind of a campaign depends on. The `density` is in J/m³, and the `velocity` in m/s.

    With a `site`, the velocity is the Sun's and the axes are galactic. Without one, both are the laboratory's, and
    the wind never changes.
    """

    density: float
    populations: tuple[Population, ...]
    velocity: Vector
    site: Site | None = None

    def history(self, unix_times: Array | None = None) -> HaloHistory:
        """Return the halo in the laboratory's frame at these `unix_times`, or by default over the campaign.

        Without a site, the history has a single entry.
        """
        axes, motion = np.eye(3)[None], np.zeros((1, 3))
        if site := self.site:
            times = site.start + campaign_times(site.duration) if unix_times is None else unix_times
            axes, motion = lab_motion(times, site.latitude, site.longitude, site.altitude, site.azimuth)
        return HaloHistory.seen_from(
            density=self.density,
            fractions=np.array([part.fraction for part in self.populations]),
            means=np.array([part.mean_velocity for part in self.populations]),
            dispersions=np.array([part.dispersion for part in self.populations]),
            axes=axes,
            velocities=motion + self.velocity,
        )

    def winds(self) -> Winds:
        """Return a few halos, each with a fraction of the time, that give the campaign's mean information."""
        return _winds(self)

    def halo_at(self, unix_time: float | None) -> Halo:
        """Return the halo in the laboratory's frame at a Unix time.

        If the time is None or there is no site, return that one of the `winds` whose ⟨v⊥²⟩ is nearest their mean.
        """
        if self.site and unix_time is not None:
            return self.history(np.array([unix_time])).at(0)
        return _typical_halo(self)


@lru_cache(maxsize=256)
def _typical_halo(sky: Sky) -> Halo:
    mean = sum(fraction * halo.transverse_mean_square for fraction, halo in sky.winds())
    return min((halo for _, halo in sky.winds()), key=lambda halo: abs(halo.transverse_mean_square - mean))


@lru_cache(maxsize=256)
def _winds(sky: Sky) -> Winds:
    return sky.history().representative_winds() if sky.site else ((1.0, sky.history().at(0)),)


def lab_motion(
    unix_times: Array, latitude: float, longitude: float, altitude: float, azimuth: float
) -> tuple[Array, Array]:
    """Return the laboratory's axes and its velocity relative to the Sun, in galactic (U, V, W).

    UT1 is taken for UTC (within 0.9 s, or 7e-5 rad) and the ephemeris is Astropy's built-in one, so no table is
    needed and nothing is ever downloaded.

    Parameters
    ----------
    unix_times : array, shape (times,)
        In s.
    latitude, longitude, altitude, azimuth : float
        In radians, as in `Site`.

    Returns
    -------
    axes : array, shape (times, 3, 3)
        The rows are the laboratory's x, y and z, with z along the field.
    velocity : array, shape (times, 3)
        In m/s, from the Earth's orbit and rotation.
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
    """Return `count` times, in s from the start, that cover the `duration` and the time of day evenly."""
    times = (np.arange(count) + 0.5) * duration / count
    if duration / count < DAY / 12:
        return times
    # Even spacing could fall in step with the day, so the golden ratio spreads the times of day.
    return (np.floor(times / DAY) + np.arange(count) * (np.sqrt(5) - 1) / 2 % 1) * DAY
