"""The config's halo and site."""

from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from .. import units
from .base import Named, NestedError, Section

MAX_ANISOTROPY = 10


def _three(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("must be a list of three components")
    return value


def _one_or_three(value: Any) -> Any:
    return _three(value) if isinstance(value, list | tuple) else [value] * 3


Velocity = Annotated[tuple[Annotated[float, units.VELOCITY], ...], BeforeValidator(_three)]


class HaloComponent(Section):
    share: Annotated[float, units.FRACTION]
    """Of the density."""
    mean_velocity: Velocity = (0.0, 0.0, 0.0)
    """In the galaxy's rest frame: along (U, V, W) with a site, else along the laboratory's axes."""
    dispersion: Annotated[tuple[Annotated[float, units.DISPERSION], ...], BeforeValidator(_one_or_three)]
    """One value, or one along each of those axes."""

    @model_validator(mode="after")
    def _not_too_flat(self) -> "HaloComponent":
        if max(self.dispersion) > MAX_ANISOTROPY * min(self.dispersion):
            raise NestedError("dispersion", f"the largest may be at most {MAX_ANISOTROPY} times the smallest")
        return self


class HaloSettings(Section):
    density: Annotated[float, units.DENSITY] = 0.4
    dispersion: Annotated[float, units.DISPERSION] | None = None
    """155 km/s by default; not with components."""
    lab_velocity: Velocity | None = None
    """z is along the field. 230 km/s along x by default; not with a site."""
    components: Named[HaloComponent] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> "HaloSettings":
        if self.components and self.dispersion:
            raise NestedError("dispersion", "remove it: each of the components has its own")
        total = sum(part.share for part in self.components.values()) if self.components else 1
        if abs(total - 1) > 1e-6:
            raise NestedError("components", f"the shares must sum to 1, not to {total:g}")
        return self


class Direction(Section):
    altitude: Annotated[float, units.LATITUDE] = 90.0
    """Above the horizon."""
    azimuth: Annotated[float, units.BEARING] = 0.0
    """From north through east."""


class SiteSettings(Section):
    latitude: Annotated[float, units.LATITUDE]
    longitude: Annotated[float, units.BEARING]
    """East of Greenwich."""
    start: units.Moment
    """Of the campaign, in UTC unless it has an offset."""
    field_direction: Direction = Direction()
    """Vertical by default."""
    sun_velocity: Velocity = (11.1, 250.2, 7.3)
    """In the galaxy's rest frame, along (U, V, W)."""
