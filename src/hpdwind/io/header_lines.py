"""Lines like "# reference_frequency: 17.6 MHz" beside a table, and which of them speak of its readings.

A header also describes thermometers, pumps and the counter's time base, in the same words. A line that spells the key
as docs/data.md does is ours. Any other must name no other instrument, and must agree with the readings.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ..errors import InputError
from ..units import QuantitySpec
from .options import setting

TIME_BASES = (1e6, 5e6, 1e7, 1e8)
"""The usual frequencies in Hz of a counter's own clock, which its header calls the reference frequency too."""

_KEYS = {
    "reference_frequency": r"reference[\s_]*frequency",
    "initial_frequency": r"initial[\s_]*frequency",
    "start_time": r"start[\s_]*time",
    "magnetic_field": r"magnetic[\s_]*field|\bB_?0\b",
    "cadence": r"cadence|sampl(?:e|ing)[\s_]*rate",
    "is_averaged": r"\bis_averaged",
    "rounding_step": r"\brounding_step",
}
_LINE = re.compile(
    f"(?:{'|'.join(f'(?P<{key}>{spellings})' for key, spellings in _KEYS.items())})"
    r"\s*(?:[\[(](?P<unit>[^\])]*)[\])])?[\s\"]*[:=,;|\t ][\s\"]*(?P<value>.*)",
    re.I,
)
_MAX_LENGTH = 200  # characters of a line that are looked at
# Words before a key that name no other instrument.
_MIXERS = {"lock", "in", "lockin", "lo", "mixer", "demod", "demodulator"}
_MIXERS |= {"nmr", "larmor", "precession", "the"}
_OURS = _MIXERS | {"scan", "sweep", "run", "measurement", "acquisition", "recording", "record", "data", "log"}
_OURS |= {"file", "cell", "static", "main", "counter", "daq", "measured", "at", "with", "output"}
_LOWEST_PRECESSION = 1e5  # Hz, at 3 mT. Smaller readings are offsets from a reference


class HeaderLine(NamedTuple):
    """A line that states a `value` for a `key`, perhaps with a `unit` in brackets, under the `label` as written."""

    number: int
    label: str
    key: str
    value: str
    unit: str

    @property
    def is_foreign(self) -> bool:
        """Return whether the words before the key name another instrument. A model's name like SR844 does not."""
        before = re.split(_KEYS[self.key], self.label, flags=re.I)[0].lower()
        words = {word for word in re.findall(r"[^\W_]+", before) if word.isalpha()}
        return not words <= (_MIXERS if self.key == "reference_frequency" else _OURS)

    @property
    def is_exact(self) -> bool:
        """Return whether the label is the key itself."""
        return self.label.lower() == self.key


def parse_header_line(number: int, text: str) -> HeaderLine | None:
    """Return what the line of this `number` states, or None if its `text` holds none of the keys."""
    if not (found := _LINE.search(text := text[:_MAX_LENGTH])):
        return None
    key, value = next(key for key in _KEYS if found[key]), found["value"].strip(' \t;|,"')
    label = re.split(r"[,;|\t]|\. ", text[: found.end(key)])[-1].strip('#%/! "')
    if key == "start_time":
        value = re.sub(r'[\t;|"]+|,(?=\d\d?:)', " ", value)
    else:  # spreadsheets put the value and its unit in cells of their own, perhaps with a decimal comma
        value = re.sub(r"^(\d+),(\d+)", r"\1.\2", re.sub(r'[\t;|,"]+\s*(?=[A-Za-z])', " ", value))
    return HeaderLine(number, label, key, value, found["unit"] or "")


def header_attributes(
    name: str, header: Iterable[HeaderLine], hertz: float, settled: Collection[str]
) -> tuple[dict[str, str], list[str]]:
    """Return what the `header` of the file `name` states of its readings, and a warning for each line that is not used.

    `hertz` is the size of the first readings, or 0 if they are no frequency. Keys that are `settled` by the user
    or by the table's columns are passed over.
    """
    attributes, warnings = dict[str, str](), list[str]()
    latest = {line.label.lower(): line for line in header if line.key not in settled}.values()
    for key in dict.fromkeys(line.key for line in latest):
        lines = [line for line in latest if line.key == key and not _is_a_sentence(line)]
        ours = [line for line in lines if line.is_exact]
        ours = ours or [line for line in lines if _agrees(line, hertz)]
        if len({line.value for line in ours}) > 1:
            raise _doubt(name, ours)
        if key == "reference_frequency":
            _check_reference(name, lines, ours, hertz)
        if ours:
            attributes |= {key: ours[0].value, f"{key}_units": ours[0].unit}
        warnings += [
            f"line {line.number}: {line.label!r} is taken for another instrument's, and is not used. "
            f"If it belongs to these readings, write it as {key}"
            for line in lines
            if not ours or line.value != ours[0].value
        ]
    return attributes, warnings


def _is_a_sentence(line: HeaderLine) -> bool:
    """Return whether the line only mentions the field or the cadence, as plain sentences do."""
    return line.key in ("magnetic_field", "cadence") and _quantity(line) is None


def _agrees(line: HeaderLine, hertz: float) -> bool:
    """Return whether a line can be one of readings of so many `hertz`."""
    may_be_absolute, value = hertz > _LOWEST_PRECESSION, _quantity(line)
    if line.is_foreign or (value is None and line.key != "start_time"):
        return False
    if line.key == "reference_frequency":
        return not may_be_absolute or (value or 0) > hertz
    return True


def _check_reference(name: str, lines: list[HeaderLine], ours: list[HeaderLine], hertz: float) -> None:
    """Refuse readings that are offsets from nothing of ours, and those that a time base may have been added to."""
    if hertz <= _LOWEST_PRECESSION:
        if not ours:
            raise _doubt(name, lines)
    elif ours and not ours[0].is_exact and _quantity(ours[0]) in TIME_BASES:
        raise _doubt(name, ours)


def _doubt(name: str, lines: list[HeaderLine]) -> InputError:
    key = lines[0].key
    named = " or ".join(f"line {each.number} ({each.label}: {each.value})" for each in lines)
    remedy = f"Write it as {key}" + (f", or set {setting(key)}" if key != "magnetic_field" else "")
    zero = ", to 0 Hz if nothing was subtracted" * (key == "reference_frequency")
    return InputError(f"{name}: it is in doubt whether {named} is the {key} of the readings. {remedy}{zero}")


def _quantity(line: HeaderLine) -> float | None:
    """Return a line's value in T or in Hz, or None if it is no such quantity."""
    unit = "T" if line.key == "magnetic_field" else "Hz"
    try:
        return parse_stated_quantity("", line.key, f"{line.value} {line.unit}", unit)
    except InputError:
        return None


def parse_stated_quantity(name: str, key: str, text: str, unit: str) -> float:
    """Return the value that the file `name` states for a `key`, in this `unit`. A bare number has that unit."""
    try:
        return QuantitySpec(unit, 0, 1e15).parse(
            text if re.search(r"[^\d\s.]\s*$", text) else f"{text} {unit}"
        )
    except ValueError as error:
        raise InputError(f"{name}: {key}: {error}") from None
