"""What a user chooses of a search."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchSettings:
    """`measured_noise` scales each scan's noise to its own level. `mass_range_ev` (eV) narrows the search."""

    measured_noise: bool = False
    mass_range_ev: tuple[float, float] | None = None
