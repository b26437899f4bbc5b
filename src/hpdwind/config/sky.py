"""The config's halo and site."""

from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from .. import units
from .base import SUM_TOLERANCE, Named, NestedError, Section

MAX_ANISOTROPY = 10
"""The largest ratio between two dispersions of one component of the halo."""


def _three(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("must be a list of three components")
    return value


def _one_or_three(value: Any) -> Any:
    return _three(value) if isinstance(value, list | tuple) else [value] * 3


Velocity = Annotated[tuple[Annotated[float, units.VELOCITY], ...], BeforeValidator(_three)]


class HaloComponent(Section):
    """One part of the halo, with a Gaussian distribution of velocities."""

    share: Annotated[float, units.FRACTION]
    """The component's fraction of the density."""
    mean_velocity: Velocity = (0.0, 0.0, 0.0)
    """The mean velocity in the galaxy's rest frame: along (U, V, W) with a site, else along the laboratory's axes."""
    dispersion: Annotated[tuple[Annotated[float, units.DISPERSION], ...], BeforeValidator(_one_or_three)]
    """The velocity dispersion: one value, or one along each of those axes."""

    @model_validator(mode="after")
    def _not_too_flat(self) -> "HaloComponent":
        if max(self.dispersion) > MAX_ANISOTROPY * min(self.dispersion):
            raise NestedError("dispersion", f"the largest may be at most {MAX_ANISOTROPY} times the smallest")
        return self


class HaloSettings(Section):
    """The local dark matter: its density, and one isotropic Gaussian of velocities or a mixture of `components`."""

    density: Annotated[float, units.DENSITY] = 0.4
    dispersion: Annotated[float, units.DISPERSION] | None = None
    """The velocity dispersion along each axis, 155 km/s by default. It cannot be given with components."""
    lab_velocity: Velocity | None = None
    """The laboratory's velocity, with z along the field: 230 km/s along x by default. A site replaces it."""
    components: Named[HaloComponent] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "HaloSettings":
        if self.components and self.dispersion:
            raise NestedError("dispersion", "remove it: each of the components has its own")
        total = sum(part.share for part in self.components.values()) if self.components else 1
        if abs(total - 1) > SUM_TOLERANCE:
            raise NestedError("components", f"the shares must sum to 1, not to {total:g}")
        return self


class Direction(Section):
    """A direction as seen from the laboratory."""

    altitude: Annotated[float, units.LATITUDE] = 90.0
    """The angle above the horizon."""
    azimuth: Annotated[float, units.BEARING] = 0.0
    """The angle from north through east."""


class SiteSettings(Section):
    """The place and date of the campaign, from which the wind at each moment follows."""

    latitude: Annotated[float, units.LATITUDE]
    longitude: Annotated[float, units.BEARING]
    """The angle east of Greenwich."""
    start: units.Moment
    """The start of the campaign, in UTC unless it has an offset."""
    field_direction: Direction = Direction()
    """The direction of the magnetic field, which is vertical by default."""
    sun_velocity: Velocity = (11.1, 250.2, 7.3)
    """The Sun's velocity in the galaxy's rest frame, along (U, V, W)."""
