"""One recorded or simulated scan."""

from dataclasses import dataclass

from ..arrays import Array


@dataclass(frozen=True)
class Scan:
    """The samples that are present: `times` in s, and frequencies in Hz as `offsets` from a `reference`.

    `resolution` is the step in Hz to which they were rounded, and `start` the Unix time of `times` = 0.
    """

    name: str
    times: Array
    offsets: Array
    reference: float = 0.0
    resolution: float = 0.0
    start: float | None = None

    @property
    def frequencies(self) -> Array:
        return self.reference + self.offsets
