"""One recorded or simulated scan."""

from dataclasses import dataclass

from .arrays import Array


@dataclass(frozen=True)
class Scan:
    """The samples that are present: `times` in s, and frequencies in Hz as `offsets` from a `reference`.

    `resolution` is the step in Hz to which they were rounded, and `start` the Unix time of `times` = 0.
    `field` is B0 in tesla, if the file states it. A text file gives each sample's place in `lines`.
    It `is_averaged` if it was made from a phase. `reader_warnings` are its reader's warnings, and `origin` is
    how it was read.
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

    @property
    def frequencies(self) -> Array:
        return self.reference + self.offsets

    def place(self, sample: int) -> str:
        """Where a user finds that sample."""
        where = f"at {self.times[sample]:.9g} s" if self.lines is None else f"line {self.lines[sample]}"
        return f"{self.name}, {where}"
