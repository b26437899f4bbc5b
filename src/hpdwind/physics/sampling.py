"""How the precession frequency is sampled."""

from dataclasses import dataclass

from ..arrays import Number
from .records import Record


@dataclass(frozen=True)
class Sampling(Record):
    """Samples of ω at instants, `interval` (Δt) apart."""

    interval: Number
