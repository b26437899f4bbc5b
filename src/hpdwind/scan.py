"""One recorded or simulated scan."""

import math
from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True)
class Scan:
    """One decay of the domain, as a series of frequency readings. Missing samples are left out, and are not NaN.

    Unlike in `physics`, frequencies are in Hz here, as they are in the files.

    Attributes
    ----------
    name
        What messages call the scan, such as its file and its number there.
    times
        The time of each sample in s, shape (samples,). They increase.
    offsets, reference
        The frequency of each sample is `reference + offsets`, in Hz. Kept apart, the offsets keep more digits.
    resolution
        The step in Hz to which the readings were rounded, or 0 if none is known. The search counts it as white noise.
    start
        The Unix time at which `times` is 0, if it is known. With a site it sets the wind.
    field
        B0 in tesla, if the file states it.
    lines
        For a text file, the line number of each sample.
    is_averaged
        Whether the file shows that a sample is the mean over its interval, as the differences of a phase are.
    reader_warnings
        What the reader found amiss. The search passes these on to the user.
    origin
        Which columns and units were read, in words, for `hpdwind inspect`.
    amplitudes
        The coil's amplitude at each sample in any unit, shape (samples,), if the file holds it.
    may_count_rows
        Whether the times step by 1 and have no unit, so that they may be the numbers of the rows.
    """

    name: str
    times: Array
    offsets: Array
    reference: float = 0.0
    resolution: float = 0.0
    start: float | None = None
    field: float | None = None
    lines: Array | None = None
    is_averaged: bool = False
    reader_warnings: tuple[str, ...] = ()
    origin: str = ""
    amplitudes: Array | None = None
    may_count_rows: bool = False

    @property
    def frequencies(self) -> Array:
        """Return the precession frequency ω_L / 2π of each sample, in Hz."""
        return self.reference + self.offsets

    def place(self, sample: int) -> str:
        """Return where the user finds the sample of this index: the scan's name, and its line or its time."""
        if self.lines is not None:
            return f"{self.name}, line {self.lines[sample]}"
        time = self.times[sample]
        return f"{self.name}, at {time:.9g} s" if math.isfinite(time) else f"{self.name}, sample {sample}"
