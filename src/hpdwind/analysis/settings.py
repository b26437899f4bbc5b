"""What a user chooses of a search."""

from dataclasses import dataclass
from typing import Literal

from ..config.model import Config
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


def build_search_settings(config: Config) -> SearchSettings:
    """Return the settings of a search from the config's section `search` and its `confidence`."""
    search = config.search
    return SearchSettings(
        noise=search.noise,
        mass_range=(search.masses.min, search.masses.max) if search.masses else None,
        threshold=search.threshold,
        limit=search.limit,
        confidence=config.confidence,
        known_lines=tuple((min(line.min, line.max), max(line.min, line.max)) for line in search.known_lines),
        low_pass=search.low_pass,
    )
