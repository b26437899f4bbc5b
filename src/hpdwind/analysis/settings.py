"""What a user chooses of a search."""

from dataclasses import dataclass
from typing import Literal

from ..physics.low_pass import LowPass

NoiseChoice = Literal["auto", "model", "measured"]


@dataclass(frozen=True)
class SearchSettings:
    """The config's section `search`, and its `confidence`, as plain numbers. config/README.md describes the keys.

    Attributes
    ----------
    mass_range, known_lines
        The lowest and the highest mass, in eV, of `search.masses` and of each known line.
    averaged
        Whether all samples are taken as means over their interval, whatever the config says.
    low_pass
        The filter that the samples have passed through: the config's, or else one that their noise shows.
    threshold
        The local significance, in σ, that makes a candidate.
    """

    noise: NoiseChoice = "auto"
    mass_range: tuple[float, float] | None = None
    averaged: bool = False
    threshold: float = 4.0
    limit: Literal["power_constrained", "cls"] = "power_constrained"
    confidence: float = 0.95
    known_lines: tuple[tuple[float, float], ...] = ()
    low_pass: LowPass | None = None
