"""How the precession frequency is sampled."""

from dataclasses import dataclass, replace

from ..arrays import Number
from .records import Record

INSTANT, AVERAGED, PHASE_AVERAGED = 0, 1, 2
SAMPLE_KINDS = {INSTANT: "instant", AVERAGED: "averaged", PHASE_AVERAGED: "phase-averaged (a coil's)"}


@dataclass(frozen=True)
class Sampling(Record):
    """Samples `interval` (Δt) apart, each of which is ω after so many running `averages` over Δt.

    With none it is ω at an instant, and with one it is what a counter gives. With two it is the change of the
    mean phase from one interval to the next, over Δt, which loses nothing of a coil's phase record.
    """

    interval: Number
    averages: int = INSTANT

    def averaged(self) -> "Sampling":
        """Noise that reaches to any frequency has no value at an instant, and is always a mean."""
        return replace(self, averages=max(self.averages, AVERAGED))
