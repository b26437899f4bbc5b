"""How the precession frequency is sampled."""

from dataclasses import dataclass, replace

from ..arrays import Number
from .records import Record

INSTANT, AVERAGED, PHASE_AVERAGED = 0, 1, 2
SAMPLE_KINDS = {INSTANT: "instant", AVERAGED: "averaged", PHASE_AVERAGED: "phase-averaged (a coil's)"}


@dataclass(frozen=True)
class Sampling(Record):
    """Samples that are an `interval` Δt apart, in s. Each is ω after so many running `averages` over Δt.

    With no average, a sample is ω at an instant. With one, it is what a counter gives. With two, it is the change of
    the mean phase from one interval to the next, over Δt, which suits a coil's record of the phase.
    """

    interval: Number
    averages: int = INSTANT

    def averaged(self) -> "Sampling":
        """Return this sampling with at least one average.

        Noise that extends to any frequency, as white noise does, has no value at an instant. It is always a mean.
        """
        return replace(self, averages=max(self.averages, AVERAGED))
