"""What a user chooses of a search."""

from dataclasses import dataclass
from typing import Literal

NoiseChoice = Literal["auto", "model", "measured"]


@dataclass(frozen=True)
class SearchSettings:
    """As in the config's `search`. The `mass_range` and the `known_lines` are (lowest, highest) masses in eV.

    With `averaged`, all samples are taken as means over their interval, whatever the config says.
    """

    noise: NoiseChoice = "auto"
    mass_range: tuple[float, float] | None = None
    averaged: bool = False
    threshold: float = 4.0
    limit: Literal["power_constrained", "cls"] = "power_constrained"
    confidence: float = 0.95
    known_lines: tuple[tuple[float, float], ...] = ()
